/* A sequential Monte Carlo sampler (H6 in docs/method-gridless.md): weighted particles, which pass
 * from the prior to the posterior as the likelihood's power rises from 0 to 1. Real-time safe after
 * creation. */
#pragma once

#include "base/random.h"
#include "bayes/mixture.h"

#include <stdbool.h>
#include <stddef.h>

typedef struct cw_density {
    double log_prior, log_likelihood; /* outside the prior, -infinity and 0 */
} cw_density;

static inline double cw_log_density(cw_density density, double power)
{
    return density.log_prior + power * density.log_likelihood;
}

typedef struct cw_target {
    void *user;
    void (*draw_prior)(void *user, cw_random *random, cw_point *points, size_t count);
    void (*evaluate)(void *user, const cw_point *points, size_t count, cw_density *densities);
    /* May be NULL. The points to come will be like these, or like the prior's if there are none,
     * and the likelihood's power will be at most this. */
    void (*focus)(void *user, cw_cloud cloud, double power);
} cw_target;

typedef struct cw_smc {
    size_t dimensions, particles;
    cw_point *point;
    double *weight;      /* sums to 1 */
    cw_density *latest;  /* under the last target */
    double power;        /* of the likelihood, so far */
    double log_evidence; /* of the last target that was sampled afresh */
    bool is_awkward;     /* no mixture has the shape of the target */

    size_t steps;
    cw_random random;
    cw_mixture proposal; /* of the last draw */
    cw_density *anchor;  /* of the distribution that the unweighted particles follow */
    cw_point *trial;
    double *log_proposal, *log_proposal_of_trial;
    size_t *place;
    bool *renewed;
} cw_smc;

/* `particles` is even. Free it whether or not this failed. */
cw_status cw_smc_init(cw_smc *smc, size_t dimensions, size_t particles, uint64_t seed,
                      cw_error *err);
void cw_smc_free(cw_smc *smc);

/* Starts from the prior. */
void cw_smc_sample(cw_smc *smc, const cw_target *target);

/* The same in parts: begin, then step while `power` is under 1. The target must stay as it is. */
void cw_smc_begin(cw_smc *smc, const cw_target *target);
void cw_smc_step(cw_smc *smc, const cw_target *target);

/* Follows a target that has changed by no more than new data of the same light would change it.
 * False, with the particles useless, if that failed. */
bool cw_smc_follow(cw_smc *smc, const cw_target *target);

/* The particle of highest density. */
size_t cw_smc_best(const cw_smc *smc);

static inline cw_cloud cw_smc_cloud(const cw_smc *smc)
{
    return (cw_cloud){smc->point, smc->weight, smc->particles};
}
