/* Which detector clicks next is random, so the loops here do not branch on the order. */
#include "drivers/conditioning/click_sort.h"

#include "base/sift.h"
#include "base/util.h"

enum {
    STRANDS = 4,
    CHANNEL_BITS = 16,
};

/* Compiled with and without delays, so that steady light does not pay for them. */
#define SPECIALISED static inline __attribute__((always_inline))

static inline bool precedes(cw_clicks a, size_t i, cw_clicks b, size_t k)
{
    return cw_click_precedes(a.time_ps[i], a.channel[i], b.time_ps[k], b.channel[k]);
}

CW_WIDE static bool rises_strictly(const int64_t *time_ps, size_t count)
{
    int64_t signs = -1;
    for (size_t i = 1; i < count; i++)
        signs &= time_ps[i - 1] - time_ps[i];
    return signs < 0;
}

CW_WIDE static bool never_falls(const int64_t *time_ps, const int16_t *channel, size_t count)
{
    int64_t signs = 0;
    for (size_t i = 1; i < count; i++)
        signs |= time_ps[i] - time_ps[i - 1] - (channel[i] < channel[i - 1]);
    return signs >= 0;
}

bool cw_clicks_is_sorted(cw_clicks clicks, size_t count)
{
    return rises_strictly(clicks.time_ps, count) ||
           never_falls(clicks.time_ps, clicks.channel, count);
}

size_t cw_clicks_sift(cw_clicks to, cw_clicks from, const uint8_t *mark, bool wanted, size_t count)
{
    if (to.delay_ps && from.delay_ps)
        cw_sift_64(to.delay_ps, from.delay_ps, mark, wanted, count);
    cw_sift_16(to.channel, from.channel, mark, wanted, count);
    return cw_sift_64(to.time_ps, from.time_ps, mark, wanted, count);
}

