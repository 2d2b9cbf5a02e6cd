#include "stats/wait.h"

#include "base/util.h"

bool cw_waits_valid(const cw_wait *waits, size_t count, size_t detectors)
{
    unsigned code = 0, detector = 0;
    for (size_t i = 0; i < count; i++) {
        code = CW_MAX(code, cw_wait_code(waits[i]));
        detector = CW_MAX(detector, cw_wait_detector(waits[i]));
    }
    return code < CW_WAIT_CODES && detector < detectors;
}

/* The bits of positive floats rise with them. */
CW_WIDE cw_wait cw_longest_wait(const cw_wait *waits, size_t count)
{
    cw_wait longest = 0;
    for (size_t i = 0; i < count; i++)
        longest = CW_MAX(longest, waits[i]);
    return longest;
}

/* AVX2 cannot convert 64-bit integers, but one below 2^52 can be dropped into the mantissa of
 * 2^52. Returns false if a difference was larger than that, or negative. */
CW_WIDE static bool pack_short_waits(const int64_t *time_ps, size_t count, cw_wait *waits)
{
    uint64_t any = 0;
    for (size_t i = 1; i < count; i++) {
        const uint64_t difference = (uint64_t)time_ps[i] - (uint64_t)time_ps[i - 1];
        const uint64_t bits = difference | UINT64_C(0x4330000000000000);
        double shifted;
        memcpy(&shifted, &bits, sizeof shifted);
        waits[i] = cw_wait_pack((float)(shifted - 0x1p52), 0);
        any |= difference;
    }
    return any >> 52 == 0;
}

size_t cw_waits_between(int64_t previous_ps, const int64_t *time_ps, const int16_t *detector,
                        size_t count, cw_wait *waits)
{
    const size_t one_by_one = count > 8 && pack_short_waits(time_ps, count, waits) ? 1 : count;
    for (size_t i = 0; i < one_by_one; previous_ps = time_ps[i++]) {
        if (time_ps[i] < previous_ps) {
            count = i;
            break;
        }
        const uint64_t difference = (uint64_t)time_ps[i] - (uint64_t)previous_ps;
        waits[i] = cw_wait_pack((float)(int64_t)CW_MIN(difference, INT64_MAX), 0);
    }
    for (size_t i = 0; detector && i < count; i++)
        waits[i] |= (cw_wait)detector[i];
    return count;
}

CW_WIDE double cw_waits_duration_ps(const cw_wait *waits, size_t count)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < count; i++)
        sum += cw_wait_ps(waits[i]);
    return sum;
}
