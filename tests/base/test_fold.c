#include "base/fold.h"

#include "base/random.h"
#include "tests/support/check.h"

static void fill(cw_block *block, cw_random *random, int64_t *now_ps, double period_ps,
                 double wait_ps)
{
    const uint64_t channels = UINT64_C(1) << cw_random_bits(random) % 17;
    cw_block_clear(block);
    block->count = cw_random_bits(random) % (CW_BLOCK_CLICKS / 2);
    block->period_ps = period_ps;
    for (size_t i = 0; i < block->count; i++) {
        block->time_ps[i] = *now_ps += (int64_t)(2 * wait_ps * cw_random_uniform(random));
        block->delay_ps[i] = (int64_t)(period_ps * cw_random_uniform(random));
        block->channel[i] = (int16_t)(cw_random_bits(random) % channels);
    }
}

static void assert_holds(const cw_block *whole, size_t at, const cw_block *part)
{
    assert_memory_equal(whole->time_ps + at, part->time_ps, part->count * sizeof(int64_t));
    if (part->period_ps > 0)
        assert_memory_equal(whole->delay_ps + at, part->delay_ps, part->count * sizeof(int64_t));
    assert_memory_equal(whole->channel + at, part->channel, part->count * sizeof(int16_t));
}

/* Steady light, or periods from 1 ns to 1 s; waits likewise; times of either sign up to 26 days. */
TEST(any_clicks_come_back_whether_folded_joined_or_left_alone)
{
    static cw_block plain[2], folded, room;
    cw_random random = cw_random_seed(3, 0);
    int left_alone = 0, joined = 0, kept_apart = 0;
    for (int trial = 0; trial < 2000; trial++) {
        const double period_ps = trial % 2 * pow(10, 3 + 9 * cw_random_uniform(&random));
        const double wait_ps = pow(10, 3 + 9 * cw_random_uniform(&random));
        int64_t now_ps = (int64_t)cw_random_bits(&random) / 4;
        for (size_t b = 0; b < 2; b++)
            fill(&plain[b], &random, &now_ps, period_ps, wait_ps);
        cw_block_clear(&folded);
        cw_fold_append(&folded, &plain[0]);
        assert_holds(cw_unfold(&folded, &room), 0, &plain[0]);
        left_alone += folded.count > 0 && !cw_block_is_folded(&folded);
        if (!cw_fold_can_append(&folded, &plain[1])) {
            kept_apart++;
            continue;
        }
        cw_fold_append(&folded, &plain[1]);
        joined += cw_block_is_folded(&folded);
        const cw_block *both = cw_unfold(&folded, &room);
        assert_int_equal(both->count, plain[0].count + plain[1].count);
        assert_holds(both, 0, &plain[0]);
        assert_holds(both, plain[0].count, &plain[1]);
    }
    assert_true(left_alone > 0 && joined > 0 && kept_apart > 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_clicks_come_back_whether_folded_joined_or_left_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
