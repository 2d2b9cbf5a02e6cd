/* The test of the shortest waits (docs/method.md, equation 15). At low efficiency they alone tell
 * an emitter from a laser, and are too rare to show in a window or in the groups of goodness.h.
 *
 * The count below each short bin edge is taken as a share of the count below a longer one, the
 * reference, so that the rate drops out. Real-time safe. */
#pragma once

#include "estimator/learned/tempering.h"

/* The lowest and highest share that some grid points have, for each edge. */
typedef struct cw_share_band {
    double low[CW_MAX_BINS], high[CW_MAX_BINS];
} cw_share_band;

typedef struct cw_short_waits {
    const cw_library *library;
    size_t reference;       /* the number of bins below the reference edge */
    cw_share_band anywhere; /* over the whole grid */
    /* The waits below the reference that tell Poisson light from all of the library's. INFINITY if
     * none do, or if a window's do, which leaves nothing to add to the window's test. */
    double telling;
    cw_share_band local; /* about the cell that was last asked for */
    size_t local_cell;
} cw_short_waits;

void cw_short_waits_init(cw_short_waits *test, const cw_library *library);

/* The waits below the reference, among these counts of symbols. */
double cw_short_waits_count(const cw_short_waits *test, const int64_t *counts);

/* Whether the counts contradict the light about theta; with NULL, all the library's light. */
bool cw_short_waits_differ(cw_short_waits *test, const cw_theta *theta, const int64_t *counts);
