/* The weighted sum of a history's segments that a posterior rests on. Segments between which the
 * unknowns were moved far are summed apart, in *epochs*. Real-time safe. */
#pragma once

#include "estimator/gridless/history.h"

#define CW_EPOCHS 4
#define CW_CELLS_AT_ONCE 4

/* Fewer waits are `warming`: the test of fit would be blind. */
#define CW_LEAST_WAITS 1000

/* How far back to look. Each may be infinite. */
typedef struct cw_lookback {
    double waits, seconds;
    double fade_s; /* weights fall by e in this time */
} cw_lookback;

/* A cell that the likelihood uses. An empty one has a millionth of a click. */
typedef struct cw_counted_cell {
    uint32_t index;
    float clicks, exposure_s, per_click_s;
} cw_counted_cell;

typedef struct cw_epoch {
    cw_frame frame;
    double waits, duration_s;
    double wander; /* the relative variance of the brightness beyond chance, or 0 */
    double clicks_of[CW_HAZARD_DETECTORS]; /* in the cells that are used */
    float clicks[CW_HAZARD_CELLS];
    float exposure_s[CW_HAZARD_ROWS];
    /* Each list ends in cells that hold nothing. Given a count, GCC 12 merges two turns of the loop
     * over it, and then cannot vectorise them. */
    cw_counted_cell counted[CW_HAZARD_DETECTORS][CW_HAZARD_ROWS + CW_CELLS_AT_ONCE];
} cw_epoch;

typedef struct cw_pool {
    size_t segments, epochs;
    double weight[CW_SEGMENTS + 1];
    uint8_t epoch_of[CW_SEGMENTS + 1]; /* where the weight is not 0 */
    cw_epoch epoch[CW_EPOCHS];
    const cw_epoch *main; /* the one with most waits; empty if there are none */
    double waits;
    double power;   /* that makes the weighted counts as variable as Poisson's, at least 1 */
    double smear_s; /* times a drift squared, the variance of the present about the mean (H9) */
} cw_pool;

void cw_pool_fill(cw_pool *pool, cw_history *history, cw_lookback lookback);
