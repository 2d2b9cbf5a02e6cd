#include "drivers/conditioning/sync.h"

#include "base/bits.h"
#include "base/sift.h"
#include "base/util.h"
#include "drivers/conditioning/click_sort.h"
#include "drivers/conditioning/sync_period.h"

#include <stdlib.h>

enum {
    /* So many events give the period to a few parts in 10^8, even if all are syncs at 80 MHz. */
    MAX_HELD = 1 << 17,
    HOLD_NS = 300000000,
    FEWEST_SYNCS = 4,
    FEWEST_UNASKED = 16, /* fewer clicks of a detector may share a period by chance */
    /* A sync that fits pays one off, and one that does not adds MISFIT_COST. */
    MISFIT_COST = 3,
    MAX_MISFIT = 256,
    /* The period is worked out anew after this part of the time that it rests on, and not at each
     * sync event, which would chain one division to the next. */
    REVIEWS = 64,
};

/* The period follows a laser's drift over about this long. */
#define MEMORY_PS 2e11
/* Later than any time, yet near enough to subtract one from. */
#define NEVER_PS (INT64_MAX + 2 * CW_EARLIEST_PS)

typedef enum stage {
    LEARNING,
    LOCKED,
    IGNORING, /* the events are no sync */
} stage;

struct cw_sync {
    cw_block input; /* waits here while the held events go out */
    cw_sync_config config;
    stage stage;
    bool has_input, last, delivered, warned;

    cw_clicks held;
    size_t taken, count, syncs;
    bool releasing;
    int64_t held_since_ns;
    bool gap; /* for the next block out */
    uint64_t lost;

    double period_ps;        /* of the pulses, as measured at first; what blocks say */
    double divider;          /* pulses to a period of the sync */
    double span_ps, periods; /* recent sums, whose ratio is the sync's period now */
    int64_t fresh_ps;        /* what is to be added to them at the next review */
    double fresh_periods;
    int64_t review_ps; /* the first sync event from this time on brings that */
    bool anchored;
    int64_t latest_ps; /* the last sync event, if anchored */
    unsigned misfit;
    double interval_ps[2 * CW_SYNC_INTERVALS];

    /* A block taken apart. Click i had this place among the events, and so follows
     * sync_ps[place[i] - i]. */
    int64_t sync_ps[CW_BLOCK_CLICKS + 2];
    int16_t place[CW_BLOCK_CLICKS];
};

cw_status cw_sync_create(const cw_sync_config *config, cw_sync **out, cw_error *err)
{
    cw_sync *s = *out = aligned_alloc(_Alignof(cw_sync), sizeof *s);
    if (!s)
        return CW_NO_MEMORY(err);
    memset(s, 0, sizeof *s);
    s->config = *config;
    s->held.time_ps = malloc((MAX_HELD + CW_BLOCK_CLICKS) * sizeof(int64_t));
    s->held.channel = malloc((MAX_HELD + CW_BLOCK_CLICKS) * sizeof(int16_t));
    if (s->held.time_ps && s->held.channel)
        return CW_OK;
    cw_sync_destroy(s);
    *out = NULL;
    return CW_NO_MEMORY(err);
}

void cw_sync_destroy(cw_sync *s)
{
    if (!s)
        return;
    free(s->held.time_ps);
    free(s->held.channel);
    free(s);
}

static double tick_of(const cw_sync *s)
{
    return cw_facts_step_ps(s->config.facts);
}

static bool is_wanted(const cw_sync *s)
{
    return s->config.demanded || cw_pulses_wanted_ps(s->config.pulses) > 0;
}

static void anchor(cw_sync *s, int64_t time_ps)
{
    s->anchored = true;
    s->latest_ps = s->review_ps = time_ps;
}

static void review(cw_sync *s)
{
    const double keep = s->span_ps > MEMORY_PS && s->periods > 1000 ? 0.5 : 1;
    s->span_ps = keep * s->span_ps + (double)s->fresh_ps;
    s->periods = keep * s->periods + s->fresh_periods;
    s->fresh_ps = 0;
    s->fresh_periods = 0;
    s->review_ps = s->latest_ps + (int64_t)(s->span_ps / REVIEWS);
}

