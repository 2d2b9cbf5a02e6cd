/* Sorting for clicks that are nearly in order: by time, then by channel. */
#pragma once

#include "base/block.h"

#include <string.h>

/* Clicks that lie in arrays, as in a block. */
typedef struct cw_clicks {
    int64_t *time_ps;
    int16_t *channel;
    int64_t *delay_ps; /* NULL for steady light */
} cw_clicks;

static inline cw_clicks cw_clicks_at(cw_clicks clicks, size_t first)
{
    return (cw_clicks){clicks.time_ps + first, clicks.channel + first,
                       clicks.delay_ps ? clicks.delay_ps + first : NULL};
}

static inline cw_clicks cw_clicks_of(cw_block *block)
{
    return (cw_clicks){block->time_ps, block->channel,
                       block->period_ps > 0 ? block->delay_ps : NULL};
}

/* The two may overlap. */
static inline void cw_clicks_copy(cw_clicks to, cw_clicks from, size_t count)
{
    memmove(to.time_ps, from.time_ps, count * sizeof *to.time_ps);
    memmove(to.channel, from.channel, count * sizeof *to.channel);
    if (to.delay_ps && from.delay_ps)
        memmove(to.delay_ps, from.delay_ps, count * sizeof *to.delay_ps);
}

/* Moves one click within a block, as when others are being left out. */
static inline void cw_block_move(cw_block *block, size_t to, size_t from)
{
    block->time_ps[to] = block->time_ps[from];
    block->channel[to] = block->channel[from];
    if (block->period_ps > 0)
        block->delay_ps[to] = block->delay_ps[from];
}

static inline bool cw_click_precedes(int64_t a_ps, int a_channel, int64_t b_ps, int b_channel)
{
    return a_ps < b_ps + (a_channel < b_channel);
}

bool cw_clicks_is_sorted(cw_clicks clicks, size_t count);

/* Copies the clicks whose mark is the `wanted` one, as cw_sift_64 does values. */
size_t cw_clicks_sift(cw_clicks to, cw_clicks from, const uint8_t *mark, bool wanted, size_t count);

/* Sorts `fresh` clicks, at most a block, in among the `sorted` ones that they follow. `room` is for
 * two more than all of them, with delays; only as much is touched as is out of order. */
void cw_clicks_sort_in(cw_clicks clicks, size_t sorted, size_t fresh, cw_clicks room);
