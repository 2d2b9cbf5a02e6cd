/* The learned statistics of one stream. The chain always counts, since the test of fit needs its
 * counts; the hidden-state filter, where there is one, gives the log-likelihood. */
#pragma once

#include "stats/hidden.h"

typedef struct cw_model {
    cw_chain_model chain;
    cw_hidden_model hidden; /* `p` is NULL without hidden states */
} cw_model;

typedef struct cw_scorer {
    cw_chain *chain;
    cw_hidden *hidden;
    uint64_t waits; /* since the last reset */
} cw_scorer;

/* Free it whether or not this failed. */
cw_status cw_scorer_init(cw_scorer *scorer, const cw_model *model, size_t window, cw_error *err);
void cw_scorer_free(cw_scorer *scorer);
void cw_scorer_reset(cw_scorer *scorer);
void cw_scorer_push(cw_scorer *scorer, const cw_wait *waits, size_t count);
void cw_scorer_gap(cw_scorer *scorer);

/* The log-likelihood at each grid point, valid until the next call. */
const double *cw_scorer_score(cw_scorer *scorer, cw_span span);
