/* An approximate greatest common divisor. Differences between sorted intervals are multiples of the
 * period too, and far smaller ones. Each small difference is tried as the period, and refined on
 * ever longer values, so that its error never grows to where a multiple would be miscounted. */
#include "drivers/conditioning/sync_period.h"

#include <math.h>
#include <stdlib.h>

/* Taggers take no sync faster than this. */
#define SHORTEST_PERIOD_PS 600

enum {
    MAX_TRIALS = 64,
    FEWEST_TICKS = 8, /* in a period; any times at all are multiples of the tick */
};

static int ascending(const void *left, const void *right)
{
    const double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

/* Least squares through the origin, taking the two sorted lists in order of size. */
static double refine(double period_ps, const double *interval, const double *difference,
                     size_t count)
{
    double products = 0, squares = 0;
    for (size_t i = 0, k = 0; i < count;) {
        const double value =
            k < count && difference[k] < interval[i] ? difference[k++] : interval[i++];
        const double periods = rint(value / period_ps);
        if (periods < 1 || fabs(value - periods * period_ps) > period_ps / 4)
            continue;
        products += periods * value;
        squares += periods * periods;
        period_ps = products / squares;
    }
    return period_ps;
}

static uint64_t common_divisor(uint64_t a, uint64_t b)
{
    return b == 0 ? a : common_divisor(b, a % b);
}

/* The trial times the common divisor of its multiples, if nine intervals in ten are multiples. */
static double confirm(double period_ps, const double *interval, size_t count, double tick_ps)
{
    uint64_t divisor = 0;
    size_t fitting = 0;
    for (size_t i = 0; i < count; i++) {
        const double periods = cw_sync_periods_in(interval[i], period_ps, tick_ps);
        fitting += periods > 0;
        divisor = common_divisor(divisor, (uint64_t)periods);
    }
    return 10 * fitting >= 9 * count ? period_ps * (double)divisor : 0;
}

double cw_sync_period_find(double *interval, size_t count, double tick_ps, double guess_ps)
{
    double *difference = interval + count;
    qsort(interval, count, sizeof *interval, ascending);
    for (size_t i = 0; i < count; i++)
        difference[i] = interval[i] - (i > 0 ? interval[i - 1] : 0);
    qsort(difference, count, sizeof *difference, ascending);

    const double shortest_ps = fmax(SHORTEST_PERIOD_PS, FEWEST_TICKS * tick_ps);
    /* The median is the period of a sync that was not thinned, whatever strays lie among it. */
    const double likely_ps[] = {interval[count / 2], guess_ps};
    double found_ps = 0, tried_ps = 0;
    for (size_t i = 0; i < 2 && found_ps == 0; i++)
        if (likely_ps[i] >= shortest_ps)
            found_ps = confirm(refine(likely_ps[i], interval, difference, count), interval, count,
                               tick_ps);
    for (size_t i = 0, trials = 0; i < count && trials < MAX_TRIALS && found_ps == 0; i++) {
        if (difference[i] < shortest_ps || difference[i] < 1.01 * tried_ps)
            continue;
        tried_ps = difference[i];
        trials++;
        found_ps = confirm(refine(tried_ps, interval, difference, count), interval, count, tick_ps);
    }
    return found_ps;
}
