/* Sorting for clicks that are nearly in order: by time, then by channel. */
#pragma once

#include "core/block.h"

#include <string.h>

/* Clicks that lie in two arrays, as in a block. */
typedef struct cw_span {
    int64_t *time_ps;
    int16_t *channel;
} cw_span;

static inline cw_span cw_span_at(cw_span span, size_t first)
{
    return (cw_span){span.time_ps + first, span.channel + first};
}

static inline cw_span cw_span_of(cw_block *block)
{
    return (cw_span){block->time_ps, block->channel};
}

/* The two may overlap. */
static inline void cw_span_copy(cw_span to, cw_span from, size_t count)
{
    memmove(to.time_ps, from.time_ps, count * sizeof *to.time_ps);
    memmove(to.channel, from.channel, count * sizeof *to.channel);
}

static inline bool cw_click_precedes(int64_t a_ps, int a_channel, int64_t b_ps, int b_channel)
{
    return a_ps < b_ps + (a_channel < b_channel);
}

bool cw_span_is_sorted(cw_span span, size_t count);

/* Sorts `fresh` clicks, at most a block, in among the `sorted` ones that they follow. */
void cw_span_sort_in(cw_span span, size_t sorted, size_t fresh, cw_block *scratch);