/* Counts the periods in the `count` intervals from sync_ps[0] on, which refines their length. */
CW_WIDE static void count_periods(cw_sync *s, const int64_t *sync_ps, size_t count)
{
    const double period_ps = s->span_ps / s->periods, tick_ps = tick_of(s);
    double periods = 0;
    int64_t fitting_ps = 0, fits = 0;
#pragma omp simd reduction(+ : periods, fitting_ps, fits)
    for (size_t i = 0; i < count; i++) {
        const int64_t interval_ps = sync_ps[i + 1] - sync_ps[i];
        const double spanned = cw_sync_periods_in(cw_as_double(interval_ps), period_ps, tick_ps);
        periods += spanned;
        fitting_ps += spanned > 0 ? interval_ps : 0;
        fits += spanned > 0 ? 1 : 0;
    }
    s->fresh_ps += fitting_ps;
    s->fresh_periods += periods;
    if ((size_t)fits == count) {
        s->misfit -= (unsigned)CW_MIN(s->misfit, count);
        return;
    }
    for (size_t i = 0; i < count; i++)
        if (cw_sync_periods_in((double)(sync_ps[i + 1] - sync_ps[i]), period_ps, tick_ps) > 0)
            s->misfit -= s->misfit > 0;
        else
            s->misfit += MISFIT_COST;
}

/* Takes up to `count` sync events after sync_ps[0], stopping at a review. Returns how many. */
static size_t follow(cw_sync *s, const int64_t *sync_ps, size_t count)
{
    for (size_t low = 1; low < count;) {
        const size_t middle = (low + count) / 2;
        if (sync_ps[middle] < s->review_ps)
            low = middle + 1;
        else
            count = middle;
    }
    count_periods(s, sync_ps, count);
    s->latest_ps = sync_ps[count];
    if (count > 0 && s->latest_ps >= s->review_ps)
        review(s);
    return count;
}

/* Returns how many there are. */
CW_WIDE static size_t mark_syncs(const cw_block *block, uint8_t *restrict is_sync)
{
    uint16_t syncs = 0;
    for (size_t i = 0; i < block->count; i++)
        syncs += is_sync[i] = block->channel[i] == CW_SYNC_CHANNEL;
    return syncs;
}

/* Moves the sync events out, from sync_ps[1] on, and returns their number. */
static size_t take_apart(cw_sync *s, cw_block *block)
{
    uint8_t is_sync[CW_BLOCK_CLICKS];
    const size_t syncs = mark_syncs(block, is_sync);
    const cw_clicks events = {block->time_ps, block->channel, NULL};
    cw_sift_64(s->sync_ps + 1, block->time_ps, is_sync, true, block->count);
    cw_sift_places(s->place, is_sync, false, block->count);
    block->count = cw_clicks_sift(events, events, is_sync, false, block->count);
    return syncs;
}

static size_t clicks_before(const cw_sync *s, size_t sync, size_t clicks)
{
    for (size_t low = 0; low < clicks;) {
        const size_t middle = (low + clicks) / 2;
        if (s->place[middle] - middle < sync)
            low = middle + 1;
        else
            clicks = middle;
    }
    return clicks;
}

/* Times clicks against the sync event before them or, beyond its period, the nearer one. */
CW_WIDE static void find_delays(const cw_sync *s, double period_ps, const int64_t *time_ps,
                                int64_t *restrict delay_ps, size_t from, size_t to)
{
#pragma GCC unroll 4
    for (size_t i = from; i < to; i++)
        delay_ps[i] = time_ps[i] - s->sync_ps[s->place[i] - i];
    if (cw_delays_within(delay_ps + from, to - from, s->period_ps))
        return;
    int64_t next_ps[CW_BLOCK_CLICKS];
#pragma GCC unroll 4
    for (size_t i = from; i < to; i++)
        next_ps[i] = s->sync_ps[s->place[i] - i + 1];
    const uint64_t end_ps = (uint64_t)ceil(s->period_ps);
    const double per_ps = 1 / period_ps;
    for (size_t i = from; i < to; i++) {
        const int64_t since_ps = delay_ps[i], until_ps = next_ps[i] - time_ps[i];
        const double apart_ps = cw_as_double(until_ps < since_ps ? -until_ps : since_ps);
        const double folded_ps = apart_ps - period_ps * floor(apart_ps * per_ps);
        delay_ps[i] =
            (uint64_t)since_ps < end_ps ? since_ps : cw_as_integer(floor(folded_ps + 0.5));
    }
}

