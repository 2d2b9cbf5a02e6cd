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

/* The greatest, of two numbers that are not negative. */
/* Converts a number that is not negative, in a way that vectorises without AVX-512: each half is
 * laid into the mantissa of a power of two. */
static inline double cw_size_as_double(int64_t size)
{
    const union {
        uint64_t bits;
        double value;
    } high = {(uint64_t)size >> 32 | UINT64_C(0x453) << 52},
      low = {((uint64_t)size & UINT32_MAX) | UINT64_C(0x433) << 52};
    return high.value - (0x1p84 + 0x1p52) + low.value;
}

static inline int64_t cw_common_divisor(int64_t a, int64_t b)
{
    return b ? cw_common_divisor(b, a % b) : a;
}
