#include "drivers/formats/tick.h"

#include "base/util.h"

#include <math.h>

bool cw_tick_is_sensible(double ps)
{
    return ps >= 0.999e-3 && ps <= 3.6e15;
}

bool cw_period_is_sensible(double ps)
{
    return ps >= 1 && cw_tick_is_sensible(ps);
}

cw_tick cw_tick_of(double ps)
{
    const double coarse = fmax(ps, 1);
    return (cw_tick){.scaled = (__int128)ldexp(ps, 64),
                     .least = (int64_t)((double)CW_EARLIEST_PS / coarse),
                     .most = (int64_t)((double)CW_LATEST_PS / coarse)};
}

double cw_picoseconds(double seconds, double noise)
{
    const double ps = (double)(seconds * 1e12L), plain = round(ps * 32) / 32;
    return fabs(plain - ps) <= noise * ps ? plain : ps;
}

/* A count outside the range sets the sign of one of these sums, even where they wrap. */
CW_WIDE static bool in_range(const int64_t *counts, size_t size, uint64_t low, uint64_t high)
{
    uint64_t signs = 0;
    for (size_t i = 0; i < size; i++)
        signs |= ((uint64_t)counts[i] - low) | (high - (uint64_t)counts[i]);
    return signs >> 63 == 0;
}

bool cw_times_in_range(const int64_t *time_ps, size_t size)
{
    return in_range(time_ps, size, (uint64_t)CW_EARLIEST_PS, CW_LATEST_PS);
}

CW_WIDE static void multiply(int64_t *counts, size_t size, int64_t factor)
{
    for (size_t i = 0; i < size; i++)
        counts[i] *= factor;
}

bool cw_tick_scale(const cw_tick *tick, int64_t *counts, size_t size)
{
    if (!in_range(counts, size, (uint64_t)tick->least, (uint64_t)tick->most))
        return false;
    const __int128 scaled = tick->scaled;
    if ((uint64_t)scaled != 0)
        for (size_t i = 0; i < size; i++)
            counts[i] = cw_tick_times(tick, counts[i]);
    else if (scaled >> 64 != 1)
        multiply(counts, size, (int64_t)(scaled >> 64));
    return true;
}

/* A fixed-point number whose fraction is in halves, since vectors multiply only 32 bits into 64. */
typedef struct limbs {
    uint64_t whole, high, low;
} limbs;

static inline limbs limbs_of(__int128 scaled)
{
    return (limbs){(uint64_t)(scaled >> 64), (uint32_t)(scaled >> 32), (uint32_t)scaled};
}

static inline limbs multiply_add(uint64_t count, limbs step, limbs sum)
{
    return (limbs){sum.whole + count * step.whole, sum.high + count * step.high,
                   sum.low + count * step.low};
}

static inline int64_t whole_part(limbs x)
{
    return (int64_t)(x.whole + ((x.high + (x.low >> 32)) >> 32));
}

CW_WIDE void cw_tick_sums(const cw_tick *period, int64_t first, const cw_tick *bin, int bin_bits,
                          int64_t *restrict time_ps, int64_t *restrict delay_ps, size_t count)
{
    const limbs per_period = limbs_of(period->scaled), per_bin = limbs_of(bin->scaled);
    const limbs start = limbs_of(first * period->scaled), half = {.high = UINT64_C(1) << 31};
    for (size_t i = 0; i < count; i++) {
        const uint64_t both = (uint64_t)time_ps[i];
        const limbs delay = multiply_add(both & ((UINT64_C(1) << bin_bits) - 1), per_bin, half);
        const limbs pulse = multiply_add(both >> bin_bits, per_period, start);
        time_ps[i] = whole_part(multiply_add(1, delay, pulse));
        delay_ps[i] = whole_part(delay);
    }
}

int64_t cw_real_time(long double count, double unit_ps)
{
    /* A long double has 64 bits or more, so it holds every time in range to below 1 ps. */
    const long double ps = count * unit_ps;
    return fabsl(ps) <= CW_LATEST_PS ? llroundl(ps) : INT64_MAX;
}