/* The first of the sorted clicks from `low` to `high` that click `which` precedes, or `high`. */
static size_t first_after(cw_clicks clicks, size_t low, size_t high, size_t which)
{
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (precedes(clicks, which, clicks, middle))
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

/* One number that sorts as its click does: the time since `base_ps`, above the channel. */
CW_WIDE static void make_keys(cw_clicks clicks, size_t count, int64_t base_ps,
                              int64_t *restrict key)
{
    for (size_t i = 0; i < count; i++)
        key[i] = (clicks.time_ps[i] - base_ps) << CHANNEL_BITS | (clicks.channel[i] - INT16_MIN);
    key[count] = INT64_MAX; /* ends the run */
}

/* The keys lie where the times belong. */
CW_WIDE static void undo_keys(int64_t *time_ps, int16_t *restrict channel, size_t count,
                              int64_t base_ps)
{
    for (size_t i = 0; i < count; i++) {
        channel[i] = (int16_t)((uint16_t)time_ps[i] + INT16_MIN);
        time_ps[i] = (int64_t)((uint64_t)time_ps[i] >> CHANNEL_BITS) + base_ps;
    }
}

/* How many of the first `rank` keys in the merger of two runs come from the left one. */
static size_t from_left(const int64_t *left, size_t lefts, const int64_t *right, size_t rights,
                        size_t rank)
{
    size_t low = rank - CW_MIN(rank, rights), high = CW_MIN(rank, lefts);
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (right[rank - middle - 1] < left[middle])
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

/* Writes key `rank` of the merger, given how many before it came from the left run. The right run
 * starts at `right`. Returns whether this one did too. */
SPECIALISED bool merge_one(cw_clicks to, size_t rank, cw_clicks runs, size_t right, size_t left,
                           bool pulsed)
{
    right += rank - left;
    const int64_t left_key = runs.time_ps[left], right_key = runs.time_ps[right];
    const bool takes_left = left_key <= right_key;
    to.time_ps[rank] = CW_MIN(left_key, right_key);
    if (pulsed)
        to.delay_ps[rank] = runs.delay_ps[right ^ ((left ^ right) & -(size_t)takes_left)];
    return takes_left;
}

/* Each step of a merge waits for the one before, so several strands of it run side by side. */
SPECIALISED void merge(cw_clicks clicks, size_t lefts, size_t rights, cw_clicks room, bool pulsed)
{
    const size_t right = lefts + 1, length = (lefts + rights) / STRANDS;
    const int64_t base_ps = clicks.time_ps[lefts];
    make_keys(clicks, lefts, base_ps, room.time_ps);
    make_keys(cw_clicks_at(clicks, lefts), rights, base_ps, room.time_ps + right);
    if (pulsed) {
        memcpy(room.delay_ps, clicks.delay_ps, lefts * sizeof *room.delay_ps);
        memcpy(room.delay_ps + right, clicks.delay_ps + lefts, rights * sizeof *room.delay_ps);
    }
    size_t left[STRANDS];
    for (size_t k = 0; k < STRANDS; k++)
        left[k] = from_left(room.time_ps, lefts, room.time_ps + right, rights, k * length);
    for (size_t i = 0; i < length; i++)
#pragma GCC unroll 4
        for (size_t k = 0; k < STRANDS; k++)
            left[k] += merge_one(clicks, k * length + i, room, right, left[k], pulsed);
    for (size_t i = STRANDS * length; i < lefts + rights; i++)
        left[STRANDS - 1] += merge_one(clicks, i, room, right, left[STRANDS - 1], pulsed);
    undo_keys(clicks.time_ps, clicks.channel, lefts + rights, base_ps);
}

/* For runs that last too long for keys, which is over two minutes. */
static void merge_plainly(cw_clicks clicks, size_t lefts, size_t rights, cw_clicks room)
{
    cw_clicks_copy(room, clicks, lefts);
    size_t left = 0;
    for (size_t rank = 0; left < lefts; rank++) {
        const size_t right = lefts + rank - left;
        const bool takes_left = right == lefts + rights || !precedes(clicks, right, room, left);
        cw_clicks_copy(cw_clicks_at(clicks, rank),
                       takes_left ? cw_clicks_at(room, left++) : cw_clicks_at(clicks, right), 1);
    }
}

/* Of two sorted runs, only where they overlap. */
static void merge_runs(cw_clicks clicks, size_t lefts, size_t rights, cw_clicks room)
{
    if (lefts == 0 || rights == 0 || !precedes(clicks, lefts, clicks, lefts - 1))
        return;
    const size_t from = first_after(clicks, 0, lefts, lefts);
    const size_t to = first_after(clicks, lefts, lefts + rights, lefts - 1);
    if ((clicks.time_ps[lefts - 1] - clicks.time_ps[lefts] + 1) >> (63 - CHANNEL_BITS))
        merge_plainly(cw_clicks_at(clicks, from), lefts - from, to - lefts, room);
    else if (clicks.delay_ps)
        merge(cw_clicks_at(clicks, from), lefts - from, to - lefts, room, true);
    else
        merge(cw_clicks_at(clicks, from), lefts - from, to - lefts, room, false);
}

/* Marks the channel of the first click that is out of order, and returns how many it has. */
CW_WIDE static size_t mark_laggards(cw_clicks clicks, size_t count, uint8_t *restrict lags)
{
    size_t first = 1;
    while (!precedes(clicks, first, clicks, first - 1))
        first++;
    uint16_t laggards = 0;
    for (size_t i = 0; i < count; i++)
        laggards += lags[i] = clicks.channel[i] == clicks.channel[first];
    return laggards;
}

/* Disorder mostly comes from a channel that lags, and is in order by itself. This moves its clicks
 * behind the others, and returns where they start; or the middle, if that would gain too little. */
static size_t divide(cw_clicks clicks, size_t count, cw_clicks room)
{
    uint8_t lags[CW_BLOCK_CLICKS];
    const size_t laggards = mark_laggards(clicks, count, lags), others = count - laggards;
    if (16 * CW_MIN(laggards, others) < count)
        return count / 2;
    cw_clicks_sift(room, clicks, lags, true, count);
    cw_clicks_sift(clicks, clicks, lags, false, count);
    cw_clicks_copy(cw_clicks_at(clicks, others), room, laggards);
    return others;
}

static void sort(cw_clicks clicks, size_t count, cw_clicks room)
{
    if (count < 2 || cw_clicks_is_sorted(clicks, count))
        return;
    const size_t first = divide(clicks, count, room);
    sort(clicks, first, room);
    sort(cw_clicks_at(clicks, first), count - first, room);
    merge_runs(clicks, first, count - first, room);
}

void cw_clicks_sort_in(cw_clicks clicks, size_t sorted, size_t fresh, cw_clicks room)
{
    sort(cw_clicks_at(clicks, sorted), fresh, room);
    merge_runs(clicks, sorted, fresh, room);
}
