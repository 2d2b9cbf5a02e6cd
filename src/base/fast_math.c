#include "base/fast_math.h"

#include "base/lanes.h"
#include "base/util.h"

#include <math.h>
#include <string.h>

CW_VECTORISED bool cw_all_within(const float *values, size_t count, float low, float high)
{
    int good = 1;
    for (size_t i = 0; i < count; i++)
        good &= (values[i] >= low) & (values[i] <= high);
    return good;
}

/* With x = m 2^k and m near 1, log m = 2 atanh((m - 1) / (m + 1)). */
CW_WIDE void cw_logarithms(double *values, size_t count)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        uint64_t bits;
        memcpy(&bits, values + i, sizeof bits);
        const uint64_t biased =
            (bits + UINT64_C(0x00095f619980c433)) >> 52; /* from the root of 2 */
        bits -= (biased - 1023) << 52;
        double m;
        memcpy(&m, &bits, sizeof m);
        const double s = (m - 1) / (m + 1), s2 = s * s;
        double series = 2.0 / 17;
#pragma GCC unroll 8
        for (int odd = 15; odd > 0; odd -= 2)
            series = 2.0 / odd + s2 * series;
        values[i] = ((int32_t)biased - 1023) * M_LN2 + s * series;
    }
}

CW_WIDE void cw_exponentials(double *values, size_t count)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        values[i] = cw_exp(CW_CLAMP(values[i], -700, 700));
}

/* Two vectors are carried at once, since each step has to wait for the one before. */
CW_VECTORISED double cw_sum(const double *values, size_t count)
{
    cw_doubles low = {0}, high = {0};
    size_t i = 0;
    for (; i + 8 <= count; i += 8) {
        low += *(const cw_doubles *)(values + i);
        high += *(const cw_doubles *)(values + i + 4);
    }
    double rest = 0;
    for (; i < count; i++)
        rest += values[i];
    return cw_doubles_sum(low + high) + rest;
}

/* The lanes are kept apart by hand: a reduction would make each step wait for the one before. */
CW_VECTORISED double cw_largest(const double *values, size_t count)
{
    enum {
        LANES = 16
    };
    double lane[LANES], largest = -INFINITY;
    if (count < LANES) {
        for (size_t i = 0; i < count; i++)
            largest = CW_MAX(values[i], largest);
        return largest;
    }
    memcpy(lane, values + count - LANES, sizeof lane);
    for (size_t start = 0; start + LANES <= count; start += LANES) {
#pragma omp simd
        for (size_t k = 0; k < LANES; k++)
            lane[k] = CW_MAX(values[start + k], lane[k]);
    }
#pragma omp simd reduction(max : largest)
    for (size_t k = 0; k < LANES; k++)
        largest = CW_MAX(lane[k], largest);
    return largest;
}

size_t cw_index_of_largest(const double *values, size_t count)
{
    const double largest = cw_largest(values, count);
    size_t i = 0;
    while (i + 1 < count && values[i] != largest)
        i++;
    return i;
}

CW_VECTORISED void cw_exp_relative(const double *logs, size_t count, double *out)
{
    const double largest = cw_largest(logs, count);
    if (largest == -INFINITY) {
        for (size_t i = 0; i < count; i++)
            out[i] = 1;
        return;
    }
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        out[i] = cw_exp_negative(logs[i] - largest);
}

CW_VECTORISED void cw_scale_and_add(const double *values, double scale, const double *offsets,
                                    size_t count, double *out)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        out[i] = values[i] * scale + offsets[i];
}

CW_WIDE float cw_largest_float(const float *values, size_t count)
{
    enum {
        LANES = 32
    };
    float lane[LANES], largest = -INFINITY;
    if (count < LANES) {
        for (size_t i = 0; i < count; i++)
            largest = CW_MAX(values[i], largest);
        return largest;
    }
    memcpy(lane, values + count - LANES, sizeof lane);
    for (size_t start = 0; start + LANES <= count; start += LANES) {
#pragma omp simd
        for (size_t k = 0; k < LANES; k++)
            lane[k] = CW_MAX(values[start + k], lane[k]);
    }
#pragma omp simd reduction(max : largest)
    for (size_t k = 0; k < LANES; k++)
        largest = CW_MAX(lane[k], largest);
    return largest;
}

CW_WIDE void cw_scale_and_add_floats(const float *values, float scale, const float *offsets,
                                     size_t count, float *out)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        out[i] = values[i] * scale + offsets[i];
}
