/* Waiting times: what every statistic is made of, in a library and in a live run alike. */
#pragma once

#include "base/bits.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CW_WAIT_DETECTORS 8
#define CW_MAX_WINDOW 16384

/* The picoseconds before a click, as the bits of a float whose lowest three are replaced by the
 * detector that clicked. That keeps one part in a million, and the upper half is a ready-made
 * logarithmic code, with 128 steps to the octave. */
typedef uint32_t cw_wait;

/* Codes of waits below 2^64 ps. */
#define CW_WAIT_CODES ((127 + 64) * 128)

static inline cw_wait cw_wait_pack(float picoseconds, unsigned detector)
{
    return (cw_bits_of(picoseconds) & ~7u) | detector;
}

static inline float cw_wait_ps(cw_wait wait)
{
    return cw_float_of(wait & ~7u);
}

static inline unsigned cw_wait_detector(cw_wait wait)
{
    return wait & 7u;
}

static inline unsigned cw_wait_code(cw_wait wait)
{
    return wait >> 16;
}

/* The shortest wait with this code. */
static inline double cw_code_ps(unsigned code)
{
    return cw_wait_ps(code << 16);
}

/* Whether stored waits could have come from cw_waits_between. */
bool cw_waits_valid(const cw_wait *waits, size_t count, size_t detectors);

/* Exact, since waits are whole picoseconds. */
double cw_waits_duration_ps(const cw_wait *waits, size_t count);

/* 0 if there are none. */
cw_wait cw_longest_wait(const cw_wait *waits, size_t count);

/* The wait before each click, the first counted from `previous_ps`. Stops at a click that steps
 * backwards, and returns how many it wrote. `detector` may be NULL for detector 0. */
size_t cw_waits_between(int64_t previous_ps, const int64_t *time_ps, const int16_t *detector,
                        size_t count, cw_wait *waits);
