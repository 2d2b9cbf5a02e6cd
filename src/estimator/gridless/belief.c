#include "estimator/gridless/belief.h"

#include "base/draw.h"
#include "base/util.h"
#include "bayes/move.h"
#include "estimator/gridless/fading.h"

#include <stdlib.h>

enum {
    MOST_PASSES = 4
};

/* The widening and the fading time follow the posterior, which follows them. They count as settled
 * within these factors. */
static const double DISPERSION_SETTLED = 1.1, FADING_SETTLED = 1.5;

/* A search from the prior costs as much as 25 updates. It waits for ten times as many, and for so
 * many windows, unless the test of fit gives a p-value below this. */
static const double PATIENT_UPDATES = 256, PATIENT_WINDOWS = 32, DOUBT = 0.005;

/* A search that is spread over updates has about 12 steps, and waits for twice as many. So most
 * updates have none, and accumulated evidence grows little before it ends. */
static const double HURRIED_UPDATES = 24;

/* Of the waits between two updates. More doublings than these would spare little of a search. */
static const double MOST_GROWTH = 32;

/* The standard deviation of the brightness that is too much for an efficiency's wandering. */
static const double WILD_WANDER = 0.3;

cw_status cw_belief_create(cw_history *history, const cw_prior *prior, size_t particles,
                           uint64_t seed, cw_belief **out, cw_error *err)
{
    const cw_emulator *emulator = history->emulator;
    cw_belief *self = *out = malloc(sizeof *self + particles * sizeof(cw_point));
    if (!self)
        return CW_NO_MEMORY(err);
    explicit_bzero(self, sizeof *self + particles * sizeof(cw_point)); /* touches every page */
    self->history = history;
    self->samples = (cw_point *)(self + 1);
    self->lookback = (cw_lookback){INFINITY, INFINITY, INFINITY};
    self->caution = 1;
    CW_TRY(cw_target_init(&self->target, emulator, prior, &self->pool, err));
    CW_TRY(cw_smc_init(&self->smc, emulator->unknowns, particles, seed, err));
    CW_TRY(cw_smc_init(&self->search.smc, emulator->unknowns, particles, ~seed, err));
    CW_TRY(cw_marginals_init(&self->marginals, emulator, err));
    cw_belief_restart(self);
    return CW_OK;
}

void cw_belief_destroy(cw_belief *self)
{
    if (!self)
        return;
    cw_marginals_free(&self->marginals);
    cw_smc_free(&self->search.smc);
    cw_smc_free(&self->smc);
    cw_target_free(&self->target);
    free(self);
}

void cw_belief_restart(cw_belief *self)
{
    cw_target_prior_changed(&self->target);
    self->sampled = false;
    self->scatter = self->fit.dispersion = 1;
    self->drift = (cw_point){0};
    self->lookback.fade_s = INFINITY;
}

static double library_dispersion(const cw_belief *self)
{
    const double waits = self->pool.waits * self->pool.power;
    return self->caution * waits * self->target.emulator->facts.variance;
}

/* With r dark counts in each of n dark spells, the rate of switching off is known to a relative
 * variance of (1 + r) / n, where independent waits would give (1 + r^2) / (1 + r) / n. */
static double dependence_of(const cw_belief *self)
{
    const double r = self->scores.dark_counts;
    return (1 + r) * (1 + r) / (1 + r * r);
}

static double dispersion_of(const cw_belief *self)
{
    return fmax(self->fit.dispersion, self->scatter) * dependence_of(self) +
           library_dispersion(self);
}

/* Particles cannot find a peak that they have all left. So they start from the prior again once
 * half of the evidence is new, if there is any sign of one. If not, they wait for more. */
static bool must_search(const cw_belief *self)
{
    const cw_history *history = self->history;
    double fresh = 0, passed = 0;
    for (size_t s = 0; s < self->pool.segments; s++) {
        const cw_history_segment *segment = &history->line.segment[s];
        const double share = (segment->end_s - self->sampled_at_s) / segment->duration_s;
        passed += segment->waits * CW_CLAMP(share, 0, 1);
        fresh += self->pool.weight[s] * segment->waits * CW_CLAMP(share, 0, 1);
    }
    const bool in_doubt = self->is_constant || self->is_ambiguous || self->smc.is_awkward ||
                          self->fit.p_value < DOUBT;
    const bool due =
        self->followed >= PATIENT_UPDATES && passed > PATIENT_WINDOWS * self->pool.waits;
    return fresh > self->pool.waits / 2 && (in_doubt || due);
}

