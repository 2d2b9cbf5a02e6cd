#include "base/sift.h"

#include "base/random.h"
#include "tests/support/check.h"

enum {
    MOST = 100
};

TEST(keeps_what_a_plain_filter_does_at_any_length_and_in_place)
{
    cw_random random = cw_random_seed(1, 0);
    for (size_t trial = 0; trial < 2000; trial++) {
        const size_t count = trial % MOST;
        const bool wanted = cw_random_bits(&random) & 1;
        const double share = cw_random_uniform(&random);
        uint8_t mark[MOST];
        int64_t given[MOST], wide[MOST];
        uint32_t half[MOST];
        int16_t narrow[MOST], places[MOST];
        for (size_t i = 0; i < count; i++) {
            mark[i] = cw_random_uniform(&random) < share;
            given[i] = wide[i] = (int64_t)cw_random_bits(&random);
            half[i] = (uint32_t)given[i];
            narrow[i] = (int16_t)given[i];
        }
        const size_t kept = cw_sift_places(places, mark, wanted, count);
        assert_int_equal(cw_sift_64(wide, wide, mark, wanted, count), kept);
        assert_int_equal(cw_sift_32(half, half, mark, wanted, count), kept);
        assert_int_equal(cw_sift_16(narrow, narrow, mark, wanted, count), kept);
        size_t k = 0;
        for (size_t i = 0; i < count; i++) {
            if (mark[i] != wanted)
                continue;
            assert_true(wide[k] == given[i] && half[k] == (uint32_t)given[i] &&
                        narrow[k] == (int16_t)given[i]);
            assert_int_equal(places[k++], i);
        }
        assert_int_equal(k, kept);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(keeps_what_a_plain_filter_does_at_any_length_and_in_place),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
