#include "bayes/metropolis.h"

#include "base/draw.h"
#include "bayes/mixture.h"

/* How many of the particles must have left their copies behind, on the way and at the end. */
static const double RENEWED_ON_THE_WAY = 0.7, RENEWED_AT_THE_END = 0.92;

enum {
    MOST_ROUNDS_ON_THE_WAY = 6,
    MOST_ROUNDS_AT_THE_END = 12,
};

/* One step to `trial` for half of the particles. `afresh` trials come from the mixture, and the
 * others from a symmetric proposal. */
static void decide(cw_smc *smc, const cw_target *target, double power, size_t first, bool afresh)
{
    const size_t half = smc->particles / 2;
    target->evaluate(target->user, smc->trial + first, half, smc->latest + first);
    for (size_t i = first; i < first + half; i++) {
        const double hastings = afresh ? smc->log_proposal[i] - smc->log_proposal_of_trial[i] : 0;
        const double gain = cw_log_density(smc->latest[i], power) -
                            cw_log_density(smc->anchor[i], power) + hastings;
        if (gain > -cw_draw_exponential(&smc->random)) {
            smc->point[i] = smc->trial[i];
            smc->anchor[i] = smc->latest[i];
            smc->log_proposal[i] = smc->log_proposal_of_trial[i];
            smc->renewed[i] |= afresh;
        }
    }
}

/* Differential evolution, at scales over two decades, so that some steps fit a thin ridge. */
static void propose_differences(cw_smc *smc, size_t first, const cw_point *others)
{
    const size_t half = smc->particles / 2;
    for (size_t i = first; i < first + half; i++) {
        const cw_point *a = &others[cw_random_bits(&smc->random) % half];
        const cw_point *b = &others[cw_random_bits(&smc->random) % half];
        const double u = cw_random_uniform(&smc->random), scale = 0.01 + u * u;
        for (size_t j = 0; j < smc->dimensions; j++)
            smc->trial[i].of[j] = smc->point[i].of[j] + scale * (a->of[j] - b->of[j]);
    }
}

static bool is_renewed(const cw_smc *smc, double power, size_t first)
{
    const size_t half = smc->particles / 2;
    size_t renewed = 0;
    for (size_t i = first; i < first + half; i++)
        renewed += smc->renewed[i];
    return (double)renewed >= (double)half * (power < 1 ? RENEWED_ON_THE_WAY : RENEWED_AT_THE_END);
}

/* Each half moves by proposals shaped on the other. Shaped on itself, it would lose its tails.
 * Returns whether it has moved enough. */
static bool move_half(cw_smc *smc, const cw_target *target, double power, size_t first)
{
    const size_t half = smc->particles / 2;
    const cw_cloud own = {smc->point + first, NULL, half},
                   trials = {smc->trial + first, NULL, half};
    const cw_cloud others = {smc->point + (half - first), NULL, half};
    cw_mixture mixture;
    if (cw_mixture_fit(&mixture, smc->dimensions, others, &smc->random)) {
        cw_mixture_log_density(&mixture, own, smc->log_proposal + first);
        for (int sweep = 0; sweep < 2; sweep++) {
            cw_mixture_draw(&mixture, &smc->random, smc->trial + first, half);
            cw_mixture_log_density(&mixture, trials, smc->log_proposal_of_trial + first);
            decide(smc, target, power, first, true);
            if (is_renewed(smc, power, first))
                return true;
        }
    }
    propose_differences(smc, first, others.point);
    decide(smc, target, power, first, false);
    return false;
}

size_t cw_metropolis_move(cw_smc *smc, const cw_target *target, double power)
{
    const size_t rounds = power < 1 ? MOST_ROUNDS_ON_THE_WAY : MOST_ROUNDS_AT_THE_END;
    bool moved[2] = {false, false};
    memset(smc->renewed, 0, smc->particles * sizeof *smc->renewed);
    size_t round = 0;
    for (; round < rounds && !(moved[0] && moved[1]); round++)
        for (size_t h = 0; h < 2; h++)
            moved[h] = moved[h] || move_half(smc, target, power, h * smc->particles / 2);
    return round;
}
