/* A search from the prior (H6 in docs/method-gridless.md) that is made a step at a time, between
 * posteriors, so that none of them waits for all of it. Real-time safe after creation. */
#pragma once

#include "estimator/gridless/likelihood.h"

typedef struct cw_search {
    bool is_under_way;
    cw_smc smc; /* its owner creates and frees it */
    /* The target's when the search began, since tempering needs one that stands still. */
    cw_pool pool;
    double dispersion;
} cw_search;

void cw_search_begin(cw_search *search, cw_likelihood_target *target);

/* After the last step, exchanges its particles for those of `found`. They have then to follow the
 * target to the present. */
void cw_search_step(cw_search *search, cw_likelihood_target *target, cw_smc *found);
