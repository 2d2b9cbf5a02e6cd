/* Eight floats at a time, in the compiler's portable vectors. */
#pragma once

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#define CW_LANES 8

/* A loop over a batch becomes vector instructions, as wide as its function is compiled for. */
#define CW_BATCH (2 * CW_LANES)
#define CW_EACH_LANE(i) _Pragma("omp simd") for (size_t i = 0; (i) < CW_BATCH; (i)++)

/* For helpers of a CW_VECTORISED function, which must be compiled as part of each variant. */
#define CW_INLINE static inline __attribute__((always_inline))

typedef float cw_lanes __attribute__((vector_size(32), may_alias));
typedef float cw_loose_lanes
    __attribute__((vector_size(32), aligned(4), may_alias)); /* unaligned */
typedef uint32_t cw_lane_mask __attribute__((vector_size(32)));
typedef int32_t cw_lane_bits __attribute__((vector_size(32)));

typedef double cw_doubles __attribute__((vector_size(32), aligned(8), may_alias)); /* four */

/* Exchanges the halves of a vector, or the quarters within each half. */
#define CW_SWAP_HALVES(x)                                                                          \
    ((__typeof__(x)){(x)[4], (x)[5], (x)[6], (x)[7], (x)[0], (x)[1], (x)[2], (x)[3]})
#define CW_SWAP_QUARTERS(x)                                                                        \
    ((__typeof__(x)){(x)[2], (x)[3], (x)[0], (x)[1], (x)[6], (x)[7], (x)[4], (x)[5]})

/* x where a comparison held, and 0 elsewhere. */
CW_INLINE cw_lanes cw_where(cw_lane_bits holds, cw_lanes x)
{
    return (cw_lanes)(holds & (cw_lane_bits)x);
}

CW_INLINE float cw_lanes_sum(cw_lanes x)
{
    x += CW_SWAP_HALVES(x);
    x += CW_SWAP_QUARTERS(x);
    return x[0] + x[1];
}

CW_INLINE double cw_doubles_sum(cw_doubles x)
{
    return (x[0] + x[1]) + (x[2] + x[3]);
}

CW_INLINE cw_lanes cw_lanes_sqrt(cw_lanes x)
{
    for (int i = 0; i < CW_LANES; i++)
        x[i] = sqrtf(x[i]);
    return x;
}

/* 2^-x for x from 0 to 126, to single precision. */
CW_INLINE cw_lanes cw_lanes_halve(cw_lanes x)
{
    const cw_lane_bits whole = __builtin_convertvector(x, cw_lane_bits);
    const cw_lanes f = x - __builtin_convertvector(whole, cw_lanes), square = f * f;
    const cw_lanes tail = 0.00920918036f - 0.000946877029f * f;
    return (cw_lanes)((127 - whole) << 23) *
           (0.999999944f - 0.693143135f * f +
            square * (0.240178956f - 0.0552981197f * f + square * tail));
}
