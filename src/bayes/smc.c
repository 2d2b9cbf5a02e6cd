#include "bayes/smc.h"

#include "base/draw.h"
#include "base/fast_math.h"
#include "base/util.h"
#include "bayes/metropolis.h"

#include <math.h>
#include <stdlib.h>

/* Effective sample sizes, as shares of the particles. */
static const double KEPT_IN_A_STEP = 0.35, GOOD_ENOUGH = 0.5, FAIR = 0.3;
static const double WORTH_MOVING = 0.05, BEYOND_REPAIR = 0.01;

/* A heavier particle shows a tail that the proposal misses, and might pass for a peak. */
static const double HEAVIEST = 0.015;

/* Of the power, from one step to the next. */
static const double USUAL_RISE = 4;

/* Of the change in the target's logarithm. Between independent samples of one light it is twice a
 * chi-square, with a degree of freedom for each unknown that they inform. */
static const double LARGEST_VARIANCE = 60;

enum {
    MOST_STEPS = 100,
    PILOTS = 128,
    MOST_REPAIRS = 4,
    AWKWARD_ROUNDS = 3, /* of moves; more mean that under a third of the draws were accepted */
};

cw_status cw_smc_init(cw_smc *smc, size_t dimensions, size_t particles, uint64_t seed,
                      cw_error *err)
{
    cw_draw_init();
    const size_t size = particles * (2 * sizeof(cw_point) + 2 * sizeof(cw_density) +
                                     3 * sizeof(double) + sizeof(size_t) + sizeof(bool));
    *smc = (cw_smc){.dimensions = dimensions,
                    .particles = particles,
                    .point = malloc(size),
                    .random = cw_random_seed(seed, 0)};
    if (!smc->point)
        return CW_NO_MEMORY(err);
    explicit_bzero(smc->point, size); /* unlike calloc, touches every page */
    smc->trial = smc->point + particles;
    smc->latest = (cw_density *)(smc->trial + particles);
    smc->anchor = smc->latest + particles;
    smc->weight = (double *)(smc->anchor + particles);
    smc->log_proposal = smc->weight + particles;
    smc->log_proposal_of_trial = smc->log_proposal + particles;
    smc->place = (size_t *)(smc->log_proposal_of_trial + particles);
    smc->renewed = (bool *)(smc->place + particles);
    return CW_OK;
}

void cw_smc_free(cw_smc *smc)
{
    free(smc->point);
}

static void focus(const cw_target *target, cw_cloud cloud, double power)
{
    if (target->focus)
        target->focus(target->user, cloud, power);
}

static double effective_share(const cw_smc *smc)
{
    return cw_cloud_effective_size(cw_smc_cloud(smc)) / (double)smc->particles;
}

/* Turns the logarithms in `weight` into weights. Returns the effective sample size, as a share. */
static double normalise(cw_smc *smc, double *log_mean)
{
    const size_t n = smc->particles;
    const double largest = cw_largest(smc->weight, n);
    cw_exp_relative(smc->weight, n, smc->weight);
    const double sum = cw_sum(smc->weight, n);
    for (size_t i = 0; i < n; i++)
        smc->weight[i] *= 1 / sum;
    *log_mean = largest + log(sum / (double)n);
    return isfinite(largest) ? effective_share(smc) : 0;
}

static double weigh_step(cw_smc *smc, double step, double *log_mean)
{
    for (size_t i = 0; i < smc->particles; i++)
        smc->weight[i] =
            isfinite(smc->latest[i].log_prior) ? step * smc->latest[i].log_likelihood : -INFINITY;
    return normalise(smc, log_mean);
}

/* Weighs the particles for the largest rise of the power that keeps enough of them. */
static double take_step(cw_smc *smc, double left, double *log_mean)
{
    if (weigh_step(smc, left, log_mean) >= KEPT_IN_A_STEP)
        return left;
    double low = left * 1e-18, high = left;
    while (high > 1.05 * low) {
        const double middle = sqrt(low * high);
        *(weigh_step(smc, middle, log_mean) >= KEPT_IN_A_STEP ? &low : &high) = middle;
    }
    weigh_step(smc, low, log_mean);
    return low;
}

static void resample_and_move(cw_smc *smc, const cw_target *target, double power)
{
    const size_t n = smc->particles;
    focus(target, cw_smc_cloud(smc), fmin(USUAL_RISE * power, 1));
    cw_cloud_pick(cw_smc_cloud(smc), cw_random_uniform(&smc->random), n, smc->trial, smc->place);
    memcpy(smc->point, smc->trial, n * sizeof *smc->point);
    for (size_t i = 0; i < n; i++) {
        smc->anchor[i] = smc->latest[smc->place[i]];
        smc->weight[i] = 1 / (double)n;
    }
    smc->is_awkward = cw_metropolis_move(smc, target, power) > AWKWARD_ROUNDS;
    memcpy(smc->latest, smc->anchor, n * sizeof *smc->latest);
}

void cw_smc_begin(cw_smc *smc, const cw_target *target)
{
    smc->steps = 0;
    smc->is_awkward = false;
    smc->proposal.components = 0;
    focus(target, (cw_cloud){0}, 1);
    target->draw_prior(target->user, &smc->random, smc->point, smc->particles);
    target->evaluate(target->user, smc->point, smc->particles, smc->latest);
    memcpy(smc->anchor, smc->latest, smc->particles * sizeof *smc->anchor);
    if (weigh_step(smc, 1, &smc->log_evidence) >= GOOD_ENOUGH) {
        for (size_t i = 0; i < smc->particles; i++)
            smc->anchor[i].log_likelihood = 0;
        smc->power = 1;
    } else {
        smc->power = smc->log_evidence = 0;
    }
}

