/* From a history to a posterior and its verdict, for `run` and `fit` alike. Real-time safe after
 * creation, though starting from the prior takes some hundredths of a second. */
#pragma once

#include "estimator/gridless/goodness.h"
#include "estimator/gridless/marginals.h"
#include "estimator/gridless/scores.h"
#include "estimator/gridless/search.h"

typedef struct cw_belief {
    /* The caller sets these before each update. */
    cw_lookback lookback;
    const double *stated_drift; /* NULL unless tracking; then see cw_fading_drift */
    bool is_constant;           /* so that a change in the unknowns is a misfit */
    bool is_hurried;            /* so that a search is spread over the updates to come */
    double caution;             /* multiplies the emulator's variance */

    cw_history *history;
    cw_pool pool;
    cw_likelihood_target target;
    cw_smc smc;
    cw_search search;
    cw_hazard_fit fit;
    cw_scores scores;
    cw_marginals marginals;
    cw_point *samples;   /* of the present values, with the sampler's weights */
    cw_point drift;      /* in use */
    double scatter;      /* the sandwich ratio */
    double log_evidence; /* relative to a perfect fit, from the last start without widening */
    bool sampled, is_ambiguous;
    double sampled_waits; /* behind the particles */
    double sampled_at_s;  /* where the last search's evidence ended, on the history's clock */
    double followed;      /* updates since then */
} cw_belief;

/* The history and the prior are borrowed. On failure *out may still need destroying. */
cw_status cw_belief_create(cw_history *history, const cw_prior *prior, size_t particles,
                           uint64_t seed, cw_belief **out, cw_error *err);
void cw_belief_destroy(cw_belief *self);

/* Forgets the particles, and reads the prior again. */
void cw_belief_restart(cw_belief *self);

/* Brings the particles and the tests up to date with the history. */
void cw_belief_update(cw_belief *self);

/* Describes the present, which is `silence_s` after the history's end. Fills `used`, `status`,
 * `flags`, and the fields from `dimensions` to `joint`. */
cw_reasons cw_belief_describe(cw_belief *self, double silence_s, cw_posterior *out);

/* What was last described. */
static inline cw_cloud cw_belief_present(const cw_belief *self)
{
    return (cw_cloud){self->samples, self->smc.weight, self->smc.particles};
}
