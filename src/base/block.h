/* Clicks travel in blocks. Times and channels lie in separate arrays so that loops vectorise.
 *
 * A block of pulsed light also says its sync period, and each click's delay after the sync, so that
 * time_ps - delay_ps is when its pulse came. Steady light never touches the delays. */
#pragma once

#include "base/handover.h"

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define CW_BLOCK_CLICKS 4096

/* Only within a ring; see base/fold.h. */
typedef struct cw_folding {
    int64_t first_ps;
    unsigned channel_bits, delay_bits;
} cw_folding;

typedef struct cw_block {
    size_t count;       /* may be 0, as for a gap with no click after it yet */
    bool gap;           /* the stream broke before this block; time may restart there */
    uint64_t lost;      /* clicks known to be missing in that gap */
    int64_t arrived_ns; /* cw_now_ns() when the block entered the ring */
    double period_ps;   /* unrounded, or 0 for steady light; it means nothing without clicks */
    cw_folding folding;
    union {
        _Alignas(64) int64_t time_ps[CW_BLOCK_CLICKS];
        struct {
            uint32_t low[CW_BLOCK_CLICKS];
            uint16_t high[CW_BLOCK_CLICKS];
        } folded;
    };
    int16_t channel[CW_BLOCK_CLICKS];
    int64_t delay_ps[CW_BLOCK_CLICKS]; /* only with a period: from 0 to below it */
} cw_block;

static inline void cw_block_clear(cw_block *block)
{
    block->count = 0;
    block->gap = false;
    block->lost = 0;
    block->period_ps = 0;
    block->folding = (cw_folding){0};
}

static inline bool cw_block_is_folded(const cw_block *block)
{
    return block->folding.channel_bits > 0;
}

/* Whether the clicks of `from` can follow those of `to` in one block. */
static inline bool cw_block_can_append(const cw_block *to, const cw_block *from)
{
    return !from->gap && to->count + from->count <= CW_BLOCK_CLICKS &&
           (to->count == 0 || from->count == 0 || to->period_ps == from->period_ps);
}

/* Copies the clicks, with their period and delays, but not the gap. */
static inline void cw_block_append(cw_block *to, const cw_block *from)
{
    cw_overwrite(to->time_ps + to->count, from->time_ps, from->count * sizeof *to->time_ps);
    cw_overwrite(to->channel + to->count, from->channel, from->count * sizeof *to->channel);
    if (from->period_ps > 0)
        cw_overwrite(to->delay_ps + to->count, from->delay_ps, from->count * sizeof *to->delay_ps);
    if (from->count > 0)
        to->period_ps = from->period_ps;
    to->count += from->count;
}

/* How many periods lie between two pulses, each timed as a click's time_ps - delay_ps. */
static inline int64_t cw_pulses_between(int64_t earlier_ps, int64_t later_ps, double period_ps)
{
    return llround((double)(later_ps - earlier_ps) / period_ps);
}

/* Periods that differ by more than this share are not the same laser's. */
#define CW_OTHER_PERIOD 0.05

/* With no sync, pulses come at whole periods from time 0. Returns `delay_ps`. */
static inline int64_t *cw_delays_by_clock(const int64_t *time_ps, size_t count, double period_ps,
                                          int64_t *delay_ps)
{
    for (size_t i = 0; i < count; i++) {
        const long double time = (long double)time_ps[i];
        delay_ps[i] = (int64_t)(time - floorl(time / period_ps) * period_ps);
    }
    return delay_ps;
}
