#include "analysis/lags.h"

#include "base/random.h"
#include "tests/support/check.h"

enum {
    CLICKS = 600
};

/* Both lanes are one, so that the partners of a click are all before it. */
static void compare_with_plain(cw_lag_kernel *kernel, int64_t reach_ps, cw_random *random)
{
    int64_t padded_ps[CW_LAG_WIDTH + CLICKS], *time_ps = padded_ps + CW_LAG_WIDTH;
    int16_t place[CLICKS];
    for (size_t k = 0; k < CW_LAG_WIDTH; k++)
        padded_ps[k] = -reach_ps;
    for (int64_t i = 0, now_ps = 0; i < CLICKS; i++) {
        time_ps[i] = now_ps += (int64_t)(cw_random_bits(random) % 10);
        place[i] = (int16_t)(2 * i);
    }
    cw_pairing pairing = {time_ps, time_ps, place, CLICKS, .reach_ps = reach_ps};
    int64_t lag_ps[CW_LAG_BATCH];
    size_t first = 0, next = 0;
    for (size_t i = 0; i < CLICKS; i++)
        for (size_t k = i; k-- > 0 && time_ps[i] - time_ps[k] < reach_ps;) {
            if (next == first) {
                first = kernel(&pairing, lag_ps);
                next = CW_LAG_BATCH;
            }
            assert_int_equal(lag_ps[--next], time_ps[i] - time_ps[k]);
        }
    assert_int_equal(next, first);
    assert_int_equal(kernel(&pairing, lag_ps), CW_LAG_BATCH);
    assert_int_equal(pairing.done, CLICKS);
}

TEST(each_kernel_gives_the_lags_of_a_plain_double_loop)
{
    cw_random random = cw_random_seed(1, 0);
    for (size_t rank = 0; cw_lag_kernel_ranked(rank); rank++)
        for (int64_t reach_ps = 1; reach_ps < 10000; reach_ps *= 3)
            compare_with_plain(cw_lag_kernel_ranked(rank), reach_ps, &random);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_kernel_gives_the_lags_of_a_plain_double_loop),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
