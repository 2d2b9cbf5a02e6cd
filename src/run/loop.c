#include "run/loop.h"

#include "base/util.h"

#include <inttypes.h>
#include <math.h>

#define DEFAULT_INTERVAL_S 0.25
#define LONGEST_INTERVAL_S 1e6

/* A live run is behind once the clicks in hand have waited this long. */
#define BEHIND_NS 250000
/* However far behind it is, it publishes after this long. */
#define LONGEST_PUT_OFF_NS 50000000
/* With the ring overflowing, a backlog this old is given up for the newest clicks. */
#define TOO_OLD_NS 100000000
/* Within a block, or waiting for a reader, it sees to calls and the heartbeat this often. */
#define ATTEND_MS 10
/* A source that had to wait for the loop gets this long to deliver again. */
#define CATCH_UP_NS 200000000
/* The longest that a replay's clicks wait for more to join them. */
#define HEAD_START_NS 500000
/* Clicks: a usual window, and about as many cache lines as a core can wait for at once. */
#define FETCHED_AHEAD 256

cw_status cw_loop_configure(cw_loop *loop, cw_config *settings, cw_error *err)
{
    const bool replay = loop->feed->kind == CW_SOURCE_REPLAY;
    int64_t batch = (int64_t)cw_estimator_window(loop->engine->estimator);
    double interval_s = replay ? 0 : DEFAULT_INTERVAL_S;
    CW_TRY(cw_config_integer(settings, "run", "batch", 0, INT64_C(1) << 50, &batch, err));
    CW_TRY(cw_config_seconds(settings, "run", "interval", 1, &interval_s, err));
    if (interval_s > LONGEST_INTERVAL_S)
        return CW_ENTRY_FAIL(cw_config_find(settings, "run", "interval"), err,
                             "the longest interval is %g s; 0 turns it off", LONGEST_INTERVAL_S);
    if (!replay && interval_s > 0 && interval_s < 1e-3)
        cw_warn(loop->monitor, "--interval: on the wall clock the shortest is 1 ms, which is used");
    if (cw_parse_number(cw_config_string(settings, "run", "speed", "1"), &loop->speed, NULL))
        loop->speed = 1;
    loop->report.health.slowness = 1 / loop->speed;
    loop->batch = (uint64_t)batch;
    loop->batch_end = batch ? loop->batch : UINT64_MAX;
    if (replay)
        loop->interval_ps = (int64_t)fmax(round(interval_s * 1e12), interval_s > 0);
    else
        loop->interval_ns = (int64_t)fmax(round(interval_s * 1e9), interval_s > 0 ? 1e6 : 0);
    return CW_OK;
}

static void stop(cw_loop *loop)
{
    loop->stopping = true;
    loop->batch_end = UINT64_MAX;
    loop->interval_ps = 0;
    atomic_store(&loop->feed->stop, true);
}

/* Returns when to come again. */
static int64_t attend(cw_loop *loop, int64_t now_ns)
{
    cw_calls_serve(&loop->calls);
    loop->attended_ns = now_ns;
    return cw_report_tick(&loop->report, now_ns);
}

/* A reader of the lines may keep the clicks waiting, but never the heartbeat or a request. */
static void await_reader(cw_loop *loop)
{
    cw_report *report = &loop->report;
    cw_lines *lines = report->outputs->lines;
    while (lines && !cw_lines_await_room(lines, ATTEND_MS)) {
        loop->busy_ns = cw_now_ns();
        report->overdue = loop->feed->kind != CW_SOURCE_REPLAY &&
                          loop->busy_ns >= cw_health_stale_at_ns(&report->health);
        attend(loop, loop->busy_ns);
    }
    report->overdue = false;
}

static void publish(cw_loop *loop, bool ends_batch)
{
    cw_report *report = &loop->report;
    loop->put_off_ns = 0;
    if (!cw_report_send(report) || cw_stopped(loop->monitor))
        stop(loop);
    if (ends_batch)
        cw_health_note_latency(&report->health, report->stamp.age_ns);
    if (report->sent_ns - loop->attended_ns > ATTEND_MS * INT64_C(1000000))
        attend(loop, report->sent_ns);
    await_reader(loop);
}

/* Tells the estimator that no click has come from its newest until this moment. */
static void elapse_until(cw_loop *loop, int64_t moment_ns)
{
    const double silence_ps = (double)(moment_ns - loop->report.click_ns) * 1e3 * loop->speed;
    if (loop->report.click_ns)
        cw_estimator_elapse(loop->engine->estimator, (int64_t)CW_CLAMP(silence_ps, 0, 0x1p62));
}

static bool may_put_off(cw_loop *loop, int64_t now_ns)
{
    if (!loop->put_off_ns)
        loop->put_off_ns = now_ns;
    return now_ns - loop->put_off_ns < LONGEST_PUT_OFF_NS;
}

