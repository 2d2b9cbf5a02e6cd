/* One step of the tracker: a Bayesian filter on a grid that follows the belief (docs/method.md,
 * equations 9 to 11). Real-time safe after creation. */
#pragma once

#include "estimator/learned/bank.h"
#include "estimator/learned/tempering.h"
#include "estimator/options.h"

/* A stretch of time. Without clicks, it counts the waits that the light would have made in it. */
typedef struct cw_span {
    double seconds, waits;
    double seen; /* the waits that did come */
} cw_span;

typedef struct cw_step_likelihood {
    const float *log_l; /* [the library's point] */
    uint64_t waits;
} cw_step_likelihood;

/* How the belief's middle has lately moved along one axis, in places. */
typedef struct cw_wander {
    double offset, variance; /* from its running mean */
    double slowness;         /* lengthens the memories of the drift models */
} cw_wander;

/* What is believed after a step. Stepping a copy of the kept one leaves that as it is; only one
 * copy is valid at a time. */
typedef struct cw_filter_state {
    cw_bank *bank;
    cw_box box, extent;      /* of the grid, and of all but the belief's tails */
    cw_by_model share;       /* of each model of the drift */
    cw_theta theta;          /* the most probable */
    double library_variance; /* there, as in cw_tempering */
    double unforgotten;      /* its sum over the waits since the belief last forgot any */
    /* For each of the library's points, the log of the odds that the unknowns have jumped there,
     * over its prior. NULL while the box is the whole range. */
    float *jump_odds;
    double calm; /* the waits for which they have been kept */
    cw_wander wander[CW_MAX_AXES];
    /* The waits of a step show where the unknowns were halfway through it, so half its drift is
     * owed to the next. So are the drift and the jumps of idle time. */
    cw_span owed, idle;
} cw_filter_state;

typedef struct cw_filter {
    const cw_library *library;
    const cw_calibration *calibration;
    const cw_options *options;
    cw_mesh mesh;
    cw_filter_state kept;
    cw_bank banks[3];    /* its own, and two for a copy */
    float *jump_odds[2]; /* its own, and a copy's */
    double *scratch;     /* for the mesh's grid, twice */
} cw_filter;

/* Borrows its arguments. Free it whether or not this failed. */
cw_status cw_filter_init(cw_filter *filter, const cw_library *library,
                         const cw_calibration *calibration, const cw_options *options,
                         const cw_interpolant *interpolant, cw_error *err);
void cw_filter_free(cw_filter *filter);

/* Starts the kept state from the prior and these waits. */
void cw_filter_start(cw_filter *filter, cw_likelihood waits);

/* Takes in waits that lasted `seen_ps`, and had gaps of `unseen_ps` among them. */
void cw_filter_step(cw_filter *filter, cw_filter_state *state, cw_step_likelihood waits,
                    double seen_ps, double unseen_ps);

/* Notes time without clicks since the last step. */
void cw_filter_idle(const cw_filter *filter, cw_filter_state *state, double duration_ps);

/* The belief now, on the mesh's grid. Uses up the copy. */
const double *cw_filter_present(cw_filter *filter, cw_filter_state *copy);

void cw_filter_shift(cw_filter *filter, const cw_move *move);

/* The most waits that the next step can take in at no loss. */
double cw_filter_longest_step(const cw_filter *filter);

/* By how much some point of the library explains these waits better than any near the belief, as a
 * log-likelihood. It costs far less than a step. */
double cw_filter_surprise(const cw_filter *filter, const float *log_l);
