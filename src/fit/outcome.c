/* What a fit has found. */
#include "fit/fitter_state.h"

#include "estimator/estimator_state.h"

#include <stdlib.h>

/* A perfect fit of the cells, as far above Poisson light as it is, plus Poisson light's own
 * log-likelihood. That is the same for every model, whatever its bins. */
static double log_likelihood_of_perfect_fit(const cw_belief *belief)
{
    const cw_epoch *epoch = belief->pool.main;
    const cw_hazard_bins *bins = &belief->target.emulator->facts.bins;
    const size_t rows = bins->period_ps > 0 ? bins->count : cw_hazard_rows(bins);
    double time_s = 0, sum = 0;
    for (size_t row = 0; row < rows; row++)
        time_s += epoch->exposure_s[row];
    for (size_t d = 0; d < bins->detectors; d++) {
        double clicks = 0;
        for (size_t row = 0; row < rows; row++)
            clicks += epoch->clicks[row * bins->detectors + d];
        for (size_t row = 0; row < rows; row++) {
            const double seen = epoch->clicks[row * bins->detectors + d];
            if (seen > 0 && epoch->exposure_s[row] > 0)
                sum += seen * log(seen / clicks * time_s / epoch->exposure_s[row]);
        }
    }
    const bool pairs_fitted = belief->target.emulator->facts.fitted_cells == cw_hazard_cells(bins);
    return sum - (pairs_fitted ? 0 : belief->fit.pairs_deviance / 2);
}

static double log_likelihood_of_poisson_light(const cw_fitter *f)
{
    double sum = 0;
    for (size_t d = 0; d < CW_HAZARD_DETECTORS; d++) {
        const double clicks = (double)f->clicks_of[d];
        sum += clicks > 0 ? clicks * (log(clicks / f->belief->pool.main->duration_s) - 1) : 0;
    }
    return sum;
}

static cw_status describe(cw_fitter *f, cw_error *err)
{
    cw_belief *belief = f->belief;
    cw_posterior *posterior = &f->outcome.posterior;
    cw_emulator *emulator = f->refined.components ? &f->refined.emulator : &f->first.emulator;
    cw_design stated = f->design;
    memcpy(stated.unknown, f->whole.unknown, sizeof stated.unknown);
    f->sensitivities.points = 1;
    f->sensitivities.at[0] = belief->samples[cw_smc_best(&belief->smc)];
    CW_TRY(cw_sensitivities_find(&f->sensitivities, &stated, belief->pool.waits, &f->workers, err));
    cw_sensitivities_attach(&f->sensitivities, emulator);
    cw_reasons reasons = cw_belief_describe(belief, 0, posterior);
    reasons |= posterior->status == CW_VERDICT_WARMING ? CW_REASON(FEW_CLICKS) : 0;
    reasons |= f->estimator->breaks.cause & CW_REASON(LONG_WAIT);
    if (f->estimator->foreign_until > 0) {
        reasons |= CW_REASON(UNKNOWN_CHANNEL);
        posterior->status = CW_VERDICT_MISFIT;
    }
    cw_reasons_attach(reasons, &f->reasons, posterior);
    posterior->time_ps = f->estimator->newest_ps;
    posterior->clicks = f->estimator->clicks;
    posterior->lost = f->estimator->lost;
    posterior->method = cw_method_names[CW_LEARNED];
    posterior->mode = cw_mode_names[CW_ACCUMULATE];
    return CW_OK;
}

cw_status cw_fitter_finish(cw_fitter *f, const cw_fit_outcome **out, cw_error *err)
{
    cw_fit_outcome *outcome = &f->outcome;
    CW_TRY(cw_fitter_flush(f, err));
    CW_TRY(cw_fitter_refine(f, &outcome->log_evidence, err));
    CW_TRY(describe(f, err));
    const cw_belief *belief = f->belief;
    outcome->log_evidence +=
        log_likelihood_of_perfect_fit(belief) + log_likelihood_of_poisson_light(f);
    outcome->p_value = belief->fit.p_value;
    cw_hazard_fit_compare(&belief->fit, &belief->target, &outcome->waits);
    outcome->samples = belief->smc.particles;
    if (!(outcome->sample = f->samples = malloc(outcome->samples * sizeof *f->samples)))
        return CW_NO_MEMORY(err);
    cw_cloud_pick(cw_belief_present(belief), 0.5, outcome->samples, f->samples, NULL);
    *out = outcome;
    return CW_OK;
}
