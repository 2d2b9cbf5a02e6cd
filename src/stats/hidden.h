/* The hidden-state filter, which gives the likelihood of clicks under a hidden Markov model at
 * every grid point. Nothing here allocates after creation. */
#pragma once

#include "stats/chain.h"
#include "stats/hidden_model.h"

typedef struct cw_hidden cw_hidden;

/* Borrows the model's arrays. The calls mirror those of chain.h. */
cw_status cw_hidden_create(const cw_hidden_model *model, size_t window, cw_hidden **out,
                           cw_error *err);
void cw_hidden_destroy(cw_hidden *hidden);
void cw_hidden_reset(cw_hidden *hidden);
void cw_hidden_push(cw_hidden *hidden, const cw_wait *waits, size_t count);
void cw_hidden_gap(cw_hidden *hidden);

/* A window's is conditional on the clicks before it. Valid until the next call. */
const double *cw_hidden_log_likelihood(cw_hidden *hidden, cw_horizon horizon);
void cw_hidden_stretch(cw_hidden *hidden, size_t older, size_t newer, const float *before,
                       float *log_l);
