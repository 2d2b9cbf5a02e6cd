#include "drivers/conditioning/sorter.h"

#include "base/util.h"
#include "drivers/conditioning/click_sort.h"
#include "drivers/formats/tick.h"

#include <stdlib.h>

enum {
    MAX_HELD = 1 << 17,
    CAPACITY = 2 * (MAX_HELD + 2 * CW_BLOCK_CLICKS),
    ROOM = CAPACITY + 2,
    GROUP = 128,
    MAX_STRAYS = 256,
};

#define BEFORE_ALL_PS (2 * CW_EARLIEST_PS)
/* Two clicks in a row that are this late prove a restart as well as MAX_STRAYS do. */
#define FAR_PS INT64_C(1000000000000)

struct cw_sorter {
    cw_block input;
    size_t taken; /* from the input */
    cw_sorter_config config;
    cw_sorter_tally tally;
    bool holding;
    int64_t newest_ps, released_ps;
    int newest_channel; /* kept only until holding begins */

    cw_clicks held; /* sorted from `start` to `end`, and ready up to `ready` */
    size_t start, ready, end;
    double period_ps;  /* of the held clicks */
    int64_t *delay_ps; /* what `held` uses while there is a period */
    cw_clicks room;    /* for sorting */

    /* Late clicks in a row, whose fate the next ones decide. */
    int64_t stray_ps[MAX_STRAYS], stray_delay_ps[MAX_STRAYS];
    int16_t stray_channel[MAX_STRAYS];
    size_t strays;

    bool breaking; /* a gap follows the held clicks */
    uint64_t lost_in_break;
    bool gap; /* for the next block out */
    uint64_t lost;
};

cw_status cw_sorter_create(const cw_sorter_config *config, cw_sorter **out, cw_error *err)
{
    *out = NULL;
    cw_sorter *s = aligned_alloc(_Alignof(cw_sorter), sizeof *s);
    if (!s)
        return CW_NO_MEMORY(err);
    memset(s, 0, sizeof *s);
    s->config = *config;
    s->holding = config->expect_disorder;
    s->newest_ps = s->released_ps = BEFORE_ALL_PS;
    s->held.time_ps = malloc(CAPACITY * sizeof(int64_t));
    s->held.channel = malloc(CAPACITY * sizeof(int16_t));
    s->delay_ps = malloc(CAPACITY * sizeof(int64_t));
    s->room = (cw_clicks){malloc(ROOM * sizeof(int64_t)), malloc(ROOM * sizeof(int16_t)),
                          malloc(ROOM * sizeof(int64_t))};
    if (!s->held.time_ps || !s->held.channel || !s->delay_ps || !s->room.time_ps ||
        !s->room.channel || !s->room.delay_ps) {
        cw_sorter_destroy(s);
        return CW_NO_MEMORY(err);
    }
    *out = s;
    return CW_OK;
}

void cw_sorter_destroy(cw_sorter *s)
{
    if (!s)
        return;
    free(s->held.time_ps);
    free(s->held.channel);
    free(s->delay_ps);
    free(s->room.time_ps);
    free(s->room.channel);
    free(s->room.delay_ps);
    free(s);
}

/* Sorts in the clicks that were put behind `first`, and moves `ready` on. */
static void settle(cw_sorter *s, size_t first)
{
    cw_clicks_sort_in(cw_clicks_at(s->held, s->start), first - s->start, s->end - first, s->room);
    if (s->end > s->start) {
        s->newest_ps = CW_MAX(s->newest_ps, s->held.time_ps[s->end - 1]);
        s->newest_channel = s->held.channel[s->end - 1];
    }
    if (!s->holding || s->breaking)
        s->ready = s->end;
    if (s->end - s->ready > MAX_HELD)
        s->ready = s->end - MAX_HELD;
    const int64_t safe_ps = s->newest_ps - s->config.horizon_ps;
    for (size_t high = s->end; s->ready < high;) {
        const size_t middle = (s->ready + high) / 2;
        if (s->held.time_ps[middle] < safe_ps)
            s->ready = middle + 1;
        else
            high = middle;
    }
}

static void drop_strays(cw_sorter *s)
{
    s->gap |= s->strays > 0;
    s->lost += s->strays;
    s->tally.late += s->strays;
    s->strays = 0;
}

static void take_stray(cw_sorter *s)
{
    const int64_t time_ps = s->input.time_ps[s->taken];
    s->stray_ps[s->strays] = time_ps;
    s->stray_delay_ps[s->strays] = s->input.delay_ps[s->taken];
    s->stray_channel[s->strays++] = s->input.channel[s->taken++];
    const int64_t far_ps = s->newest_ps - s->config.horizon_ps - FAR_PS;
    s->breaking =
        s->strays == MAX_STRAYS || (s->strays == 2 && time_ps < far_ps && s->stray_ps[0] < far_ps);
    s->tally.restarts += s->breaking;
}

/* Takes whole groups while each is too brief to hold a late click. Returns how many clicks. */
CW_WIDE static size_t pass_brief_groups(cw_sorter *s, const int64_t *time_ps, size_t count)
{
    size_t passed = 0;
    for (; passed + GROUP <= count; passed += GROUP) {
        int64_t oldest_ps = INT64_MAX, newest_ps = s->newest_ps;
        for (size_t i = passed; i < passed + GROUP; i++) {
            oldest_ps = CW_MIN(oldest_ps, time_ps[i]);
            newest_ps = CW_MAX(newest_ps, time_ps[i]);
        }
        if (oldest_ps < CW_MAX(newest_ps - s->config.horizon_ps, s->released_ps))
            break;
        s->newest_ps = newest_ps;
    }
    return passed;
}

