/* Which detector clicks next is random, so the loops here do not branch on the order. */
#include "drivers/click_sort.h"

#include "core/util.h"

static inline bool precedes(cw_span a, size_t i, cw_span b, size_t k)
{
    return cw_click_precedes(a.time_ps[i], a.channel[i], b.time_ps[k], b.channel[k]);
}

CW_VECTORISED static bool rises_strictly(const int64_t *time_ps, size_t count)
{
    int64_t signs = -1;
    for (size_t i = 1; i < count; i++)
        signs &= time_ps[i - 1] - time_ps[i];
    return signs < 0;
}

bool cw_span_is_sorted(cw_span span, size_t count)
{
    if (rises_strictly(span.time_ps, count))
        return true;
    for (size_t i = 1; i < count; i++)
        if (precedes(span, i, span, i - 1))
            return false;
    return true;
}

/* Merges two sorted runs from the back, so that the cost is that of their overlap. */
static void merge(cw_span span, size_t left, size_t right, cw_span scratch)
{
    if (left == 0 || right == 0 || !precedes(span, left, span, left - 1))
        return;
    while (!precedes(span, left + right - 1, span, left - 1))
        right--;
    cw_span_copy(scratch, cw_span_at(span, left), right);
    while (left > 0 && right > 0) {
        const int64_t left_ps = span.time_ps[left - 1], right_ps = scratch.time_ps[right - 1];
        const int on_left = span.channel[left - 1], on_right = scratch.channel[right - 1];
        const size_t from_left = cw_click_precedes(right_ps, on_right, left_ps, on_left);
        span.time_ps[left + right - 1] = CW_MAX(left_ps, right_ps);
        span.channel[left + right - 1] =
            (int16_t)(on_right + (int)from_left * (on_left - on_right));
        left -= from_left;
        right -= 1 - from_left;
    }
    cw_span_copy(span, scratch, right);
}

/* Moves the clicks that are later than all before them to the front, and returns how many. What
 * a lagging channel leaves behind them is then in order too. */
static size_t peel(cw_span span, size_t count, cw_span scratch)
{
    size_t leaders = 0;
    int64_t newest_ps = INT64_MIN;
    for (size_t i = 0; i < count; i++) {
        const int64_t time_ps = span.time_ps[i];
        const int16_t channel = span.channel[i];
        span.time_ps[leaders] = scratch.time_ps[i - leaders] = time_ps;
        span.channel[leaders] = scratch.channel[i - leaders] = channel;
        leaders += time_ps > newest_ps;
        newest_ps = CW_MAX(newest_ps, time_ps);
    }
    cw_span_copy(cw_span_at(span, leaders), scratch, count - leaders);
    return leaders;
}

static void sort(cw_span span, size_t count, cw_span scratch)
{
    if (cw_span_is_sorted(span, count))
        return;
    size_t first = peel(span, count, scratch);
    if (8 * first < count) { /* peeling gains too little, so halve */
        first = count / 2;
        sort(span, first, scratch);
    }
    sort(cw_span_at(span, first), count - first, scratch);
    merge(span, first, count - first, scratch);
}

void cw_span_sort_in(cw_span span, size_t sorted, size_t fresh, cw_block *scratch)
{
    sort(cw_span_at(span, sorted), fresh, cw_span_of(scratch));
    merge(span, sorted, fresh, cw_span_of(scratch));
}