static void time_clicks(cw_sync *s, cw_block *block)
{
    const size_t syncs = take_apart(s, block);
    block->period_ps = s->period_ps;
    size_t followed = 0;
    if (!s->anchored && syncs == 0) {
        block->gap |= block->count > 0;
        block->lost += block->count;
        block->count = 0;
    } else if (!s->anchored) {
        anchor(s, s->sync_ps[++followed]); /* the clicks before it count back from it */
    }
    s->sync_ps[0] = s->latest_ps;
    s->sync_ps[syncs + 1] = NEVER_PS;
    for (size_t timed = 0; timed < block->count || followed < syncs;) {
        const double period_ps = s->span_ps / s->periods / s->divider;
        const size_t taken = follow(s, s->sync_ps + followed, syncs - followed);
        followed += taken;
        const size_t end = taken > 0 ? clicks_before(s, followed, block->count) : block->count;
        find_delays(s, period_ps, block->time_ps, block->delay_ps, timed, end);
        timed = end;
    }
}

void cw_block_drop_syncs(cw_block *block)
{
    uint8_t is_sync[CW_BLOCK_CLICKS];
    const cw_clicks events = cw_clicks_of(block);
    if (mark_syncs(block, is_sync) > 0)
        block->count = cw_clicks_sift(events, events, is_sync, false, block->count);
}

static void pass_on(cw_sync *s, cw_block *block)
{
    if (block->gap) /* the clock may have restarted */
        s->anchored &= block->count > 0 && block->time_ps[0] >= s->latest_ps;
    block->gap |= s->gap;
    block->lost += s->lost;
    s->gap = false;
    s->lost = 0;
    if (s->stage == LOCKED)
        time_clicks(s, block);
    else
        cw_block_drop_syncs(block);
    s->delivered |= block->count > 0;
    if (s->stage == LOCKED && s->misfit > MAX_MISFIT && !s->releasing) {
        cw_warn(s->config.pulses->monitor,
                "the sync has left its period of %.6g ns, so the last delays may be wrong; check "
                "the laser and the sync's trigger level",
                s->period_ps * 1e-3);
        s->stage = LEARNING;
    }
}

static double find_period(cw_sync *s)
{
    size_t count = 0;
    const int64_t *previous_ps = NULL;
    for (size_t i = 0; i < s->count && count < CW_SYNC_INTERVALS; i++) {
        if (s->held.channel[i] != CW_SYNC_CHANNEL)
            continue;
        if (previous_ps)
            s->interval_ps[count++] = (double)(s->held.time_ps[i] - *previous_ps);
        previous_ps = &s->held.time_ps[i];
    }
    return cw_sync_period_find(s->interval_ps, count, tick_of(s),
                               cw_pulses_wanted_ps(s->config.pulses));
}

static cw_status lock(cw_sync *s, double sync_period_ps, cw_error *err)
{
    /* The search's result counts for as much as one interval of the usual length. */
    s->span_ps = s->interval_ps[CW_MIN(s->syncs - 1, CW_SYNC_INTERVALS) / 2];
    s->span_ps = fmax(s->span_ps, sync_period_ps);
    s->periods = s->span_ps / sync_period_ps;
    s->fresh_ps = 0;
    s->fresh_periods = 0;
    size_t first = 0;
    while (s->held.channel[first] != CW_SYNC_CHANNEL)
        first++;
    anchor(s, s->held.time_ps[first]);
    for (size_t i = first + 1; i < s->count; i++)
        if (s->held.channel[i] == CW_SYNC_CHANNEL)
            follow(s, (int64_t[]){s->latest_ps, s->held.time_ps[i]}, 1);
    review(s);
    anchor(s, s->held.time_ps[first]); /* the clicks before it count back from it */
    s->misfit = 0;
    s->period_ps = s->span_ps / s->periods;
    CW_TRY(cw_pulses_undivide(s->config.pulses, s->config.facts, &s->period_ps, err));
    s->divider = round(s->span_ps / s->periods / s->period_ps);
    s->gap |= s->delivered; /* the period changes here */
    s->stage = LOCKED;
    return CW_OK;
}

