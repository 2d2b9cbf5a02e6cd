/* Walks the formats with the fuzzer's seeds, each of which starts with a line naming its format. */
#include "tests/support/check.h"

#include "base/file.h"
#include "base/util.h"
#include "drivers/formats/decoder.h"
#include "drivers/formats/picoquant.h"
#include "drivers/formats/registry.h"

#include <stdlib.h>

enum {
    MAX_CLICKS = 256
};

typedef struct decoded {
    cw_status status;
    size_t count;
    int64_t row[MAX_CLICKS][2];
} decoded;

static cw_block block, other;

/* Offers `step` more bytes each time the decoder runs dry. */
static decoded decode(const cw_format *format, const uint8_t *bytes, size_t size, size_t step)
{
    const cw_hints hints = {format, .unit_ps = 4, .period_ps = 12500, .sync_as = -1};
    cw_decoder decoder;
    cw_decoder_init(&decoder, &hints, "sample", -1, NULL);
    decoded out = {0};
    cw_bytes in = {bytes, bytes, false};
    for (;;) {
        cw_block_clear(&block);
        out.status = cw_decoder_decode(&decoder, &in, &block, NULL);
        const bool dry = block.count == 0 && !block.gap;
        if (out.status != CW_OK || (dry && in.last))
            break;
        for (size_t i = 0; i < block.count; i++, out.count++) {
            assert_true(out.count < MAX_CLICKS);
            out.row[out.count][0] = block.time_ps[i];
            out.row[out.count][1] = block.channel[i];
        }
        if (dry) {
            in.last = in.end == bytes + size;
            in.end += CW_MIN(step, (size_t)(bytes + size - in.end));
        }
    }
    cw_decoder_free(&decoder);
    return out;
}

static void check_format(const cw_format *format, const uint8_t *bytes, size_t size)
{
    const decoded whole = decode(format, bytes, size, size), slow = decode(format, bytes, size, 1);
    if (whole.status != CW_OK || whole.count < 3 || slow.count != whole.count)
        fail_msg("%s: %zu clicks whole, %zu byte by byte", format->name, whole.count, slow.count);
    assert_memory_equal(whole.row, slow.row, sizeof whole.row);
    size_t most = 0;
    for (size_t length = 0; length < size; length++) {
        const decoded cut = decode(format, bytes, length, length);
        if (memcmp(cut.row, whole.row, cut.count * sizeof *cut.row) != 0)
            fail_msg("%s: cut at %zu, it gives other clicks", format->name, length);
        most = CW_MAX(most, cut.count);
    }
    assert_true(most + 1 >= whole.count);
}

TEST(every_format_gives_the_same_clicks_whole_byte_by_byte_and_cut_short)
{
    for (const cw_format *const *format = cw_formats; *format; format++) {
        if ((*format)->has_datasets || (*format)->missing || strstr((*format)->name, "hdf5"))
            continue; /* a library reads it whole */
        char path[96], *bytes;
        size_t size;
        snprintf(path, sizeof path, "tests/fuzz/seeds/recording/%s", (*format)->name);
        assert_ok(cw_file_read(path, 1 << 16, &bytes, &size, NULL));
        const size_t label = strlen((*format)->name) + 1;
        check_format(*format, (uint8_t *)bytes + label, size - label);
        free(bytes);
    }
}

/* Mostly clicks, with overflows of any count, sync events and a few markers. */
static uint32_t random_record(unsigned *seed)
{
    const uint32_t ticks = rand_r(seed) % 3 ? (uint32_t)rand_r(seed) & CW_T2_TICKS : 0;
    const int kind = rand_r(seed) % 1000;
    const uint32_t code = kind < 700   ? (uint32_t)rand_r(seed) % 64
                          : kind < 950 ? CW_T2_OVERFLOW
                          : kind < 997 ? CW_T2_SYNC
                                       : CW_T2_SYNC + 1 + (uint32_t)rand_r(seed) % 62;
    return code << CW_T2_BITS | ticks;
}

static void compare_with_plain(cw_t2_kernel *fast)
{
    unsigned seed = 1;
    for (size_t count = 0; count < 700; count++) {
        uint32_t records[700];
        for (size_t i = 0; i < count; i++)
            records[i] = random_record(&seed);
        cw_t2_clock a = {UINT64_C(77) << CW_T2_BITS, 3}, b = a;
        block.count = other.count = CW_BLOCK_CLICKS - count;
        const size_t first = block.count;
        assert_int_equal(fast((uint8_t *)records, count, &a, &block),
                         cw_t2_generic((uint8_t *)records, count, &b, &other));
        assert_memory_equal(&a, &b, sizeof a);
        assert_int_equal(block.count, other.count);
        for (size_t i = first; i < block.count; i++) {
            assert_int_equal(block.time_ps[i], other.time_ps[i]);
            assert_int_equal(block.channel[i], other.channel[i]);
        }
    }
}

TEST(each_t2_kernel_equals_the_plain_one)
{
    for (size_t rank = 0; cw_t2_kernel_ranked(rank); rank++)
        compare_with_plain(cw_t2_kernel_ranked(rank));
}

TEST(many_tick_sums_equal_those_in_128_bits)
{
    unsigned seed = 2;
    for (int trial = 0; trial < 300; trial++) {
        const cw_tick period = cw_tick_of(1e3 + rand_r(&seed) / 7e3),
                      bin = cw_tick_of(rand_r(&seed) / 3e7 + 1);
        const int64_t first = (int64_t)rand_r(&seed) << 12;
        int64_t periods[100], bins[100];
        const size_t count = (size_t)trial % 100;
        for (size_t i = 0; i < count; i++) {
            periods[i] = rand_r(&seed) % (1 << 30);
            bins[i] = rand_r(&seed) % (1 << 15);
            block.time_ps[i] = periods[i] << 15 | bins[i];
        }
        cw_tick_sums(&period, first, &bin, 15, block.time_ps, block.delay_ps, count);
        for (size_t i = 0; i < count; i++) {
            assert_int_equal(block.time_ps[i],
                             cw_tick_sum(&period, first + periods[i], &bin, bins[i]));
            assert_int_equal(block.delay_ps[i], cw_tick_times(&bin, bins[i]));
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_format_gives_the_same_clicks_whole_byte_by_byte_and_cut_short),
        cmocka_unit_test(each_t2_kernel_equals_the_plain_one),
        cmocka_unit_test(many_tick_sums_equal_those_in_128_bits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
