/* Vectorised loops over arrays of numbers, mostly logarithms of weights. */
#pragma once

#include "base/bits.h"

#include <math.h>
#include <stdbool.h>
#include <stddef.h>

/* These are written out because the compiler cannot vectorise a call to libm. */

/* e^x for |x| up to 700, to a relative 1e-8. */
static inline double cw_exp(double x)
{
    const double rounder = 0x1.8p52 + 1023;
    /* Adding `rounder` leaves the nearest power of two, with its bias, in the lowest bits. */
    const double shifted = x * M_LOG2E + rounder;
    const double r = x - (shifted - rounder) * M_LN2, r2 = r * r;
    uint64_t bits;
    memcpy(&bits, &shifted, sizeof bits);
    bits <<= 52;
    double power;
    memcpy(&power, &bits, sizeof power);
    const double low = (1 + r) + r2 * (1.0 / 2 + r * (1.0 / 6));
    const double high = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
    return (low + r2 * r2 * high) * power;
}

/* The same for any x up to 0, and 0 below e^-60. */
static inline double cw_exp_negative(double x)
{
    const double value = cw_exp(x);
    return x > -60 ? value : 0;
}

/* 2^x for |x| up to 126, to single precision. */
static inline float cw_exp2(float x)
{
    const float rounder = 0x1.8p23F + 127, shifted = x + rounder;
    const float r = x - (shifted - rounder);
    const float high = 9.6184375e-3F + r * (1.3398875e-3F + r * 1.5353362e-4F); /* minimax */
    return (1 + r * (0.6931472F + r * (0.24022648F + r * (5.5503324e-2F + r * high)))) *
           cw_float_of(cw_bits_of(shifted) << 23);
}

/* Replaces positive, normal numbers by their logarithms, to 1e-14. */
void cw_logarithms(double *values, size_t count);

/* Replaces each value by cw_exp of it, once it is held within that range. */
void cw_exponentials(double *values, size_t count);

/* False for NaN too. */
bool cw_all_within(const float *values, size_t count, float low, float high);

double cw_sum(const double *values, size_t count);
double cw_largest(const double *values, size_t count);
size_t cw_index_of_largest(const double *values, size_t count);

/* out[i] = exp(logs[i] - largest), to a relative 1e-8, and 0 below e^-60. If every logarithm is
 * -infinity, all are 1. `out` may be `logs`. */
void cw_exp_relative(const double *logs, size_t count, double *out);

/* out[i] = values[i] * scale + offsets[i]. `out` may be either. */
void cw_scale_and_add(const double *values, double scale, const double *offsets, size_t count,
                      double *out);

/* The same two, in single precision. */
float cw_largest_float(const float *values, size_t count);
void cw_scale_and_add_floats(const float *values, float scale, const float *offsets, size_t count,
                             float *out);
