/* The 32-bit records of the S-Fifteen TDC1. Its clock wraps every 268 ms with no flag, and at high
 * rates its stream can lose two bytes. */
#include "drivers/formats/format.h"

enum {
    TICK_PS = 2000,
    WRAP = 1 << 27,
    DUMMY = 0x10,
    INPUTS = 0xf,
    LOOKAHEAD = 8,         /* records that tell a slip from a pause */
    BUSY_STEP = WRAP >> 9, /* a slip cannot be told from sparser clicks, nor is one expected */
    ODD = 32,              /* a step this many times the usual one may be a slip */
};

typedef struct tdc1 {
    uint64_t ticks;
    uint32_t usual_step; /* a running mean; 0 until there has been a record */
    bool after_dummy;
} tdc1;

static cw_status start(cw_decoder *d, cw_bytes *in, cw_error *err)
{
    (void)in;
    return cw_decoder_begin(d, "S-Fifteen TDC1", TICK_PS, err);
}

static uint32_t step_to(const uint8_t *record, uint64_t ticks)
{
    return (uint32_t)((cw_load(record, 4) >> 5) - ticks) & (WRAP - 1);
}

/* The time that the next records cover, if they start here. */
static uint64_t span(const uint8_t *records, uint64_t from)
{
    uint64_t ticks = from;
    for (size_t i = 0; i < LOOKAHEAD; i++)
        ticks += step_to(records + 4 * i, ticks);
    return ticks - from;
}

static cw_status decode(cw_decoder *d, cw_bytes *in, cw_block *block, cw_error *err)
{
    (void)err;
    tdc1 *s = d->state;
    while (cw_can_decode(in, 4, block, 4)) {
        const uint32_t step = step_to(in->at, s->ticks);
        const bool odd =
            s->usual_step > 0 && s->usual_step < BUSY_STEP && step > ODD * s->usual_step;
        const bool can_tell = cw_bytes_left(in) >= 4 * LOOKAHEAD + 2;
        if (odd && !can_tell && !in->last && !d->quiet)
            break;
        if (odd && can_tell && ODD * span(in->at + 2, s->ticks) < span(in->at, s->ticks)) {
            if (!cw_block_break(block, 1))
                break;
            in->at += 2;
            continue;
        }
        /* A dark input gives one dummy in each period, all with the same time. */
        const bool dummy = *in->at & DUMMY;
        s->ticks += step == 0 && dummy && s->after_dummy ? WRAP : step;
        s->usual_step = s->usual_step ? s->usual_step - s->usual_step / 16 + step / 16 : BUSY_STEP;
        s->after_dummy = dummy;
        if (!dummy)
            cw_block_add_mask(block, (int64_t)s->ticks, *in->at & INPUTS);
        in->at += 4;
    }
    return CW_OK;
}

const cw_format cw_format_tdc1 = {
    .name = "tdc1", .state_size = sizeof(tdc1), .start = start, .decode = decode};
