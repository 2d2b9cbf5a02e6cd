/* The period of sync events, which may have been thinned: a filter that passes the sync only beside
 * a click leaves thousands of periods between one event and the next. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    CW_SYNC_INTERVALS = 2048
};

/* The longest period of which nearly all these intervals are multiples, or 0. `interval_ps` holds
 * `count` of them, at most CW_SYNC_INTERVALS, and has room for as many again; it is overwritten.
 * `guess_ps`, unless 0, helps where the intervals are few. */
double cw_sync_period_find(double *interval_ps, size_t count, double tick_ps, double guess_ps);

/* How many periods an interval spans, or 0 if it is no multiple of the period to within jitter. */
static inline double cw_sync_periods_in(double interval_ps, double period_ps, double tick_ps)
{
    /* Two sync edges, each timed to some tens of ps, stay well within this; two clicks seldom do.
     */
    const double edges_ps = 300;
    /* Of a sequence generator's trigger, and of a free-running laser over a long interval. */
    const double per_period = 1e-3, drift = 1e-6;
    const double jitter_ps = edges_ps + 2 * tick_ps + per_period * period_ps + drift * interval_ps;
    const double periods = rint(interval_ps * (1 / period_ps));
    const double miss_ps = fabs(interval_ps - periods * period_ps);
    return ((miss_ps <= jitter_ps) & (miss_ps <= period_ps / 6)) ? periods : 0;
}