/* A live run that is behind skips to the last whole batch that has arrived. */
static void merge_batches(cw_loop *loop, const cw_block *block)
{
    const uint64_t waiting =
        atomic_load_explicit(&loop->feed->delivered, memory_order_relaxed) - loop->drawn;
    const uint64_t skipped = (loop->taken + waiting - loop->batch_end) / loop->batch;
    if (skipped == 0)
        return;
    const int64_t now_ns = cw_now_ns();
    if (now_ns - block->arrived_ns > BEHIND_NS && may_put_off(loop, now_ns)) {
        loop->batch_end += skipped * loop->batch;
        loop->report.merged += skipped;
    }
}

/* How many of these clicks fall within the replay's current interval. */
static size_t within_interval(cw_loop *loop, const int64_t *time_ps, size_t count)
{
    if (!loop->timing)
        loop->since_ps = time_ps[0];
    loop->timing = true;
    size_t low = 0, high = count;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if ((uint64_t)time_ps[middle] - (uint64_t)loop->since_ps < (uint64_t)loop->interval_ps)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void end_interval(cw_loop *loop, int64_t next_ps)
{
    const uint64_t passed_ps = (uint64_t)next_ps - (uint64_t)loop->since_ps;
    loop->since_ps = next_ps - (int64_t)(passed_ps % (uint64_t)loop->interval_ps);
    if (!loop->report.dirty)
        return;
    /* This posterior goes out only now, so it must own up to any darkness since its last click. */
    const uint64_t dark_ps = (uint64_t)next_ps - (uint64_t)loop->newest_ps;
    cw_estimator_elapse(loop->engine->estimator, (int64_t)CW_MIN(dark_ps, INT64_MAX));
    publish(loop, false);
}

static void end_batch(cw_loop *loop, int64_t last_ps)
{
    loop->batch_end += loop->batch;
    loop->since_ps = last_ps;
    publish(loop, true);
}

/* The clicks lie in the source's cache, and a short batch is over before the processor would think
 * of fetching ahead. These arrive while the posterior is read. */
static void fetch_ahead(const cw_block *block, size_t from)
{
    for (size_t i = from; i < CW_MIN(block->count, from + FETCHED_AHEAD); i += 8)
        __builtin_prefetch(&block->time_ps[i]);
}

/* Takes clicks from `at` up to the next posterior, and returns how many. A batch that ends the
 * stream is left to cw_report_end, which takes care that it arrives. */
static size_t take_clicks(cw_loop *loop, const cw_block *block, size_t at)
{
    const size_t left = block->count - at;
    if (loop->feed->kind == CW_SOURCE_LIVE && loop->batch_end - loop->taken <= left)
        merge_batches(loop, block);
    const size_t in_batch = CW_MIN(left, loop->batch_end - loop->taken);
    const int64_t *time_ps = block->time_ps + at;
    const size_t count = loop->interval_ps ? within_interval(loop, time_ps, in_batch) : in_batch;
    cw_estimator_push_pulsed(loop->engine->estimator, time_ps, block->channel + at,
                             block->delay_ps + at, block->period_ps, count);
    fetch_ahead(block, at + count);
    if (count > 0) {
        loop->report.dirty = true;
        loop->report.click_ns = block->arrived_ns;
        loop->report.clicks += count;
        loop->newest_ps = time_ps[count - 1];
    }
    loop->taken += count;
    loop->drawn += count;
    if (count < in_batch)
        end_interval(loop, time_ps[count]);
    else if (loop->taken == loop->batch_end &&
             !(count == left && cw_ring_at_last(loop->feed->ring)))
        end_batch(loop, time_ps[count - 1]);
    return count;
}

/* Passes over the clicks that a restored checkpoint holds already. */
static size_t skip_known(cw_loop *loop, const cw_block *block)
{
    const size_t known = cw_resume_note_block(&loop->resume, block, loop->taken);
    if (known > 0 && loop->taken == 0)
        cw_warn(loop->monitor,
                "skipping this source's first %" PRIu64 " clicks, which the "
                "checkpoint holds already",
                loop->resume.earlier.taken);
    loop->taken += known;
    loop->drawn += known;
    if (loop->taken >= loop->batch_end)
        loop->batch_end = (loop->taken / loop->batch + 1) * loop->batch;
    return known;
}

/* Whether these clicks end a break that their own times need not show: the clock may have
 * restarted, or stood still. A replay's times are all that there is to know. */
static bool ends_break(const cw_loop *loop, const cw_block *block)
{
    const cw_health *health = &loop->report.health;
    if (loop->feed->kind == CW_SOURCE_REPLAY || block->count == 0)
        return false;
    if (loop->resumed)
        return loop->resume.earlier.taken == 0;
    /* A live source never waits for the loop, which may have been too busy to notice a silence. */
    return loop->report.stale || cw_health_was_cut_off(health, block->arrived_ns) ||
           (loop->feed->kind == CW_SOURCE_LIVE &&
            block->arrived_ns >= cw_health_stale_at_ns(health));
}

static void take_block(cw_loop *loop, const cw_block *block)
{
    cw_report *report = &loop->report;
    size_t at = skip_known(loop, block);
    if (block->gap && at == 0 && loop->taken >= loop->resume.earlier.taken) {
        cw_estimator_gap(loop->engine->estimator, block->lost);
        report->dirty |= block->lost > 0;
        report->lost += block->lost;
        report->health.chained = loop->timing = false;
    }
    if (ends_break(loop, block)) {
        elapse_until(loop, block->arrived_ns);
        cw_estimator_interrupt(loop->engine->estimator);
    }
    cw_health_note_block(&report->health, block);
    report->stale &= block->count == 0;
    report->overdue = false;
    loop->resumed &= at == block->count;
    while (at < block->count)
        at += take_clicks(loop, block, at);
    if (loop->recorder)
        cw_recorder_push(loop->recorder, block);
}

static bool hopelessly_behind(const cw_loop *loop, const cw_block *oldest)
{
    return atomic_load_explicit(&loop->feed->overflowed, memory_order_relaxed) &&
           cw_now_ns() - oldest->arrived_ns > TOO_OLD_NS;
}

/* Turns all that waits in the ring into one gap, in the block that is then taken. */
static void shed_backlog(cw_loop *loop)
{
    cw_ring *ring = loop->feed->ring;
    cw_block gap;
    cw_block_clear(&gap);
    gap.gap = true;
    for (size_t blocks = cw_ring_used(ring); blocks > 0; blocks--) {
        const cw_block *block = cw_ring_peek(ring);
        gap.lost += block->lost + block->count;
        loop->drawn += block->count;
        cw_ring_release(ring);
    }
    atomic_store_explicit(&loop->feed->overflowed, false, memory_order_relaxed);
    take_block(loop, &gap);
}

/* Publishes when the source falls silent or the interval is up. Returns when to look again. */
static int64_t watch_clock(cw_loop *loop, int64_t now_ns)
{
    cw_report *report = &loop->report;
    const bool idle = cw_ring_used(loop->feed->ring) == 0;
    const bool silent = idle && now_ns - loop->busy_ns >= CATCH_UP_NS &&
                        now_ns >= cw_health_stale_at_ns(&report->health);
    /* What a replay publishes never depends on the clock, but a paced one may be asked. */
    report->overdue = silent && loop->feed->kind == CW_SOURCE_REPLAY;
    if (loop->feed->kind == CW_SOURCE_REPLAY || loop->stopping)
        return INT64_MAX;
    const bool falls_silent = silent && !report->stale;
    report->stale |= falls_silent;
    if (report->stale && idle)
        elapse_until(loop, now_ns);
    if (falls_silent)
        publish(loop, false);
    if (!loop->interval_ns || !(report->dirty || report->stale))
        return INT64_MAX;
    if (now_ns >= report->sent_ns + loop->interval_ns && (idle || !may_put_off(loop, now_ns)))
        publish(loop, false);
    return report->sent_ns + loop->interval_ns;
}

/* After a stop, clicks that cannot be read again are still taken. */
static bool is_over(const cw_loop *loop)
{
    return cw_ring_drained(loop->feed->ring) ||
           (loop->stopping && loop->feed->kind == CW_SOURCE_REPLAY);
}

/* A replay that `flows` is left to get ahead, since nobody is waiting for its newest click. */
static void await_clicks(cw_loop *loop, bool flows, int64_t timeout_ns)
{
    cw_feed *feed = loop->feed;
    if (atomic_load_explicit(&feed->overflowed, memory_order_relaxed))
        atomic_store_explicit(&feed->overflowed, false, memory_order_relaxed);
    if (flows && feed->kind == CW_SOURCE_REPLAY)
        cw_ring_wait_blocks(feed->ring, cw_ring_capacity(feed->ring) / 2,
                            CW_MIN(timeout_ns, HEAD_START_NS));
    else
        cw_ring_wait_blocks(feed->ring, 1, timeout_ns);
}

void cw_loop_run(cw_loop *loop)
{
    cw_ring *ring = loop->feed->ring;
    loop->report.sent_ns = loop->report.began_ns = loop->report.health.heard_ns = cw_now_ns();
    while (!is_over(loop)) {
        const cw_block *block = cw_ring_peek(ring);
        if (block && hopelessly_behind(loop, block)) {
            shed_backlog(loop);
        } else if (block) {
            take_block(loop, block);
            cw_ring_release(ring);
        }
        if (!loop->stopping && cw_stopped(loop->monitor))
            stop(loop);
        const int64_t now_ns = cw_now_ns();
        loop->busy_ns = block ? now_ns : loop->busy_ns;
        const int64_t publish_ns = watch_clock(loop, now_ns);
        const int64_t tick_ns = attend(loop, now_ns);
        if (!cw_ring_peek(ring))
            await_clicks(loop, block, CW_MIN(publish_ns, tick_ns) - now_ns);
    }
    cw_calls_end(&loop->calls);
    loop->report.overdue = false;
    /* A source without clicks still gets its one message, unless it failed. */
    if (loop->report.sent == 0 && cw_ring_drained(ring) && loop->feed->status == CW_OK)
        loop->report.dirty = true;
    cw_report_end(&loop->report);
}
