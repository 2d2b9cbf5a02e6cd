/* The parts of a run that need no library: the source thread, and the judgement of its health. */
#include "run/feed.h"
#include "run/health.h"

#include "tests/support/check.h"

#include <unistd.h>

#define CLICKS 8000000
#define SECOND_NS INT64_C(1000000000)

static cw_source *open_laser(cw_config *settings, const char *live)
{
    cw_source *source;
    assert_ok(cw_config_put(settings, "run", "speed", "max", "test", NULL));
    assert_ok(cw_config_put(settings, "run", "live", live, "test", NULL));
    assert_ok(cw_source_open("sim:tests/data/reference/laser.ini?rate=5e4&clicks=8000000", settings,
                             NULL, &source, NULL));
    return source;
}

/* The same simulation, read directly. */
typedef struct twin {
    cw_block block;
    cw_source *source;
    size_t at;
} twin;

static int64_t next_click(twin *t)
{
    for (bool ended = false; t->at == t->block.count; t->at = 0) {
        assert_false(ended);
        assert_ok(cw_source_read(t->source, &t->block, &ended, NULL));
    }
    return t->block.time_ps[t->at++];
}

TEST(a_live_source_drops_and_each_gap_counts_exactly_what_is_missing)
{
    static twin t;
    cw_config settings = {0};
    cw_feed feed = {0};
    t.source = open_laser(&settings, "no");
    cw_source *source = open_laser(&settings, "yes");
    assert_ok(cw_feed_open(&feed, source, 1000, false, NULL));
    assert_ok(cw_feed_start(&feed, NULL));
    while (!atomic_load(&feed.overflowed))
        usleep(1000);
    uint64_t taken = 0, lost = 0, wrong = 0;
    while (!cw_ring_drained(feed.ring)) {
        const cw_block *block = cw_ring_peek(feed.ring);
        if (!block) {
            cw_ring_wait_blocks(feed.ring, 1, SECOND_NS);
            continue;
        }
        assert_int_equal(block->gap, block->lost > 0);
        for (uint64_t i = 0; i < block->lost; i++)
            next_click(&t);
        for (size_t i = 0; i < block->count; i++)
            wrong += block->time_ps[i] != next_click(&t);
        taken += block->count;
        lost += block->lost;
        cw_ring_release(feed.ring);
    }
    assert_ok(cw_feed_join(&feed, NULL));
    assert_true(wrong == 0 && lost > 0 && taken + lost == CLICKS);
    cw_feed_close(&feed);
    cw_source_close(source);
    cw_source_close(t.source);
    cw_config_free(&settings);
}

/* 100 deliveries of 10 clicks. Returns the silence after which the source is stale. */
static double silence_s(double wait_s, double pause_s, double *rate_hz)
{
    static cw_block block = {.count = 10};
    cw_health health = {0};
    for (int delivery = 0; delivery < 100; delivery++) {
        for (int i = 0; i < 10; i++)
            block.time_ps[i] = (int64_t)((10 * (delivery % 90) + i) * wait_s * 1e12);
        block.gap = delivery == 90; /* the clock restarts */
        block.arrived_ns = (int64_t)(delivery * pause_s * 1e9);
        cw_health_note_block(&health, &block);
        cw_health_age(&health);
    }
    *rate_hz = cw_health_rate_hz(&health);
    return (double)(cw_health_stale_at_ns(&health) - block.arrived_ns) * 1e-9;
}

TEST(silence_is_judged_by_the_rate_and_by_the_usual_pauses)
{
    double rate_hz;
    assert_near(silence_s(1e-6, 1e-5, &rate_hz), 0.5, 1e-6);
    assert_near(rate_hz, 1e6, 1);
    assert_near(silence_s(2, 0.1, &rate_hz), 40, 1e-3);
    assert_near(silence_s(1e-6, 3, &rate_hz), 12, 1e-3);
}

TEST(latency_percentiles_are_right_within_a_bin_and_forget_the_past)
{
    cw_health health = {0};
    assert_int_equal(cw_health_latency_ns(&health, 0.5), 0);
    cw_health_note_latency(&health, SECOND_NS);
    for (int period = 0; period < 2; period++) {
        cw_health_age(&health);
        for (int64_t us = 1; us <= 1000; us++)
            cw_health_note_latency(&health, 1000 * us);
    }
    assert_near(cw_health_latency_ns(&health, 0.5), 500e3, 500e3 / 16);
    assert_near(cw_health_latency_ns(&health, 1), 1e6, 1e6 / 16);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_live_source_drops_and_each_gap_counts_exactly_what_is_missing),
        cmocka_unit_test(silence_is_judged_by_the_rate_and_by_the_usual_pauses),
        cmocka_unit_test(latency_percentiles_are_right_within_a_bin_and_forget_the_past),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
