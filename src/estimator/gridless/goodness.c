#include "estimator/gridless/goodness.h"

#include "base/fast_math.h"
#include "base/util.h"
#include "bayes/tails.h"

enum {
    DRAWS = 2 * CW_BATCH,
    GROUP_STEPS = CW_OCTAVE_STEPS / 2,
    MOST_GROUPS = CW_HAZARD_DETECTORS * CW_HAZARD_BINS,
    FILLINGS = 13, /* of the dip, from all of it down in half octaves */
};

/* A group expects this many clicks, so that its deviance is close to chi-square. */
static const double LEAST_EXPECTED = 12;

static const double FALSE_ALARMS = 0.005;

/* Discrepancies that count as large: of a group's clicks, of the dip's depth, and of a detector's
 * share. Inside the dip, a group is measured against 30% of Poisson light. */
static const double LARGE_IN_GROUP = 0.1, LARGE_IN_DIP = 0.03, DIP_FLOOR = 0.3, LARGE_IN_SHARE = 2;

/* Real decays are never quite the model's. This much deviance for each click, or some 20% in a
 * typical bin, is too much. Same-pulse pairs are too many past this share of independent ones. */
static const double LARGE_IN_DECAY = 0.05, LARGE_IN_PULSE = 0.3;

/* Two clicks on one detector show its own faults, and are tested apart. With pulsed light each
 * detector's decay is a family. */
enum {
    ACROSS,
    SAME,
    FAMILIES = CW_HAZARD_DETECTORS
};

typedef struct group {
    double seen, poisson;
    double expected[DRAWS];
    size_t family, first_bin;
} group;

typedef struct comparison {
    group bin[FAMILIES][CW_HAZARD_BINS];
    group pairs; /* from one pulse */
    double seen_of[CW_HAZARD_DETECTORS], expected_of[CW_HAZARD_DETECTORS];
} comparison;

static double mean_expected(const group *g)
{
    return cw_sum(g->expected, DRAWS) / DRAWS;
}

/* The signed root of the Poisson deviance, which is nearly a standard normal deviate. */
static double deviate(double seen, double expected)
{
    expected = fmax(expected, 1e-30);
    const double deviance = 2 * (expected - seen + (seen > 0 ? seen * log(seen / expected) : 0));
    return copysign(sqrt(fmax(deviance, 0)), seen - expected);
}

/* What a click counts for. The emulator's own error is no fault of the model's, and in places is
 * ten times its mean. */
static double power_of(const cw_likelihood_target *t)
{
    return 1 / (1 / t->pool->power + 10 * t->pool->waits * t->emulator->facts.variance);
}

static double independent_pairs(const cw_epoch *epoch, const cw_hazard_bins *bins)
{
    double products = 0;
    for (size_t a = 0; a < bins->detectors; a++)
        for (size_t b = 0; b < a; b++)
            products += epoch->clicks_of[a] * epoch->clicks_of[b];
    return products * epoch->exposure_s[bins->count] /
           fmax(epoch->waits * epoch->duration_s, 1e-30);
}

/* The mean of a cell's shape times each draw's weight, as a part of all the draws. */
CW_INLINE double share_of_mean(const cw_batch *shape, const double *weight)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < CW_BATCH; i++)
        sum += weight[i] * shape->of[i];
    return sum / DRAWS;
}

