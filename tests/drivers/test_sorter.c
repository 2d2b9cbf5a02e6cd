#include "tests/support/check.h"

#include "base/util.h"
#include "drivers/conditioning/sorter.h"

#include <stdlib.h>

enum {
    CLICKS = 400000,
    HORIZON_PS = 100000,
};

typedef struct click {
    int64_t time_ps;
    int16_t channel;
} click;

static click in[CLICKS], out[CLICKS];
static size_t out_count, gaps, last_gap_at;
static uint64_t lost;
static cw_block block;

static cw_sorter *create(cw_sorter_config config)
{
    cw_sorter *sorter;
    assert_ok(cw_sorter_create(&config, &sorter, NULL));
    out_count = gaps = lost = 0;
    return sorter;
}

static void collect(cw_sorter *sorter)
{
    for (;; cw_sorter_pull(sorter, &block)) {
        gaps += block.gap;
        lost += block.lost;
        last_gap_at = block.gap ? out_count : last_gap_at;
        for (size_t i = 0; i < block.count; i++)
            out[out_count++] = (click){block.time_ps[i], block.channel[i]};
        if (!cw_sorter_has_backlog(sorter))
            return;
    }
}

static void push(cw_sorter *sorter, const click *clicks, size_t count, bool gap)
{
    cw_block_clear(&block);
    block.gap = gap;
    for (; block.count < count; block.count++) {
        block.time_ps[block.count] = clicks[block.count].time_ps;
        block.channel[block.count] = clicks[block.count].channel;
    }
    cw_sorter_exchange(sorter, &block);
    collect(sorter);
}

static void finish(cw_sorter *sorter)
{
    cw_sorter_flush(sorter, true);
    cw_block_clear(&block);
    collect(sorter);
    cw_sorter_destroy(sorter);
}

static uint64_t draw(uint64_t *state, uint64_t bound)
{
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (*state >> 33) % bound;
}

static void push_in_pieces(cw_sorter *sorter, uint64_t *random)
{
    for (size_t at = 0, size; at < CLICKS; at += size) {
        size = draw(random, CW_BLOCK_CLICKS + 1);
        size = CW_MIN(size, CLICKS - at);
        push(sorter, in + at, size, false);
    }
    finish(sorter);
}

static int compare(const void *left, const void *right)
{
    const click *a = left, *b = right;
    return a->time_ps != b->time_ps ? (a->time_ps > b->time_ps ? 1 : -1) : a->channel - b->channel;
}

static void sort_as_qsort_does(uint64_t step, int64_t unit_ps, uint64_t *seed)
{
    static const int16_t channels[] = {-INT16_MAX, -1, 0, INT16_MAX};
    for (size_t i = 0; i < CLICKS; i++)
        in[i] = (click){(int64_t)(i * step + draw(seed, HORIZON_PS)) * unit_ps - HORIZON_PS,
                        channels[draw(seed, CW_COUNT(channels))]};
    push_in_pieces(create((cw_sorter_config){HORIZON_PS * unit_ps, .expect_disorder = true}), seed);
    qsort(in, CLICKS, sizeof *in, compare);
    assert_int_equal(out_count, CLICKS);
    assert_int_equal(gaps, 0);
    for (size_t i = 0; i < CLICKS; i++)
        assert_int_equal(compare(&in[i], &out[i]), 0);
}

TEST(disorder_within_the_horizon_is_sorted_as_by_qsort)
{
    uint64_t seed = 1;
    for (uint64_t step = 2; step < 1000000; step *= 20)
        sort_as_qsort_does(step, 1, &seed);
    /* Disorder of up to 200 s, on both sides of the longest that a merge packs into keys. */
    sort_as_qsort_does(800, 2000000000, &seed);
}

TEST(every_click_comes_out_or_is_counted_when_too_many_are_held)
{
    uint64_t seed = 9;
    for (size_t i = 0; i < CLICKS; i++)
        in[i] = (click){(int64_t)(i - (draw(&seed, 50) ? 0 : draw(&seed, 300000))), 0};
    push_in_pieces(create((cw_sorter_config){.horizon_ps = 200000}), &seed);
    assert_true(lost > 0);
    assert_int_equal(out_count + lost, CLICKS);
    for (size_t i = 1; i < out_count; i++)
        assert_true(out[i - 1].time_ps <= out[i].time_ps);
}

TEST(clicks_in_order_are_never_held)
{
    cw_sorter *sorter = create((cw_sorter_config){.horizon_ps = HORIZON_PS});
    push(sorter, (click[]){{1, 0}, {2, 1}, {2, 3}}, 3, false);
    assert_int_equal(out_count, 3);
    push(sorter, (click[]){{0, 0}}, 1, true);
    assert_int_equal(out_count, 4);
    finish(sorter);
}

TEST(one_live_channel_is_never_held_even_when_out_of_order)
{
    cw_sorter *sorter = create((cw_sorter_config){HORIZON_PS, .hurried = true});
    push(sorter, (click[]){{5, 0}, {4, 0}}, 2, false);
    assert_int_equal(out_count, 2);
    assert_int_equal(out[0].time_ps, 4);
    push(sorter, (click[]){{9, 0}, {8, 1}}, 2, false);
    assert_int_equal(out_count, 2);
    finish(sorter);
    assert_int_equal(out_count, 4);
}

TEST(held_clicks_leave_before_a_gap)
{
    cw_sorter *sorter = create((cw_sorter_config){HORIZON_PS, .expect_disorder = true});
    push(sorter, (click[]){{50, 0}, {40, 1}}, 2, false);
    push(sorter, (click[]){{45, 0}}, 1, true);
    finish(sorter);
    assert_int_equal(last_gap_at, 2);
    assert_int_equal(out[2].time_ps, 45);
}

TEST(a_clock_that_restarts_is_a_gap_with_no_loss)
{
    uint64_t seed = 4;
    for (size_t i = 0; i < CLICKS; i++)
        in[i] = (click){(int64_t)(i % (CLICKS / 2)) * 1000, 0};
    push_in_pieces(create((cw_sorter_config){.horizon_ps = HORIZON_PS}), &seed);
    assert_int_equal(out_count, CLICKS);
    assert_int_equal(gaps, 1);
    assert_int_equal(last_gap_at, CLICKS / 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(disorder_within_the_horizon_is_sorted_as_by_qsort),
        cmocka_unit_test(every_click_comes_out_or_is_counted_when_too_many_are_held),
        cmocka_unit_test(clicks_in_order_are_never_held),
        cmocka_unit_test(one_live_channel_is_never_held_even_when_out_of_order),
        cmocka_unit_test(held_clicks_leave_before_a_gap),
        cmocka_unit_test(a_clock_that_restarts_is_a_gap_with_no_loss),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
