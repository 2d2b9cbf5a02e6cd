#include "drivers/sorter.h"

#include "core/util.h"
#include "drivers/formats/tick.h"

#include <stdlib.h>
#include <string.h>

enum {
    MAX_HELD = 1 << 17,
    CAPACITY = 2 * (MAX_HELD + 2 * CW_BLOCK_CLICKS),
    MAX_STRAYS = 256,
};

#define BEFORE_ALL_PS (2 * CW_EARLIEST_PS)
/* Two clicks in a row that are this late prove a restart as well as MAX_STRAYS do. */
#define FAR_PS INT64_C(1000000000000)

typedef struct click {
    int64_t time_ps;
    int16_t channel;
} click;

struct cw_sorter {
    cw_block input;
    size_t taken; /* from the input */
    cw_sorter_config config;
    cw_sorter_tally tally;
    bool holding;
    click newest;
    int64_t released_ps;

    click *held; /* sorted from `start` to `end`, and ready up to `ready` */
    size_t start, ready, end;
    click scratch[CW_BLOCK_CLICKS];
    click stray[MAX_STRAYS]; /* late clicks in a row, whose fate the next ones decide */
    size_t strays;

    bool breaking; /* a gap follows the held clicks */
    uint64_t lost_in_break;
    bool gap; /* for the next block out */
    uint64_t lost;
};

cw_status cw_sorter_create(const cw_sorter_config *config, cw_sorter **out, cw_error *err)
{
    cw_sorter *s = aligned_alloc(_Alignof(cw_sorter), sizeof *s);
    click *held = malloc(CAPACITY * sizeof *held);
    *out = NULL;
    if (!s || !held) {
        free(s);
        free(held);
        return CW_NO_MEMORY(err);
    }
    memset(s, 0, sizeof *s);
    s->config = *config;
    s->holding = config->expect_disorder;
    s->newest.time_ps = s->released_ps = BEFORE_ALL_PS;
    s->held = held;
    *out = s;
    return CW_OK;
}

void cw_sorter_destroy(cw_sorter *s)
{
    if (s)
        free(s->held);
    free(s);
}

static bool precedes(click a, click b)
{
    return a.time_ps < b.time_ps || (a.time_ps == b.time_ps && a.channel < b.channel);
}

static click click_at(const cw_block *block, size_t i)
{
    return (click){block->time_ps[i], block->channel[i]};
}

CW_VECTORISED static bool rises_strictly(const int64_t *time_ps, size_t count)
{
    int64_t signs = -1;
    for (size_t i = 1; i < count; i++)
        signs &= time_ps[i - 1] - time_ps[i];
    return signs < 0;
}

static bool is_in_order(const cw_block *block)
{
    if (rises_strictly(block->time_ps, block->count))
        return true;
    for (size_t i = 1; i < block->count; i++)
        if (precedes(click_at(block, i), click_at(block, i - 1)))
            return false;
    return true;
}

/* Merges two sorted runs from the back, so that the cost is that of their overlap. */
static void merge(click *first, click *middle, click *end, click *scratch)
{
    if (first == middle)
        return;
    while (end > middle && !precedes(end[-1], middle[-1]))
        end--;
    size_t right = (size_t)(end - middle);
    memcpy(scratch, middle, right * sizeof *scratch);
    while (right > 0)
        *--end = middle > first && precedes(scratch[right - 1], middle[-1]) ? *--middle
                                                                            : scratch[--right];
}

static void sort(click *clicks, size_t count, click *scratch)
{
    size_t sorted = 1;
    while (sorted < count && !precedes(clicks[sorted], clicks[sorted - 1]))
        sorted++;
    if (sorted >= count)
        return;
    const size_t half = CW_MAX(count / 2, sorted);
    if (half > sorted)
        sort(clicks, half, scratch);
    sort(clicks + half, count - half, scratch);
    merge(clicks, clicks + half, clicks + count, scratch);
}

/* Sorts in the clicks that were put behind `first`, and moves `ready` on. */
static void settle(cw_sorter *s, size_t first)
{
    sort(s->held + first, s->end - first, s->scratch);
    merge(s->held + s->start, s->held + first, s->held + s->end, s->scratch);
    if (!s->holding || s->breaking)
        s->ready = s->end;
    const int64_t safe_ps = s->newest.time_ps - s->config.horizon_ps;
    while (s->ready < s->end &&
           (s->held[s->ready].time_ps < safe_ps || s->end - s->ready > MAX_HELD))
        s->ready++;
}

static void drop_strays(cw_sorter *s)
{
    s->gap |= s->strays > 0;
    s->lost += s->strays;
    s->tally.late += s->strays;
    s->strays = 0;
}

static void add_stray(cw_sorter *s, click c)
{
    s->stray[s->strays++] = c;
    const int64_t far_ps = s->newest.time_ps - s->config.horizon_ps - FAR_PS;
    s->breaking = s->strays == MAX_STRAYS ||
                  (s->strays == 2 && c.time_ps < far_ps && s->stray[0].time_ps < far_ps);
    s->tally.restarts += s->breaking;
}

/* Moves input into the held clicks, none of which is ready. */
static void absorb(cw_sorter *s)
{
    if (s->start >= s->end - s->start) {
        memmove(s->held, s->held + s->start, (s->end - s->start) * sizeof *s->held);
        s->end -= s->start;
        s->start = s->ready = 0;
    }
    const size_t first = s->end;
    while (s->taken < s->input.count && !s->breaking) {
        const click c = click_at(&s->input, s->taken++);
        if (!precedes(c, s->newest)) {
            s->newest = c;
        } else {
            const bool within = c.time_ps >= s->newest.time_ps - s->config.horizon_ps;
            s->holding |= within && (c.channel != s->newest.channel || !s->config.hurried);
            if (!within || c.time_ps < s->released_ps) {
                add_stray(s, c);
                continue;
            }
        }
        if (s->strays > 0)
            drop_strays(s);
        s->held[s->end++] = c;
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
    s->newest.time_ps = s->released_ps = BEFORE_ALL_PS;
    s->start = s->ready = s->end = 0;
    for (; s->end < s->strays; s->end++) {
        s->held[s->end] = s->stray[s->end];
        if (precedes(s->newest, s->stray[s->end]))
            s->newest = s->stray[s->end];
    }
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
    block->gap = s->gap;
    block->lost = s->lost;
    s->gap = false;
    s->lost = 0;
    const click *from = s->held + s->start;
    for (size_t i = 0, count = block->count; i < count; i++) {
        block->time_ps[i] = from[i].time_ps;
        block->channel[i] = from[i].channel;
    }
    s->start += block->count;
    if (block->count > 0)
        s->released_ps = block->time_ps[block->count - 1];
}

/* Lets the block through as it is, if nothing is held and nothing is amiss. */
static bool passes(cw_sorter *s, const cw_block *block)
{
    const click floor = block->gap ? (click){BEFORE_ALL_PS, 0} : s->newest;
    if (s->holding || s->strays > 0 || !is_in_order(block) ||
        (block->count > 0 && precedes(click_at(block, 0), floor)))
        return false;
    s->newest = block->count > 0 ? click_at(block, block->count - 1) : floor;
    s->released_ps = s->newest.time_ps;
    return true;
}

void cw_sorter_exchange(cw_sorter *s, cw_block *block)
{
    if (passes(s, block))
        return;
    s->input.count = block->count;
    s->taken = 0;
    memcpy(s->input.time_ps, block->time_ps, block->count * sizeof *block->time_ps);
    memcpy(s->input.channel, block->channel, block->count * sizeof *block->channel);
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
