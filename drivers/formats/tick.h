/* Counts of a device's clock into picoseconds, in fixed point: a double would lose the last digits
 * of a large time, and a rounded period would drift. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Every time lies in this range, so that any two can be subtracted. */
#define CW_EARLIEST_PS INT64_C(-100000000000000000)
#define CW_LATEST_PS INT64_C(9000000000000000000)

typedef struct cw_tick {
    __int128 scaled;     /* picoseconds times 2^64 */
    int64_t least, most; /* the counts that stay in range */
} cw_tick;

/* From a picosecond to an hour. */
bool cw_period_is_sensible(double ps);
/* From a femtosecond to an hour. */
bool cw_tick_is_sensible(double ps);
cw_tick cw_tick_of(double ps);

/* Seconds as picoseconds, with relative noise up to `noise` taken off a round value. */
double cw_picoseconds(double seconds, double noise);

bool cw_times_in_range(const int64_t *time_ps, size_t size);

/* Scales in place, to the nearest picosecond. False if a time is out of range. */
bool cw_tick_scale(const cw_tick *tick, int64_t *counts, size_t size);

/* To the nearest picosecond, for a count that is known to be in range. */
static inline int64_t cw_tick_times(const cw_tick *tick, int64_t count)
{
    return (int64_t)((count * tick->scaled + ((__int128)1 << 63)) >> 64);
}

/* periods x period + bins x bin, or a value out of range. */
static inline int64_t cw_tick_sum(const cw_tick *period, int64_t periods, const cw_tick *bin,
                                  int64_t bins)
{
    if (periods < period->least || periods > period->most || bins < bin->least || bins > bin->most)
        return INT64_MAX;
    __int128 sum;
    if (__builtin_add_overflow(periods * period->scaled + ((__int128)1 << 63), bins * bin->scaled,
                               &sum))
        return INT64_MAX;
    return (int64_t)(sum >> 64);
}

/* The same for many clicks, all in range. Each of `time_ps` comes as bins, in its low `bin_bits`,
 * and above them the periods since the `first`, both below 2^30. `delay_ps` gets the bins' part. */
void cw_tick_sums(const cw_tick *period, int64_t first, const cw_tick *bin, int bin_bits,
                  int64_t *time_ps, int64_t *delay_ps, size_t count);

/* A real count of `unit_ps`, or a value out of range. */
int64_t cw_real_time(long double count, double unit_ps);
