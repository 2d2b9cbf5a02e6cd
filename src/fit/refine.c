/* Rounds of emulation and sampling, each in a box around the last one's particles. */
#include "fit/fitter_state.h"

#include "base/util.h"
#include "estimator/estimator_state.h"
#include "estimator/gridless/gridless.h"
#include "train/emulator/plan.h"

#include <stdlib.h>

enum {
    ROUGH_PARTICLES = 2048,
    FINAL_PARTICLES = 8192, /* give a mean to about 0.015 sd */
    TOP_LEVEL = 2,
    MOST_ROUNDS = 7,
};

/* The emulator's variance, over that of the clicks, that no longer matters: it moves a mean by
 * about 0.1 sd. */
static const double NEGLIGIBLE = 0.01;

/* The emulator's error is a mean over the box, and may be several times larger at the answer. */
static const double CAUTION = 10;

/* Beyond the outermost particles, as a share of their span. */
static const double MARGIN = 0.15;

static cw_status sample(cw_fitter *f, const cw_emulator *emulator, bool rough, cw_error *err)
{
    cw_history *history = cw_gridless_history(f->estimator->state);
    history->emulator = emulator;
    cw_belief_destroy(f->belief);
    CW_TRY(cw_belief_create(history, &f->estimator->options.prior,
                            rough ? ROUGH_PARTICLES : FINAL_PARTICLES,
                            (uint64_t)f->estimator->options.seed, &f->belief, err));
    f->belief->is_constant = true;
    f->belief->caution = rough ? CAUTION : 1;
    cw_belief_update(f->belief);
    cw_belief_describe(f->belief, 0, &f->outcome.posterior);
    return cw_check_stop(f->workers.monitor, err);
}

/* Whether the particles press against an end of the box that is no end of the stated range. */
static bool is_pressed(const cw_fitter *f, size_t j, bool high)
{
    const cw_unknown *box = &f->design.unknown[j], *whole = &f->whole.unknown[j];
    const cw_marginal *m = f->outcome.posterior.parameters[j];
    const double near = (m->high - m->low) / 4; /* 2.5 sd from a normal mean */
    return high ? box->high < whole->high && m->high + near > box->high
                : box->low > whole->low && m->low - near < box->low;
}

static bool any_pressed(const cw_fitter *f)
{
    for (size_t j = 0; j < f->design.unknowns; j++)
        if (is_pressed(f, j, false) || is_pressed(f, j, true))
            return true;
    return false;
}

/* Returns by what factor the box's volume shrank. */
static double move_box(cw_fitter *f)
{
    double shrunk = 1;
    for (size_t j = 0; j < f->design.unknowns; j++) {
        const cw_unknown *box = &f->design.unknown[j], *whole = &f->whole.unknown[j];
        const cw_marginal *m = f->outcome.posterior.parameters[j];
        const double least = m->grid[0], most = m->grid[m->points - 1];
        const double width = box->high - box->low, margin = MARGIN * (most - least);
        const double floor =
            fmax(whole->low, f->whole.facts.logarithmic[j] ? least / 2 : -INFINITY);
        const double low = fmax(least - (is_pressed(f, j, false) ? width : margin), floor);
        const double high = fmin(most + (is_pressed(f, j, true) ? width : margin), whole->high);
        shrunk *= width / (high - low);
        cw_design_set_range(&f->design, j, low, high);
        f->design.facts.logarithmic[j] &= f->whole.facts.logarithmic[j];
    }
    return shrunk;
}

cw_status cw_fitter_refine(cw_fitter *f, double *log_evidence, cw_error *err)
{
    const double enough = NEGLIGIBLE / (double)CW_MAX(f->estimator->clicks, 1);
    const cw_emulator *emulator = &f->first.emulator;
    for (size_t round = 1, level = 0;; round++) {
        cw_progress(f->workers.monitor, "fitting", 1 - exp2(-(double)round));
        const bool last = round == MOST_ROUNDS;
        const bool fine = last || emulator->facts.variance < enough || level > TOP_LEVEL;
        CW_TRY(sample(f, emulator, !fine, err));
        if (last || (fine && !any_pressed(f)))
            break;
        const bool pressed = any_pressed(f);
        if (move_box(f) < 2 && !pressed)
            level++;
        CW_TRY(cw_emulate_quickly(&f->design, CW_MIN(level, TOP_LEVEL), enough / 2, &f->workers,
                                  &f->refined, err));
        emulator = &f->refined.emulator;
        level += level == TOP_LEVEL;
    }
    cw_progress(f->workers.monitor, "fitting", 1);
    *log_evidence = f->belief->log_evidence;
    for (size_t j = 0; j < f->whole.unknowns; j++) {
        const cw_axis_prior *prior = &f->estimator->options.prior.axis[j];
        *log_evidence +=
            log(cw_prior_mass(prior, &f->design.unknown[j], f->design.facts.logarithmic[j]) /
                cw_prior_mass(prior, &f->whole.unknown[j], f->whole.facts.logarithmic[j]));
    }
    return CW_OK;
}
