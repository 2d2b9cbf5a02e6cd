#include "base/bits.h"

#include "base/random.h"
#include "tests/support/check.h"

TEST(conversions_agree_with_casts_at_every_size)
{
    cw_random random = cw_random_seed(1, 0);
    assert_true(cw_as_double(INT64_MIN) == -0x1p63 && cw_as_double(INT64_MAX) == 0x1p63);
    for (unsigned trial = 0; trial < 64000; trial++) {
        const int64_t x = (int64_t)cw_random_bits(&random) >> trial % 64;
        assert_true(cw_as_double(x) == (double)x);
        const int64_t whole = x & ((INT64_C(1) << 52) - 1);
        assert_int_equal(cw_as_integer((double)whole), whole);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(conversions_agree_with_casts_at_every_size),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