static void note_search(cw_belief *self)
{
    const size_t segments = self->pool.segments;
    self->sampled_at_s = segments ? self->history->line.segment[segments - 1].end_s : 0;
    self->followed = 0;
}

/* In a hurry, takes one step of any search that is due or under way. False if there is one, and
 * time for all of it. */
static bool advance_search(cw_belief *self)
{
    cw_search *search = &self->search;
    if (!search->is_under_way && !must_search(self))
        return true;
    if (!self->is_hurried)
        return false;
    if (search->is_under_way) {
        cw_search_step(search, &self->target, &self->smc);
    } else if (self->followed >= HURRIED_UPDATES) {
        cw_search_begin(search, &self->target);
        note_search(self);
    }
    return true;
}

/* Evidence that has multiplied, as it does while the first search runs, is too much to follow in
 * one go. In a hurry it is taken in by doublings, which spares another search. */
static bool follow(cw_belief *self, const cw_target *target, double growth)
{
    const double dispersion = self->target.dispersion;
    const bool by_doublings = self->is_hurried && growth > 2 && growth < MOST_GROWTH;
    bool followed = true;
    for (int halvings = by_doublings ? ilogb(growth) : 0; followed && halvings >= 0; halvings--) {
        self->target.dispersion = ldexp(dispersion, halvings);
        followed = cw_smc_follow(&self->smc, target);
    }
    self->target.dispersion = dispersion;
    return followed;
}

static void sample(cw_belief *self)
{
    const cw_target target = cw_target_for_sampler(&self->target);
    const double growth = self->pool.waits / self->sampled_waits;
    self->sampled_waits = self->pool.waits;
    self->target.dispersion = dispersion_of(self);
    if (self->sampled && advance_search(self) && follow(self, &target, growth)) {
        self->followed++;
        return;
    }
    cw_smc_sample(&self->smc, &target);
    if (self->fit.dispersion == 1 && self->scatter == 1)
        self->log_evidence = self->smc.log_evidence;
    note_search(self);
    self->search.is_under_way = false;
    self->sampled = true;
}

static bool within_factor(double a, double b, double factor)
{
    return a <= b * factor && b <= a * factor;
}

/* Drops what came before a jump, and chooses how fast to forget. False if that changed much. */
static bool settle_tracking(cw_belief *self)
{
    cw_history *history = self->history;
    const cw_history_segment *segment = history->line.segment;
    self->drift = cw_fading_drift(&self->scores, history->emulator, self->stated_drift);
    const size_t change = cw_scores_change(&self->scores, &self->drift);
    if (change > 0) {
        cw_history_forget(history, change);
        cw_belief_restart(self);
        return false;
    }
    const double span_s = segment[self->pool.segments - 1].end_s - segment[0].start_s;
    const double rate_hz = self->pool.main->waits / self->pool.main->duration_s;
    const double before_s = self->lookback.fade_s;
    self->lookback.fade_s =
        cw_fading_time(&self->scores, history->emulator, &self->drift, rate_hz, span_s);
    return within_factor(fmin(self->lookback.fade_s, span_s), fmin(before_s, span_s),
                         FADING_SETTLED);
}

void cw_belief_update(cw_belief *self)
{
    for (size_t pass = 0; pass < MOST_PASSES; pass++) {
        cw_pool_fill(&self->pool, self->history, self->lookback);
        sample(self);
        cw_hazard_fit_test(&self->fit, &self->target, &self->smc);
        cw_point best;
        cw_target_values(&self->target, &self->smc.point[cw_smc_best(&self->smc)], 1, &best);
        cw_scores_fill(&self->scores, &self->target, self->history, &best);
        if (self->pool.waits == 0)
            break;
        if (!self->stated_drift)
            self->scatter = cw_scores_dispersion(&self->scores);
        const bool tracks = self->stated_drift && pass + 1 < MOST_PASSES;
        /* Nobody acts on a misfit, so in a hurry its width may lag by an update. */
        const bool may_lag = self->is_hurried && self->fit.misfit;
        if ((!tracks || settle_tracking(self)) &&
            (may_lag ||
             within_factor(dispersion_of(self), self->target.dispersion, DISPERSION_SETTLED)))
            break;
    }
}