/* Takes input up to the first click that is too late. */
static void take_timely(cw_sorter *s)
{
    const int64_t *time_ps = s->input.time_ps + s->taken, horizon_ps = s->config.horizon_ps;
    const size_t left = s->input.count - s->taken;
    size_t count = pass_brief_groups(s, time_ps, left);
    int64_t floor_ps = CW_MAX(s->newest_ps - horizon_ps, s->released_ps);
    int64_t newest_ps = s->newest_ps;
    for (; count < left && time_ps[count] >= floor_ps; count++) {
        newest_ps = CW_MAX(newest_ps, time_ps[count]);
        floor_ps = CW_MAX(floor_ps, time_ps[count] - horizon_ps);
    }
    s->newest_ps = newest_ps;
    if (count > 0)
        drop_strays(s);
    cw_clicks_copy(cw_clicks_at(s->held, s->end), cw_clicks_at(cw_clicks_of(&s->input), s->taken),
                   count);
    s->taken += count;
    s->end += count;
}

/* Whether the input shows disorder that holding would mend. */
static bool calls_for_holding(const cw_sorter *s)
{
    int64_t newest_ps = s->newest_ps;
    int newest_channel = s->newest_channel;
    for (size_t i = s->taken; i < s->input.count; i++) {
        const int64_t time_ps = s->input.time_ps[i];
        const int channel = s->input.channel[i];
        if (!cw_click_precedes(time_ps, channel, newest_ps, newest_channel)) {
            newest_ps = time_ps;
            newest_channel = channel;
        } else if (time_ps >= newest_ps - s->config.horizon_ps &&
                   (channel != newest_channel || !s->config.hurried)) {
            return true;
        }
    }
    return false;
}

/* Moves input into the held clicks, none of which is ready. */
static void absorb(cw_sorter *s)
{
    if (s->start >= s->end - s->start) {
        cw_clicks_copy(s->held, cw_clicks_at(s->held, s->start), s->end - s->start);
        s->end -= s->start;
        s->start = s->ready = 0;
    }
    if (s->taken < s->input.count) {
        s->period_ps = s->input.period_ps;
        s->held.delay_ps = s->period_ps > 0 ? s->delay_ps : NULL;
    }
    s->holding = s->holding || calls_for_holding(s);
    const size_t first = s->end;
    while (s->taken < s->input.count && !s->breaking) {
        take_timely(s);
        if (s->taken < s->input.count)
            take_stray(s);
    }
    settle(s, first);
}

/* Starts afresh after a gap, with the strays that proved a restart. */
static void cross_gap(cw_sorter *s)
{
    s->gap = true;
    s->lost += s->lost_in_break;
    s->lost_in_break = 0;
    s->breaking = false;
    s->newest_ps = s->released_ps = BEFORE_ALL_PS;
    cw_clicks_copy(s->held, (cw_clicks){s->stray_ps, s->stray_channel, s->stray_delay_ps},
                   s->strays);
    s->start = s->ready = 0;
    s->end = s->strays;
    s->strays = 0;
    settle(s, 0);
}

bool cw_sorter_has_backlog(const cw_sorter *s)
{
    return s->start < s->ready || s->breaking || s->gap || s->taken < s->input.count;
}

void cw_sorter_pull(cw_sorter *s, cw_block *block)
{
    if (s->start == s->end && s->breaking)
        cross_gap(s);
    if (s->start == s->ready && !s->breaking)
        absorb(s);
    block->count = CW_MIN(s->ready - s->start, CW_BLOCK_CLICKS);
    block->period_ps = s->period_ps;
    block->gap = s->gap;
    block->lost = s->lost;
    s->gap = false;
    s->lost = 0;
    cw_clicks_copy(cw_clicks_of(block), cw_clicks_at(s->held, s->start), block->count);
    s->start += block->count;
    if (block->count > 0)
        s->released_ps = block->time_ps[block->count - 1];
}

/* Lets the block through as it is, if nothing is held and nothing is amiss. */
static bool passes(cw_sorter *s, cw_block *block)
{
    if (s->holding || s->strays > 0 || !cw_clicks_is_sorted(cw_clicks_of(block), block->count))
        return false;
    if (block->gap)
        s->newest_ps = s->released_ps = BEFORE_ALL_PS;
    if (block->count == 0)
        return true;
    if (cw_click_precedes(block->time_ps[0], block->channel[0], s->newest_ps, s->newest_channel))
        return false;
    s->newest_ps = s->released_ps = block->time_ps[block->count - 1];
    s->newest_channel = block->channel[block->count - 1];
    return true;
}

void cw_sorter_exchange(cw_sorter *s, cw_block *block)
{
    if (passes(s, block))
        return;
    cw_block_clear(&s->input);
    cw_block_append(&s->input, block);
    s->taken = 0;
    if (block->gap) {
        s->lost_in_break = block->lost + s->strays;
        s->tally.late += s->strays;
        s->strays = 0;
        s->breaking = true;
        s->ready = s->end;
    }
    cw_sorter_pull(s, block);
}

void cw_sorter_flush(cw_sorter *s, bool ended)
{
    s->ready = s->end;
    if (ended)
        drop_strays(s);
}

cw_sorter_tally cw_sorter_tally_of(const cw_sorter *s)
{
    return s->tally;
}