/* With too few sync events to go by, pulsed clicks have no delays, and are lost. */
static cw_status await_syncs(cw_sync *s, cw_error *err)
{
    if (s->last && !s->has_input && !s->delivered)
        return CW_FAIL(err, CW_ERR_FORMAT,
                       "the source holds too few sync events to find their period; check --sync "
                       "against the channels that 'clickwise info' lists");
    if (!s->warned)
        cw_warn(s->config.pulses->monitor, "clicks come with no sync, and count as lost until it "
                                           "does; check --sync and the cable");
    s->warned = s->gap = true;
    s->lost += s->count - s->syncs;
    s->count = s->syncs = 0;
    return CW_OK;
}

/* Judges the held events, and starts to let them go. */
static cw_status decide(cw_sync *s, cw_error *err)
{
    if (s->syncs < FEWEST_SYNCS && is_wanted(s))
        return await_syncs(s, err);
    const bool enough = is_wanted(s) || s->syncs >= FEWEST_UNASKED;
    const double period_ps = enough ? find_period(s) : 0;
    s->releasing = true;
    if (period_ps > 0)
        return lock(s, period_ps, err);
    if (s->config.demanded)
        return CW_FAIL(err, CW_ERR_FORMAT,
                       "the events on the sync's channel have no period; check --sync, and give "
                       "--period if the sync was thinned");
    if (enough)
        cw_warn(s->config.pulses->monitor, "the events on the sync input have no period, and are "
                                           "left out; for a detector there, give --sync-as");
    s->gap |= s->period_ps > 0;
    s->stage = IGNORING;
    return CW_OK;
}

static bool has_held_enough(const cw_sync *s)
{
    if (s->count >= MAX_HELD || s->last)
        return true;
    /* A slow sync that is wanted is worth a longer wait. */
    const int64_t patience_ns =
        (s->syncs < FEWEST_SYNCS && is_wanted(s) ? 20 : 1) * (int64_t)HOLD_NS;
    return s->config.hurried && cw_now_ns() - s->held_since_ns > patience_ns;
}

static cw_status hold(cw_sync *s, cw_block *block, cw_error *err)
{
    if (s->count == 0)
        s->held_since_ns = cw_now_ns();
    s->gap |= block->gap;
    s->lost += block->lost;
    cw_clicks_copy(cw_clicks_at(s->held, s->count), cw_clicks_of(block), block->count);
    s->count += block->count;
    uint8_t is_sync[CW_BLOCK_CLICKS];
    s->syncs += mark_syncs(block, is_sync);
    cw_block_clear(block);
    return s->count > 0 && has_held_enough(s) ? decide(s, err) : CW_OK;
}

cw_status cw_sync_exchange(cw_sync *s, cw_block *block, bool last, cw_error *err)
{
    s->last = last;
    const bool idle = s->count == 0 && !s->config.demanded && s->period_ps == 0;
    if (s->stage != LEARNING || (idle && (!s->config.facts || s->config.facts->syncs == 0))) {
        if (s->stage == LEARNING)
            s->delivered |= block->count > 0;
        else
            pass_on(s, block);
        return CW_OK;
    }
    if (!block->gap || s->count == 0)
        return hold(s, block, err);
    memcpy(&s->input, block, sizeof *block);
    s->has_input = true;
    cw_block_clear(block);
    return decide(s, err);
}

bool cw_sync_has_backlog(const cw_sync *s)
{
    return s->releasing || s->has_input || (s->last && s->gap);
}

cw_status cw_sync_pull(cw_sync *s, cw_block *block, cw_error *err)
{
    if (!s->releasing && s->has_input) {
        memcpy(block, &s->input, sizeof *block);
        s->has_input = false;
        return cw_sync_exchange(s, block, s->last, err);
    }
    cw_block_clear(block);
    block->count = CW_MIN(s->count - s->taken, CW_BLOCK_CLICKS);
    cw_clicks_copy(cw_clicks_of(block), cw_clicks_at(s->held, s->taken), block->count);
    s->taken += block->count;
    s->releasing = s->taken < s->count;
    if (!s->releasing)
        s->taken = s->count = s->syncs = 0;
    pass_on(s, block);
    return CW_OK;
}
