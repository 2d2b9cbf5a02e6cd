/* CSV, with gaps as comments. */
#include "drivers/formats/text.h"
#include "drivers/writers/encoder.h"

#include <inttypes.h>
#include <stdio.h>

static size_t header(uint8_t *out, uint64_t records)
{
    (void)records;
    return (size_t)snprintf((char *)out, CW_MAX_HEADER, "time_ps,channel\n");
}

/* Several times as fast as printf. */
static uint8_t *put_integer(uint8_t *out, int64_t value, char after)
{
    uint8_t digits[20], *first = digits + sizeof digits;
    uint64_t rest = value < 0 ? -(uint64_t)value : (uint64_t)value;
    do
        *--first = (uint8_t)('0' + rest % 10);
    while (rest /= 10);
    if (value < 0)
        *out++ = '-';
    out = mempcpy(out, first, (size_t)(digits + sizeof digits - first));
    *out = (uint8_t)after;
    return out + 1;
}

static cw_status encode(cw_encoding *state, const cw_block *block, uint8_t **out, cw_error *err)
{
    (void)state, (void)err;
    uint8_t *at = *out;
    if (block->gap)
        at += snprintf((char *)at, CW_MAX_ENCODED, CW_TEXT_GAP "%" PRIu64 "\n", block->lost);
    for (size_t i = 0; i < block->count; i++)
        at = put_integer(put_integer(at, block->time_ps[i], ','), block->channel[i], '\n');
    *out = at;
    return CW_OK;
}

static bool is_click(const uint8_t *line)
{
    return *line != '#';
}

const cw_encoder cw_encoder_text = {.header = header, .encode = encode, .is_click = is_click};
