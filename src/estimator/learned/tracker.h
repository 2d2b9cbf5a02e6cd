/* Following a parameter that drifts or jumps: when the filter steps, and over which waits
 * (docs/method.md, "The tracker"). The steps depend on the waits alone, and not on how they are
 * pushed or read. Real-time safe after creation. */
#pragma once

#include "estimator/learned/accumulator.h"
#include "estimator/learned/tempering.h"
#include "estimator/options.h"

#include <clickwise/posterior.h>

typedef struct cw_tracker cw_tracker;

/* Borrows its arguments. Call cw_tracker_start before the rest. */
cw_status cw_tracker_create(const cw_library *library, const cw_calibration *calibration,
                            const cw_options *options, cw_accumulator *accumulator,
                            cw_tracker **out, cw_error *err);
void cw_tracker_destroy(cw_tracker *tracker);

/* Starts from the options' prior and the likelihood of the newest window. */
void cw_tracker_start(cw_tracker *tracker);

/* Passes the waits on to the accumulator's evaluator. */
void cw_tracker_push(cw_tracker *tracker, const cw_wait *waits, size_t count);

/* As cw_method's members: the belief spreads for time in which no wait was seen. */
void cw_tracker_gap(cw_tracker *tracker, double duration_ps);
void cw_tracker_elapse(cw_tracker *tracker, double silence_ps);

/* Fills `used` and what cw_summary_fill does, and returns the most probable values. */
cw_theta cw_tracker_posterior(cw_tracker *tracker, cw_posterior *out);

void cw_tracker_shift(cw_tracker *tracker, const cw_move *move);
