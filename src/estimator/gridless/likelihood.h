/* The posterior density of the unknowns given a pool, as a target for the sampler (H3 and H5 in
 * docs/method-gridless.md). Real-time safe after creation.
 *
 * The sampler's *coordinates* are the values in the pool's main epoch, or their logarithms. In
 * place of a gain stands the logarithm of its detectors' rate over the one observed, which makes
 * the thinnest ridge of the posterior straight. */
#pragma once

#include "bayes/prior_table.h"
#include "bayes/smc.h"
#include "estimator/gridless/pool.h"
#include "library/prediction.h"

typedef struct cw_likelihood_target {
    const cw_emulator *emulator;
    const cw_prior *prior;
    const cw_pool *pool;
    double dispersion; /* what the log-likelihood of the shape is divided by */
    cw_prediction prediction;
    cw_prior_table table[CW_MAX_UNKNOWNS];
} cw_likelihood_target;

/* Free it whether or not this failed. */
cw_status cw_target_init(cw_likelihood_target *target, const cw_emulator *emulator,
                         const cw_prior *prior, const cw_pool *pool, cw_error *err);
void cw_target_free(cw_likelihood_target *target);
void cw_target_prior_changed(cw_likelihood_target *target);
cw_target cw_target_for_sampler(cw_likelihood_target *target);

/* The values in the main epoch, for any number of points. `values` may be `coordinates`. */
void cw_target_values(cw_likelihood_target *target, const cw_point *coordinates, size_t count,
                      cw_point *values);

/* Fills `prediction` for an epoch, from up to CW_BATCH values in the main one. */
void cw_target_predict(cw_likelihood_target *target, const cw_epoch *epoch, const cw_point *values,
                       size_t count);

/* Whether a cell of this epoch counts. */
static inline bool cw_cell_is_used(const cw_emulator *emulator, const cw_epoch *epoch, size_t row,
                                   size_t cell)
{
    return cw_emulator_fits(emulator, cell) && epoch->exposure_s[row] > 0;
}

/* The relative variance that the epoch's count rate has beyond Poisson's. */
double cw_target_rate_variance(const cw_likelihood_target *target, const cw_epoch *epoch);
