#include "drivers/formats/timetag_fpga.h"

#include "drivers/formats/format.h"

#define USUAL_TICK_PS 7812.5
#define WRAP (UINT64_C(1) << 36)

typedef struct timetag {
    uint64_t offset, previous;
    bool running;
} timetag;

static cw_status start(cw_decoder *d, cw_bytes *in, cw_error *err)
{
    (void)in;
    return cw_decoder_begin(d, "timetag-fpga", cw_decoder_tick_or(d, USUAL_TICK_PS), err);
}

static cw_status decode(cw_decoder *d, cw_bytes *in, cw_block *block, cw_error *err)
{
    timetag *s = d->state;
    for (; cw_can_decode(in, CW_TIMETAG_RECORD_SIZE, block, 4); in->at += CW_TIMETAG_RECORD_SIZE) {
        const unsigned flags = *in->at;
        if (flags & CW_TIMETAG_UNUSED)
            return CW_FAIL(err, CW_ERR_FORMAT, "these are no timetag-fpga records; check --format");
        const uint64_t record = __builtin_bswap64(cw_load(in->at, CW_TIMETAG_RECORD_SIZE)) >> 16;
        const uint64_t ticks = record % WRAP;
        /* The record that flags a wrap can itself be dropped. */
        const bool missed_wrap = ticks < s->previous && !(flags & CW_TIMETAG_ZERO);
        if (flags & CW_TIMETAG_LOST || missed_wrap) {
            if (!cw_block_break(block, d->reported))
                break;
            d->reported = 0;
        }
        if (missed_wrap || (flags & CW_TIMETAG_ZERO && s->running))
            s->offset += WRAP;
        s->previous = ticks;
        s->running = true;
        if (flags & CW_TIMETAG_DELTA)
            d->facts.markers++;
        else
            cw_block_add_mask(block, (int64_t)(s->offset + ticks), record / WRAP & 0xf);
    }
    return CW_OK;
}

const cw_format cw_format_timetag_fpga = {
    .name = "timetag-fpga", .state_size = sizeof(timetag), .start = start, .decode = decode};