/* Adds a batch of draws' predictions for one detector, scaled to its own number of clicks. */
CW_WIDE static void add_draws(comparison *c, cw_hazard_fit *fit, const cw_likelihood_target *t,
                              const cw_epoch *epoch, size_t d, size_t first)
{
    const cw_hazard_bins *bins = &t->emulator->facts.bins;
    const cw_batch *shape = t->prediction.shape;
    const size_t rows = cw_hazard_rows(bins);
    const double power = power_of(t), clicks = power * epoch->clicks_of[d];
    const bool pulsed = bins->period_ps > 0;
    double rate_hz[CW_BATCH], exposed[CW_BATCH], time_s = 1e-300;
    for (size_t i = 0; i < CW_BATCH; i++) {
        rate_hz[i] = t->prediction.rate_hz[i][d];
        exposed[i] = 1e-300;
    }
    for (const cw_counted_cell *cell = epoch->counted[d]; cell->clicks > 0; cell++) {
        time_s += cell->exposure_s;
        CW_EACH_LANE (i)
            exposed[i] += (double)cell->exposure_s * shape[cell->index].of[i];
    }
    c->seen_of[d] += clicks * CW_BATCH / DRAWS;
    for (size_t i = 0; i < CW_BATCH; i++) {
        c->expected_of[d] += power * rate_hz[i] * exposed[i] / DRAWS;
        exposed[i] = clicks / exposed[i];
    }
    for (size_t row = 0, b = 0, last = 0, cell = d; row < rows; row++, cell += bins->detectors) {
        const bool is_pairs = pulsed && row == bins->count;
        group *g = is_pairs ? &c->pairs : &c->bin[pulsed ? d : last == d][b];
        b = b + 1 < bins->count ? b + 1 : 0;
        last += b == 0;
        fit->hazard_hz[cell] += epoch == t->pool->main ? share_of_mean(&shape[cell], rate_hz) : 0;
        if (is_pairs ? d > 0 : !cw_cell_is_used(t->emulator, epoch, row, cell))
            continue;
        CW_EACH_LANE (i)
            g->expected[first + i] += exposed[i] * epoch->exposure_s[row] * shape[cell].of[i];
        if (first > 0)
            continue;
        g->seen += power * epoch->clicks[cell];
        g->poisson += is_pairs ? power * independent_pairs(epoch, bins)
                               : clicks * epoch->exposure_s[row] / time_s;
    }
}

static void join(group *to, const group *from)
{
    to->seen += from->seen;
    to->poisson += from->poisson;
    for (size_t i = 0; i < DRAWS; i++)
        to->expected[i] += from->expected[i];
}

/* Joins each family's bins, in place, into groups of at least half an octave. A group also ends
 * where it has seen plenty, so that clicks where none are expected stand out. */
static size_t form_groups(comparison *c, const cw_hazard_bins *bins, const group **groups)
{
    size_t count = 0;
    for (size_t family = 0; family < FAMILIES; family++) {
        group *bin = c->bin[family], *open = bin, *closed = NULL;
        for (size_t b = 0; b < bins->count; b++) {
            bin[b].family = family;
            bin[b].first_bin = b;
            if (bin + b != open)
                join(open, &bin[b]);
            const double expected = mean_expected(open);
            const bool wide = bins->period_ps > 0 ||
                              bins->first_step[b + 1] - bins->first_step[open - bin] >= GROUP_STEPS;
            if (wide && (expected >= LEAST_EXPECTED || deviate(open->seen, expected) > 6)) {
                groups[count++] = closed = open;
                open = bin + b + 1;
            }
        }
        if (closed && open < bin + bins->count)
            join(closed, open);
    }
    return count;
}

/* The likelihood ratio against light whose dip is partly filled, as by a laser, a second emitter
 * or background. Returns its p-value, and writes the likeliest share. */
static double test_dip(const comparison *c, const cw_likelihood_target *t, double *filled)
{
    const cw_hazard_bins *bins = &t->emulator->facts.bins;
    const double mean_wait_ps = 1e12 * t->pool->main->duration_s / t->pool->main->waits;
    double filling[FILLINGS], log_ratio[FILLINGS] = {0}, largest = 0;
    for (size_t k = 0; k < FILLINGS; k++)
        filling[k] = exp2(-(double)k / 2);
    for (size_t b = 0; b < bins->count && cw_hazard_edge_ps(bins, b) < mean_wait_ps / 2; b++) {
        const group *across = &c->bin[ACROSS][b], *same = &c->bin[SAME][b];
        const double expected = mean_expected(across) + mean_expected(same);
        const double poisson = across->poisson + same->poisson, depth = poisson - expected;
        if (!(expected > 0 && depth > poisson / 10))
            continue;
        double log_rise[FILLINGS];
        for (size_t k = 0; k < FILLINGS; k++)
            log_rise[k] = 1 + fmin(depth * filling[k] / expected, 1e300);
        cw_logarithms(log_rise, FILLINGS);
        for (size_t k = 0; k < FILLINGS; k++)
            log_ratio[k] += (across->seen + same->seen) * log_rise[k] - depth * filling[k];
    }
    *filled = 0;
    for (size_t k = 0; k < FILLINGS; k++) {
        if (log_ratio[k] > largest) {
            largest = log_ratio[k];
            *filled = filling[k];
        }
    }
    return largest > 0 ? cw_normal_tail(sqrt(2 * largest)) : 1;
}