void cw_smc_step(cw_smc *smc, const cw_target *target)
{
    double log_mean;
    const double left = 1 - smc->power, step = take_step(smc, left, &log_mean);
    smc->power = step == left || ++smc->steps == MOST_STEPS ? 1 : smc->power + step;
    smc->log_evidence += log_mean;
    resample_and_move(smc, target, smc->power);
}

void cw_smc_sample(cw_smc *smc, const cw_target *target)
{
    for (cw_smc_begin(smc, target); smc->power < 1;)
        cw_smc_step(smc, target);
}

/* Weighs the particles as draws from their anchors. Returns the effective sample size, as a share.
 */
static double reweigh(cw_smc *smc, const cw_target *target)
{
    target->evaluate(target->user, smc->point, smc->particles, smc->latest);
    for (size_t i = 0; i < smc->particles; i++)
        smc->weight[i] = isfinite(smc->anchor[i].log_prior)
                             ? cw_log_density(smc->latest[i], 1) - cw_log_density(smc->anchor[i], 1)
                             : -INFINITY;
    double log_mean;
    return normalise(smc, &log_mean);
}

/* A few particles, and how far the logarithm of the target has changed at each. */
typedef struct pilots {
    cw_point point[PILOTS];
    double change[PILOTS];
    size_t count;
} pilots;

/* Returns the variance of the change. */
static double send_pilots(cw_smc *smc, const cw_target *target, pilots *p)
{
    cw_density density[PILOTS];
    size_t place[PILOTS];
    cw_cloud_pick(cw_smc_cloud(smc), cw_random_uniform(&smc->random), PILOTS, p->point, place);
    target->evaluate(target->user, p->point, PILOTS, density);
    p->count = 0;
    for (size_t i = 0; i < PILOTS; i++) {
        p->point[p->count] = p->point[i];
        p->change[p->count] =
            cw_log_density(density[i], 1) - cw_log_density(smc->latest[place[i]], 1);
        p->count += isfinite(p->change[p->count]) != 0;
    }
    if (p->count < PILOTS / 2)
        return INFINITY;
    const double mean = cw_sum(p->change, p->count) / (double)p->count;
    double squares = 0;
    for (size_t i = 0; i < p->count; i++) {
        p->change[i] -= mean;
        squares += p->change[i] * p->change[i];
    }
    return squares / (double)p->count;
}

/* Importance sampling: replaces the particles by draws from a mixture that is fitted to them, and
 * moved as the pilots, if any, show. */
static double redraw(cw_smc *smc, const cw_target *target, const pilots *p)
{
    cw_mixture *mixture = &smc->proposal;
    if (!cw_mixture_refit(mixture, cw_smc_cloud(smc)) &&
        !cw_mixture_fit(mixture, smc->dimensions, cw_smc_cloud(smc), &smc->random))
        return 0;
    if (p)
        cw_mixture_tilt(mixture, (cw_cloud){p->point, NULL, p->count}, p->change);
    cw_mixture_draw(mixture, &smc->random, smc->point, smc->particles);
    cw_mixture_log_density(mixture, cw_smc_cloud(smc), smc->log_proposal);
    for (size_t i = 0; i < smc->particles; i++)
        smc->anchor[i] = (cw_density){smc->log_proposal[i], 0};
    return reweigh(smc, target);
}

/* So that a few particles do not make the next mixture. */
static void clip_weights(cw_smc *smc)
{
    for (size_t i = 0; i < smc->particles; i++)
        smc->weight[i] = CW_MIN(smc->weight[i], HEAVIEST);
    const double scale = 1 / cw_sum(smc->weight, smc->particles);
    for (size_t i = 0; i < smc->particles; i++)
        smc->weight[i] *= scale;
}

static bool is_fair(const cw_smc *smc, double kept)
{
    return kept >= FAIR && cw_largest(smc->weight, smc->particles) < HEAVIEST;
}

static bool follow_by_moves(cw_smc *smc, const cw_target *target)
{
    const double kept = reweigh(smc, target);
    if (kept < GOOD_ENOUGH && kept >= WORTH_MOVING)
        resample_and_move(smc, target, 1);
    return kept >= WORTH_MOVING;
}

static bool follow_by_draws(cw_smc *smc, const cw_target *target)
{
    pilots p;
    const double variance = send_pilots(smc, target, &p);
    if (!(variance < LARGEST_VARIANCE))
        return false;
    /* Log-normal weights keep the share e^-variance. */
    const bool near = effective_share(smc) * exp(-variance) > GOOD_ENOUGH;
    double kept = near ? reweigh(smc, target) : redraw(smc, target, &p);
    for (int n = 0; n < MOST_REPAIRS && !is_fair(smc, kept) && kept >= BEYOND_REPAIR; n++) {
        clip_weights(smc);
        kept = redraw(smc, target, NULL);
    }
    return is_fair(smc, kept);
}

bool cw_smc_follow(cw_smc *smc, const cw_target *target)
{
    focus(target, cw_smc_cloud(smc), 1);
    return smc->is_awkward ? follow_by_moves(smc, target) : follow_by_draws(smc, target);
}

size_t cw_smc_best(const cw_smc *smc)
{
    size_t best = 0;
    for (size_t i = 1; i < smc->particles; i++)
        if (cw_log_density(smc->latest[i], 1) > cw_log_density(smc->latest[best], 1))
            best = i;
    return best;
}
