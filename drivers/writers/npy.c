/* A NumPy array with the fields time_ps and channel. A gap is a row whose channel is
 * CW_GAP_CHANNEL and whose time is the number of clicks lost. */
#include "drivers/formats/format.h"
#include "drivers/writers/encoder.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    HEADER_SIZE = 128, /* a multiple of 64, as NumPy likes, with room for any count */
    PREAMBLE_SIZE = 10,
    RECORD_SIZE = 10,
};

static size_t header(uint8_t *out, uint64_t records)
{
    const uint8_t preamble[] = {0x93, 'N', 'U', 'M', 'P', 'Y', 1, 0, HEADER_SIZE - PREAMBLE_SIZE,
                                0};
    char dictionary[HEADER_SIZE];
    snprintf(dictionary, sizeof dictionary,
             "{'descr': [('time_ps', '<i8'), ('channel', '<i2')], 'fortran_order': False, "
             "'shape': (%" PRIu64 ",), }",
             records);
    snprintf(mempcpy(out, preamble, PREAMBLE_SIZE), CW_MAX_HEADER - PREAMBLE_SIZE, "%-*s\n",
             HEADER_SIZE - PREAMBLE_SIZE - 1, dictionary);
    return HEADER_SIZE;
}

static uint8_t *put_row(uint8_t *out, int64_t time_ps, int16_t channel)
{
    return mempcpy(mempcpy(out, &time_ps, sizeof time_ps), &channel, sizeof channel);
}

static cw_status encode(cw_encoding *state, const cw_block *block, uint8_t **out, cw_error *err)
{
    (void)state, (void)err;
    uint8_t *at = block->gap ? put_row(*out, (int64_t)block->lost, CW_GAP_CHANNEL) : *out;
    for (size_t i = 0; i < block->count; i++)
        at = put_row(at, block->time_ps[i], block->channel[i]);
    *out = at;
    return CW_OK;
}

static bool is_click(const uint8_t *record)
{
    return (int16_t)cw_load(record + sizeof(int64_t), 2) != CW_GAP_CHANNEL;
}

const cw_encoder cw_encoder_npy = {
    .record_size = RECORD_SIZE, .header = header, .encode = encode, .is_click = is_click};
