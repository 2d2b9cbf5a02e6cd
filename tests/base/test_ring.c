#include "base/ring.h"

#include "base/random.h"
#include "base/util.h"
#include "tests/support/check.h"

#include <pthread.h>

/* Longer than the test may take, so that one missed wake-up fails it. */
#define FOR_EVER_NS INT64_C(1000000000000)

TEST(refuses_a_single_block)
{
    cw_ring *ring;
    assert_int_equal(cw_ring_create(1, false, &ring, NULL), CW_ERR_USAGE);
    assert_null(ring);
}

TEST(holds_its_capacity_in_order_across_the_index_wrap)
{
    cw_ring *ring;
    assert_ok(cw_ring_create(7, false, &ring, NULL));
    cw_random random = cw_random_seed(1, 0);
    uint64_t in = 0, out = 0;
    for (int step = 0; step < 10000; step++) {
        if (cw_random_bits(&random) & 1) {
            cw_block *block = cw_ring_reserve(ring);
            assert_int_equal(block == NULL, in - out == 7);
            if (block) {
                assert_ptr_equal(block, cw_ring_reserve(ring));
                block->lost = in++;
                cw_ring_commit(ring);
            }
        } else {
            const cw_block *block = cw_ring_peek(ring);
            assert_int_equal(block == NULL, in == out);
            if (block) {
                assert_int_equal(block->lost, out++);
                cw_ring_release(ring);
            }
        }
        assert_int_equal(cw_ring_used(ring), in - out);
    }
    cw_ring_destroy(ring);
}

TEST(a_wait_ends_on_its_timeout_or_an_earlier_wake)
{
    cw_ring *ring;
    assert_ok(cw_ring_create(2, false, &ring, NULL));
    cw_ring_wake(ring);
    cw_ring_wait_blocks(ring, 1, FOR_EVER_NS);
    const int64_t start = cw_now_ns();
    cw_ring_wait_blocks(ring, 1, 2000000);
    assert_true(cw_now_ns() - start >= 2000000);
    assert_false(cw_ring_drained(ring));
    cw_ring_destroy(ring);
}

TEST(a_wait_for_several_blocks_outlasts_fewer)
{
    cw_ring *ring;
    assert_ok(cw_ring_create(4, false, &ring, NULL));
    assert_non_null(cw_ring_reserve(ring));
    cw_ring_commit(ring);
    const int64_t start = cw_now_ns();
    cw_ring_wait_blocks(ring, 2, 2000000);
    assert_true(cw_now_ns() - start >= 2000000);
    cw_ring_finish(ring);
    cw_ring_wait_blocks(ring, 2, FOR_EVER_NS);
    cw_ring_destroy(ring);
}

TEST(unfolded_clicks_cost_blocks_and_spoil_none_that_wait)
{
    cw_ring *ring;
    assert_ok(cw_ring_create(91, false, &ring, NULL));
    int64_t count = 0;
    for (cw_block *block; (block = cw_ring_reserve(ring)); cw_ring_commit(ring)) {
        block->count = count < 10 ? 0 : 1;
        block->time_ps[0] = block->delay_ps[CW_BLOCK_CLICKS - 1] = count++;
    }
    assert_int_equal(count, 10 + (91 - 10) / 3);
    assert_int_equal(cw_ring_capacity(ring), count);
    for (int64_t i = 0; i < count; i++, cw_ring_release(ring)) {
        assert_int_equal(cw_ring_peek(ring)->time_ps[0], i);
        assert_int_equal(cw_ring_peek(ring)->delay_ps[CW_BLOCK_CLICKS - 1], i);
    }
    cw_ring_destroy(ring);
}

typedef struct counting {
    cw_ring *ring;
    int64_t clicks;
} counting;

static void *count_up(void *user)
{
    const counting *job = user;
    cw_random random = cw_random_seed(2, 0);
    for (int64_t next = 0; next < job->clicks;) {
        cw_block *block;
        while (!(block = cw_ring_reserve(job->ring)))
            cw_ring_wait_space(job->ring, FOR_EVER_NS);
        const size_t wanted = cw_random_bits(&random) % 100;
        for (block->count = 0; block->count < wanted && next < job->clicks; block->count++)
            block->time_ps[block->count] = next++;
        cw_ring_commit(job->ring);
    }
    cw_ring_finish(job->ring);
    return NULL;
}

static void carry_a_count(size_t blocks, bool busy_poll, int64_t clicks)
{
    counting job = {.clicks = clicks};
    assert_ok(cw_ring_create(blocks, busy_poll, &job.ring, NULL));
    pthread_t producer;
    assert_ok(pthread_create(&producer, NULL, count_up, &job));
    int64_t expected = 0, wrong = 0;
    while (!cw_ring_drained(job.ring)) {
        const cw_block *block = cw_ring_peek(job.ring);
        if (!block) {
            cw_ring_wait_blocks(job.ring, blocks / 2, FOR_EVER_NS);
            continue;
        }
        for (size_t i = 0; i < block->count; i++)
            wrong += block->time_ps[i] != expected++;
        cw_ring_release(job.ring);
    }
    pthread_join(producer, NULL);
    assert_int_equal(wrong, 0);
    assert_int_equal(expected, clicks);
    cw_ring_destroy(job.ring);
}

TEST(carries_a_count_between_sleeping_threads)
{
    carry_a_count(2, false, 200000);
    carry_a_count(16, false, 1000000);
}

TEST(carries_a_count_between_spinning_threads)
{
    carry_a_count(256, true, 200000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(refuses_a_single_block),
        cmocka_unit_test(holds_its_capacity_in_order_across_the_index_wrap),
        cmocka_unit_test(a_wait_ends_on_its_timeout_or_an_earlier_wake),
        cmocka_unit_test(a_wait_for_several_blocks_outlasts_fewer),
        cmocka_unit_test(unfolded_clicks_cost_blocks_and_spoil_none_that_wait),
        cmocka_unit_test(carries_a_count_between_sleeping_threads),
        cmocka_unit_test(carries_a_count_between_spinning_threads),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