/* The same for the pairs from one pulse, which may be too few as well. */
static double test_pairs(const group *pairs, cw_hazard_fit *fit, double *filled)
{
    const double expected = mean_expected(pairs), z = deviate(pairs->seen, expected);
    *filled = pairs->poisson > 0 ? (pairs->seen - expected) / pairs->poisson : 0;
    fit->pairs_deviance = z * z;
    return pairs->poisson > 0 ? 2 * cw_normal_tail(fabs(z)) : 1;
}

static cw_reasons reason_for(const group *g, const comparison *c, const cw_likelihood_target *t)
{
    const cw_hazard_bins *bins = &t->emulator->facts.bins;
    const double mean_wait_ps = 1e12 * t->pool->main->duration_s / t->pool->main->waits;
    if (cw_hazard_edge_ps(bins, g->first_bin) > mean_wait_ps / 4)
        return CW_REASON(WAITS_DIFFER);
    /* The bins have been joined in place, but the one that starts there shows the same waits. */
    const group *across = &c->bin[ACROSS][g->first_bin];
    const double off = g->seen / mean_expected(g) - 1;
    const bool alone = g->family == SAME && bins->detectors > 1 &&
                       fabs(across->seen / mean_expected(across) - 1) < fabs(off) / 2;
    if (g->family == SAME && g->seen == 0 && g->first_bin == 0)
        return CW_REASON(DEAD_TIME);
    return !alone    ? CW_REASON(SHORT_WAITS)
           : off > 0 ? CW_REASON(AFTERPULSES)
                     : CW_REASON(DEAD_TIME);
}

/* Returns the p-value of the groups' deviance, and writes what is off by much. */
static double test_groups(comparison *c, const cw_likelihood_target *t, cw_hazard_fit *fit,
                          cw_reasons *large)
{
    const group *groups[MOST_GROUPS];
    const size_t count = form_groups(c, &t->emulator->facts.bins, groups);
    double deviance = 0, fitted = 0, excess = 0, excess_squares = 1e-30, worst = 0;
    cw_reasons of_worst = 0;
    *large = 0;
    for (size_t k = 0; k < count; k++) {
        const group *g = groups[k];
        const double expected = mean_expected(g), z = deviate(g->seen, expected);
        const double off = fabs(g->seen - expected) / fmax(expected, DIP_FLOOR * g->poisson);
        double spread = 0;
#pragma omp simd reduction(+ : spread)
        for (size_t i = 0; i < DRAWS; i++)
            spread += (g->expected[i] - expected) * (g->expected[i] - expected);
        fitted += spread / (expected * DRAWS * t->dispersion);
        deviance += z * z;
        excess += fmax(z * z - 1, 0);
        excess_squares += pow(fmax(z * z - 1, 0), 2);
        if (fabs(z) > 3.5 && off > LARGE_IN_GROUP && !*large)
            *large = reason_for(g, c, t);
        if (fabs(z) > worst) {
            worst = fabs(z);
            of_worst = off > LARGE_IN_GROUP ? reason_for(g, c, t) : 0;
        }
    }
    *large |= of_worst;
    const bool pulsed = t->emulator->facts.bins.period_ps > 0;
    if (pulsed)
        *large =
            excess > LARGE_IN_DECAY * power_of(t) * t->pool->waits ? CW_REASON(DECAY_DIFFERS) : 0;
    const double freedom = (double)count - 1 - fmin(fitted, (double)t->emulator->unknowns);
    if (freedom < 1)
        return 1;
    /* What shows in a few groups may hide, as large, in the directions that the fit absorbs. */
    const double carrying = fmax(excess * excess / excess_squares, pulsed ? freedom / 2 : 1);
    fit->dispersion = 1 + fmax(deviance - cw_chi_square_limit(freedom), 0) / carrying;
    return cw_chi_square_tail(deviance, freedom);
}

