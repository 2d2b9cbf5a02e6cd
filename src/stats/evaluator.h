/* The learned statistics of one stream. The chain always counts, since the test of fit needs its
 * counts; the hidden-state filter, where there is one, gives the log-likelihood. */
#pragma once

#include "stats/hidden.h"

typedef struct cw_surrogate {
    cw_chain_model chain;
    cw_hidden_model hidden; /* `p` is NULL without hidden states */
} cw_surrogate;

typedef struct cw_evaluator {
    cw_chain *chain;
    cw_hidden *hidden;
    uint64_t waits; /* since the last reset */
} cw_evaluator;

/* Free it whether or not this failed. */
cw_status cw_evaluator_init(cw_evaluator *evaluator, const cw_surrogate *model, size_t window,
                            cw_error *err);
void cw_evaluator_free(cw_evaluator *evaluator);
void cw_evaluator_reset(cw_evaluator *evaluator);
void cw_evaluator_push(cw_evaluator *evaluator, const cw_wait *waits, size_t count);
void cw_evaluator_gap(cw_evaluator *evaluator);

/* The log-likelihood at each grid point, valid until the next call. */
const double *cw_evaluator_log_likelihood(cw_evaluator *evaluator, cw_horizon horizon);

/* As cw_chain_stretch. */
void cw_evaluator_stretch(cw_evaluator *evaluator, size_t older, size_t newer, const float *before,
                          float *log_l);
