/* Counts every pair of clicks within a reach, by its lag. One histogram has bins that widen with
 * the lag as floating-point numbers do, so that any scale can be read from it afterwards. */
#pragma once

#include "base/bits.h"
#include "base/block.h"
#include "base/error.h"

#define CW_MAX_EVEN_BINS 100000
#define CW_MAX_REACH_PS (INT64_C(1) << 55)

/* A block's clicks as the correlators take them. */
typedef struct cw_laned_clicks {
    size_t count;
    int64_t time_ps[CW_BLOCK_CLICKS]; /* since the last gap's first click */
    uint8_t lane[CW_BLOCK_CLICKS];    /* 0 for A, or for all if not crossed; 1 for B */
} cw_laned_clicks;

typedef struct cw_correlator_config {
    bool crossed;
    int64_t reach_ps;
    int64_t bin_ps; /* for a second histogram, of `bins` even bins on each side, within the reach */
    size_t bins;    /* may be 0 */
} cw_correlator_config;

typedef struct cw_correlator cw_correlator;

/* NULL if memory ran out. Release it with free. */
cw_correlator *cw_correlator_create(cw_correlator_config config);
cw_status cw_correlator_push(cw_correlator *c, const cw_laned_clicks *clicks, cw_error *err);
/* No pair is counted across this. */
void cw_correlator_break(cw_correlator *c);
/* Ends the counting; the functions below come after it. */
void cw_correlator_finish(cw_correlator *c);

/* Pairs with B later than A by a lag in this range, interpolated within a bin. If not crossed, each
 * pair counts at both signs of its lag. */
double cw_correlator_pairs(const cw_correlator *c, double from_ps, double to_ps);

/* The same from zero; negative below it. */
double cw_correlator_pairs_to(const cw_correlator *c, double lag_ps);
/* The width of the bins at this lag. */
double cw_correlator_grain_ps(double lag_ps);
/* Pairs in an even bin, from -bins to bins - 1. If not crossed, only from 0. */
uint64_t cw_correlator_bin(const cw_correlator *c, ptrdiff_t bin);

/* Even bins from zero. Whatever lies beyond them falls in bin number `count`. */
typedef struct cw_even_bins {
    double per_ps, count;
} cw_even_bins;

/* Rounded up, so that a lag on an edge is in the bin above. That is exact for lags up to 1000 s. */
static inline cw_even_bins cw_even_bins_of(int64_t bin_ps, size_t count)
{
    return (cw_even_bins){(1 + 0x1p-51) / (double)bin_ps, (double)count};
}

/* Adding 1.5 x 2^52 rounds to a whole number, and leaves that in the low bits. */
static inline uint64_t cw_even_bin(cw_even_bins bins, double lag_ps)
{
    const double middle = lag_ps * bins.per_ps - 0.5;
    const union {
        double value;
        uint64_t bits;
    } rounded = {(middle < bins.count ? middle : bins.count) + 0x1.8p52};
    return rounded.bits & UINT32_MAX;
}