/* The totals, which the groups leave out. */
static void test_rates(const comparison *c, const cw_likelihood_target *t, cw_hazard_fit *fit)
{
    const size_t detectors = t->emulator->facts.bins.detectors;
    double seen = 0, expected = 0;
    for (size_t d = 0; d < detectors; d++) {
        seen += c->seen_of[d];
        expected += c->expected_of[d];
    }
    for (size_t d = 0; detectors > 1 && d < detectors; d++) {
        const double due = c->expected_of[d] / expected * seen, ratio = c->seen_of[d] / due;
        if (fabs(deviate(c->seen_of[d], due)) < 4 * sqrt(t->dispersion))
            continue;
        fit->reasons |= CW_REASON(UNEVEN_DETECTORS);
        fit->misfit |= ratio > LARGE_IN_SHARE || ratio < 1 / LARGE_IN_SHARE;
    }
    if (fabs(deviate(seen, expected)) > 4 && fabs(seen / expected - 1) > LARGE_IN_GROUP) {
        fit->reasons |= CW_REASON(RATE_DIFFERS);
        fit->misfit = true;
    }
}

void cw_hazard_fit_test(cw_hazard_fit *fit, cw_likelihood_target *t, const cw_smc *smc)
{
    *fit = (cw_hazard_fit){.p_value = 1, .dispersion = 1};
    cw_point draws[DRAWS];
    cw_cloud_pick(cw_smc_cloud(smc), 0.5, DRAWS, draws, NULL);
    cw_target_values(t, draws, DRAWS, draws);
    comparison c = {0};
    for (size_t e = 0; e < CW_MAX(t->pool->epochs, 1); e++) {
        for (size_t first = 0; first < DRAWS; first += CW_BATCH) {
            cw_target_predict(t, &t->pool->epoch[e], draws + first, CW_BATCH);
            for (size_t d = 0; d < t->emulator->facts.bins.detectors; d++)
                add_draws(&c, fit, t, &t->pool->epoch[e], d, first);
        }
    }
    if (t->pool->waits == 0)
        return;
    double filled;
    cw_reasons large;
    const bool pulsed = t->emulator->facts.bins.period_ps > 0;
    const double p_dip = pulsed ? test_pairs(&c.pairs, fit, &filled) : test_dip(&c, t, &filled);
    const double p_groups = test_groups(&c, t, fit, &large);
    fit->p_value = fmin(p_dip, p_groups) * (2 - fmin(p_dip, p_groups));
    if (p_dip < FALSE_ALARMS / 2 && fabs(filled) > LARGE_IN_DIP) {
        fit->reasons |= filled < 0     ? CW_REASON(SHORT_WAITS)
                        : filled > 0.8 ? CW_REASON(POISSON_LIGHT)
                                       : CW_REASON(SHALLOW_DIP);
        fit->misfit = !pulsed || fabs(filled) > LARGE_IN_PULSE;
    }
    if (p_groups < FALSE_ALARMS / 2 && large) {
        fit->reasons |= large;
        fit->misfit = true;
    }
    if (fit->dispersion > 1)
        fit->reasons |= CW_REASON(IMPERFECT_FIT);
    test_rates(&c, t, fit);
}

void cw_hazard_fit_compare(const cw_hazard_fit *fit, const cw_likelihood_target *t,
                           cw_wait_comparison *out)
{
    const cw_hazard_bins *bins = &t->emulator->facts.bins;
    const cw_epoch *epoch = t->pool->main;
    *out = (cw_wait_comparison){.bins = 1, .pulsed = bins->period_ps > 0};
    double time_s[CW_HAZARD_DETECTORS] = {0};
    const size_t cells =
        out->pulsed ? (size_t)bins->count * bins->detectors : cw_hazard_cells(bins);
    for (size_t cell = 0; cell < cells; cell++)
        if (cw_emulator_fits(t->emulator, cell))
            time_s[cell % bins->detectors] += epoch->exposure_s[cell / bins->detectors];
    for (size_t cell = 0; cell < cells; cell++) {
        const size_t row = cell / bins->detectors, d = cell % bins->detectors,
                     b = row % bins->count;
        if (!cw_cell_is_used(t->emulator, epoch, row, cell))
            continue;
        out->bins = CW_MAX(out->bins, b + 1);
        out->observed[b] += epoch->clicks[cell];
        out->expected[b] += epoch->exposure_s[row] * fit->hazard_hz[cell];
        out->poisson[b] += epoch->exposure_s[row] / time_s[d] * epoch->clicks_of[d];
    }
    for (size_t b = 0; b <= out->bins; b++)
        out->edge_s[b] = cw_hazard_edge_ps(bins, b) * 1e-12;
}
