/* A float as its IEEE 754 bits, and back. */
#pragma once

#include <stdint.h>
#include <string.h>

static inline uint32_t cw_bits_of(float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline float cw_float_of(uint32_t bits)
{
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Conversions that vectorise without AVX-512, by way of the mantissa of a power of two. */

/* As a cast does it: each half goes in apart, the upper one raised by 2^63. */
static inline double cw_as_double(int64_t x)
{
    const union {
        uint64_t bits;
        double value;
    } high = {(uint64_t)x >> 32 ^ UINT64_C(0x4530000080000000)},
      low = {((uint64_t)x & UINT32_MAX) | UINT64_C(0x433) << 52};
    return high.value - (0x1p84 + 0x1p63 + 0x1p52) + low.value;
}

/* For a whole number from 0 to 2^52. */
static inline int64_t cw_as_integer(double whole)
{
    const union {
        double value;
        uint64_t bits;
    } raised = {whole + 0x1p52};
    return (int64_t)(raised.bits - (UINT64_C(0x433) << 52));
}

/* The greatest, of two numbers that are not negative. */
static inline int64_t cw_common_divisor(int64_t a, int64_t b)
{
    return b ? cw_common_divisor(b, a % b) : a;
}