/* Where a random walk that is kept within the range ends. */
static double fold(const cw_unknown *unknown, double x)
{
    const double width = unknown->high - unknown->low;
    if (x >= unknown->low && x <= unknown->high)
        return x;
    return unknown->low + fabs(remainder(x - unknown->low, 2 * width));
}

/* The relative variance of a gain's present value about its mean: it wanders with the rate. */
static double wander_of_gain(const cw_belief *self)
{
    const cw_timeline *line = &self->history->line;
    const cw_epoch *main = self->pool.main;
    if (!(main->wander > 0 && line->recent_s > 0))
        return 0;
    const double ratio = line->recent_waits / line->recent_s * main->duration_s / main->waits;
    return fmax(main->wander, pow(ratio - 1, 2));
}

/* When tracking, the present lies a random walk away from the weighted mean of the past (H9). */
static void bring_to_present(cw_belief *self, size_t j, double silence_s)
{
    const cw_unknown *u = &self->target.emulator->unknown[j];
    const cw_frame *frame = &self->pool.main->frame;
    const double sign = frame->mirrored >> j & 1 ? -1 : 1;
    const bool tracks = self->stated_drift, is_gain = cw_emulator_is_gain(self->target.emulator, j);
    const double walk = tracks ? pow(self->drift.of[j], 2) * (self->pool.smear_s + silence_s) : 0;
    const double wander = tracks && is_gain ? wander_of_gain(self) : 0;
    cw_random random = cw_random_seed(0, j);
    for (cw_point *sample = self->samples; sample < self->samples + self->smc.particles; sample++) {
        double x = cw_reflect(u, frame->offset.of[j] + sign * sample->of[j]);
        x = u->low_end == CW_END_BOUND ? CW_MAX(x, u->low) : x;
        x = u->high_end == CW_END_BOUND ? CW_MIN(x, u->high) : x;
        const double spread = CW_MIN(sqrt(walk + x * x * wander), 4 * (u->high - u->low));
        sample->of[j] = spread > 0 ? fold(u, x + spread * cw_draw_normal(&random)) : x;
    }
}

/* Whether the unknowns, or the brightness, have stayed as constant as the mode takes them to be. */
static cw_reasons judge_steadiness(const cw_belief *self, bool *misfit)
{
    const double wander = self->pool.main->wander;
    const bool has_gain = cw_emulator_has_gain(self->target.emulator);
    const bool changed = !self->stated_drift && cw_scores_change(&self->scores, &self->drift) > 0;
    const bool pulsed = self->target.emulator->facts.bins.period_ps > 0;
    const double allowed = !has_gain ? 0 : pulsed ? INFINITY : pow(WILD_WANDER, 2);
    *misfit |= changed || (self->is_constant && wander > allowed);
    return (changed ? CW_REASON(CHANGED) : 0) | (wander > 0 ? CW_REASON(RATE_WANDERS) : 0) |
           (self->scatter > 1 ? CW_REASON(IMPERFECT_FIT) : 0);
}

/* `misfit` goes before `edge`: a wrong model drives some unknown to an end more often than not. */
cw_reasons cw_belief_describe(cw_belief *self, double silence_s, cw_posterior *out)
{
    cw_target_values(&self->target, self->smc.point, self->smc.particles, self->samples);
    for (size_t j = 0; j < self->target.emulator->unknowns; j++)
        bring_to_present(self, j, silence_s);
    cw_marginals_fill(&self->marginals, &self->target, cw_belief_present(self), out);
    self->is_ambiguous = out->flags & CW_FLAG_AMBIGUOUS;
    out->used = (uint64_t)llround(self->pool.waits);
    out->flags |= library_dispersion(self) > 1 ? CW_FLAG_LIBRARY_LIMITED : 0;
    if (self->pool.waits < fmin(CW_LEAST_WAITS, self->lookback.waits) - 0.5) {
        out->status = CW_VERDICT_WARMING;
        return 0;
    }
    bool misfit = self->fit.misfit;
    cw_reasons reasons = self->fit.reasons | judge_steadiness(self, &misfit);
    reasons |= self->scores.rests_on_rate ? CW_REASON(RESTS_ON_RATE) : 0;
    reasons |= out->status == CW_VERDICT_EDGE ? CW_REASON(RANGE_END)
               : self->marginals.cut_by_range ? CW_REASON(RESTS_ON_RANGE)
                                              : 0;
    out->status = misfit ? CW_VERDICT_MISFIT : out->status;
    return reasons;
}
