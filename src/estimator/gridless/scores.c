#include "estimator/gridless/scores.h"

#include "base/fast_math.h"
#include "base/util.h"
#include "bayes/tails.h"

/* Of a range: far above the emulator's rounding, and far below its curvature. */
static const double STEP = 2e-3;

/* A sum of so many equal terms is normal out to the limit below. */
static const double TELLING_CLICKS = 30;

/* Chance passes this many standard deviations about once in a thousand histories. */
static const double CHANGE_LIMIT = 4.7;

/* Drifts from one that the whole history could not show to one that hides each stretch's past. */
enum {
    DRIFTS = 24
};

static cw_point predict_around(cw_likelihood_target *t, const cw_epoch *epoch,
                               const cw_point *estimate)
{
    const cw_emulator *e = t->emulator;
    const cw_point now = cw_frame_to_now(&t->pool->main->frame, estimate);
    const cw_point then = cw_frame_from_now(&epoch->frame, &now);
    cw_point around[CW_MAX_UNKNOWNS + 1] = {*estimate}, step;
    for (size_t j = 0; j < e->unknowns; j++) {
        const cw_unknown *u = &e->unknown[j];
        const double size =
            e->facts.logarithmic[j] ? estimate->of[j] * log(u->high / u->low) : u->high - u->low;
        const bool flipped = (epoch->frame.mirrored ^ t->pool->main->frame.mirrored) >> j & 1;
        step.of[j] = STEP * size * ((2 * then.of[j] > u->low + u->high) != flipped ? -1 : 1);
        around[j + 1] = *estimate;
        around[j + 1].of[j] += step.of[j];
    }
    cw_target_predict(t, epoch, around, e->unknowns + 1);
    return step;
}

/* The slopes of the log-hazards, less their mean over each detector's cells. Without a gain, their
 * mean over all cells is put back, as the count rate then counts. Writes the square of that. */
static void find_slopes(cw_scores *s, cw_likelihood_target *t, const cw_epoch *epoch,
                        const cw_point *estimate, double *of_rate)
{
    const cw_emulator *e = t->emulator;
    const size_t cells = cw_hazard_cells(&e->facts.bins), detectors = e->facts.bins.detectors;
    const cw_point step = predict_around(t, epoch, estimate);
    for (size_t row = 0, cell = 0; cell < cells; row++) {
        for (size_t d = 0; d < detectors; d++, cell++) {
            const double hazard = t->prediction.rate_hz[0][d] * t->prediction.shape[cell].of[0];
            s->hazard[cell] = cw_emulator_fits(e, cell) ? (float)hazard : 0;
            s->expected[cell] = s->hazard[cell] * epoch->exposure_s[row];
        }
    }
    memset(s->by_brightness, 0, cells * sizeof *s->by_brightness);
    double brightening = 1e-30;
    for (size_t j = 0; j < e->unknowns; j++) {
        double sum[CW_HAZARD_DETECTORS] = {0}, clicks[CW_HAZARD_DETECTORS] = {0};
        for (size_t d = 0; d < detectors; d++) {
            for (size_t cell = d; cell < cells; cell += detectors) {
                const cw_batch *shape = &t->prediction.shape[cell];
                const double here = t->prediction.rate_hz[0][d] * shape->of[0];
                const double there = t->prediction.rate_hz[j + 1][d] * shape->of[j + 1];
                s->slope[j][cell] = (float)(2 * (there - here) / ((there + here) * step.of[j]));
                sum[d] += s->expected[cell] * s->slope[j][cell];
                clicks[d] += s->expected[cell];
            }
        }
        const double mean = cw_sum(sum, detectors) / fmax(cw_sum(clicks, detectors), 1e-30);
        const double rate = cw_emulator_has_gain(e) ? 0 : mean;
        for (size_t d = 0; d < detectors; d++) {
            const bool own = !e->facts.split_is_informative && clicks[d] > 0;
            const float offset = (float)(rate - (own ? sum[d] / clicks[d] : mean));
            for (size_t cell = d; cell < cells; cell += detectors)
                s->slope[j][cell] += offset;
        }
        of_rate[j] = rate * rate;
        if (!cw_emulator_is_gain(e, j) || e->facts.bins.period_ps > 0 || e->facts.spell_terms > 0)
            continue;
        brightening += estimate->of[j] * mean;
        for (size_t cell = 0; cell < cells; cell++)
            s->by_brightness[cell] += (float)estimate->of[j] * s->slope[j][cell];
    }
    for (size_t cell = 0; cell < cells; cell++)
        s->by_brightness[cell] /= (float)brightening;
}

static bool is_incidental(const cw_emulator *e, size_t unknown)
{
    return cw_emulator_is_gain(e, unknown) || e->facts.incidental >> unknown & 1;
}

static bool is_judged(const cw_emulator *e, size_t unknown)
{
    return !is_incidental(e, unknown) &&
           !(cw_emulator_has_gain(e) && cw_emulator_is_background(e, unknown));
}

/* In a decay, a change of brightness changes the background's share, and a warming cable its place.
 * Neither is news of anything else, so the slopes are made orthogonal to theirs (Gram-Schmidt). */
static void discount_incidentals(cw_scores *s, const cw_emulator *e)
{
    const size_t cells = cw_hazard_cells(&e->facts.bins);
    for (size_t k = 0; k < e->unknowns; k++) {
        for (size_t j = 0; j < e->unknowns && is_incidental(e, k); j++) {
            double along = 0, square = 1e-300;
            for (size_t cell = 0; cell < cells; cell++) {
                along += (double)s->expected[cell] * s->slope[k][cell] * s->slope[j][cell];
                square += (double)s->expected[cell] * s->slope[k][cell] * s->slope[k][cell];
            }
            for (size_t cell = 0; cell < cells && j != k; cell++)
                s->slope[j][cell] -= (float)(along / square * s->slope[k][cell]);
        }
    }
}

CW_WIDE static double sum_of_products(const float *a, const float *b, size_t count)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < count; i++)
        sum += (double)a[i] * b[i];
    return sum;
}

/* Returns, for each unknown, the waits that hold TELLING_CLICKS. */
static cw_point find_fisher(cw_scores *s, size_t cells, double waits, const double *of_rate)
{
    cw_point telling;
    for (size_t j = 0, n = s->unknowns; j < n; j++) {
        double fourth = 1e-300;
#pragma omp simd reduction(+ : fourth)
        for (size_t cell = 0; cell < cells; cell++) {
            const double slope = s->slope[j][cell];
            s->residual[cell] = (float)(s->expected[cell] * slope / waits);
            fourth += s->residual[cell] * slope * slope * slope;
        }
        for (size_t k = 0; k <= j; k++)
            s->fisher[j * n + k] = s->fisher[k * n + j] =
                sum_of_products(s->residual, s->slope[k], cells);
        const double information = s->fisher[j * n + j];
        telling.of[j] = TELLING_CLICKS * fourth / (information * information);
        s->rests_on_rate |= 2 * of_rate[j] > information;
    }
    return telling;
}

/* Each row's exposure, once for each of its cells. `detectors` is best a constant. */
CW_INLINE void spread_rows(const float *restrict exposure, size_t rows, size_t detectors,
                           float *restrict of_cell)
{
    for (size_t row = 0; row < rows; row++)
        for (size_t d = 0; d < detectors; d++)
            of_cell[row * detectors + d] = exposure[row];
}

CW_WIDE static void score_segment(cw_scores *s, const cw_history *history, size_t index,
                                  bool own_rate)
{
    const cw_hazard_bins *bins = &history->emulator->facts.bins;
    const size_t cells = cw_hazard_cells(bins), rows = cw_hazard_rows(bins);
    const cw_history_segment *segment = &history->line.segment[index];
    const float *clicks = cw_history_table(history, index);
    if (bins->detectors == 2)
        spread_rows(clicks + cells, rows, 2, s->residual);
    else
        spread_rows(clicks + cells, rows, bins->detectors, s->residual);
    double seen = 0, expected = 0;
#pragma omp simd reduction(+ : seen, expected)
    for (size_t cell = 0; cell < cells; cell++) {
        expected += s->residual[cell] *= s->hazard[cell];
        seen += clicks[cell] * (float)(s->hazard[cell] > 0);
    }
    const double brightness = cw_mean_brightness(history, segment);
    const float scale = (float)(own_rate ? seen / fmax(expected, 1e-30) : 1 / brightness);
    /* Afterpulses and dark counts do not follow the brightness, so their share goes by its inverse.
     */
    const float gained = (float)(1 - 1 / fmax(scale * brightness, 0.5));
#pragma omp simd
    for (size_t cell = 0; cell < cells; cell++) {
        const float due = scale * s->residual[cell] * (1 + gained * s->by_brightness[cell]);
        s->residual[cell] = (clicks[cell] - due) * (float)(s->hazard[cell] > 0);
    }
    for (size_t j = 0; j < s->unknowns; j++)
        s->score[index][j] =
            is_judged(history->emulator, j) ? sum_of_products(s->residual, s->slope[j], cells) : 0;
}

/* An older remainder that is too short joins no stretch. Long waits that come in geometric runs of
 * mean 1 + r have 1 + 2 r times the variance of independent ones. */
static void gather_stretches(cw_scores *s, const cw_pool *pool, const cw_history_segment *segment,
                             size_t j, double telling_waits)
{
    const double runs = 1 + 2 * s->dark_counts;
    double waits = 0, score = 0, information = 0, time_s = 0;
    for (size_t i = pool->segments; i-- > 0;) {
        if (pool->weight[i] == 0)
            continue;
        waits += segment[i].waits;
        score += s->score[i][j];
        information += s->information[i][j];
        time_s += segment[i].waits * (segment[i].start_s + segment[i].end_s) / 2;
        if (waits >= telling_waits * runs && information > 0) {
            s->stretch[j][s->stretches[j]++] =
                (cw_score_group){score / information, information / runs, time_s / waits, i};
            waits = score = information = time_s = 0;
        }
    }
}

void cw_scores_fill(cw_scores *s, cw_likelihood_target *t, const cw_history *history,
                    const cw_point *estimate)
{
    const cw_emulator *e = t->emulator;
    const cw_pool *pool = t->pool;
    const size_t n = e->unknowns, cells = cw_hazard_cells(&e->facts.bins);
    memset(s->stretches, 0, sizeof s->stretches);
    s->unknowns = n;
    cw_point telling = {0};
    /* The main epoch comes last, and leaves its information behind. */
    for (size_t k = 1; k <= pool->epochs; k++) {
        const size_t index = ((size_t)(pool->main - pool->epoch) + k) % pool->epochs;
        double of_rate[CW_MAX_UNKNOWNS];
        s->rests_on_rate = false;
        find_slopes(s, t, &pool->epoch[index], estimate, of_rate);
        s->dark_counts =
            e->facts.spell_terms > 0 ? cw_blinking_dark_counts(t->prediction.blinking) : 0;
        if (e->facts.bins.period_ps > 0)
            discount_incidentals(s, e);
        telling = find_fisher(s, cells, pool->epoch[index].waits, of_rate);
        for (size_t i = 0; i < pool->segments; i++) {
            if (pool->weight[i] == 0 || pool->epoch_of[i] != index)
                continue;
            score_segment(s, history, i, cw_emulator_has_gain(e));
            for (size_t j = 0; j < n; j++)
                s->information[i][j] = history->line.segment[i].waits * s->fisher[j * n + j];
        }
    }
    for (size_t j = 0; j < n; j++)
        if (is_judged(e, j))
            gather_stretches(s, pool, history->line.segment, j, telling.of[j]);
}

/* The stretches from `first` up to `end` as one. */
static cw_score_group combined(const cw_score_group *stretch, size_t first, size_t end)
{
    cw_score_group all = {0};
    for (size_t i = first; i < end; i++) {
        const double share = stretch[i].information / (all.information += stretch[i].information);
        all.offset += share * (stretch[i].offset - all.offset);
        all.time_s += share * (stretch[i].time_s - all.time_s);
    }
    return all;
}

double cw_scores_dispersion(const cw_scores *s)
{
    double dispersion = 1;
    for (size_t j = 0; j < s->unknowns; j++) {
        if (s->stretches[j] < 2)
            continue;
        const cw_score_group *stretch = s->stretch[j];
        const double mean = combined(stretch, 0, s->stretches[j]).offset;
        const double freedom = (double)s->stretches[j] - 1;
        double chi_square = 0;
        for (size_t i = 0; i < s->stretches[j]; i++)
            chi_square += stretch[i].information * pow(stretch[i].offset - mean, 2);
        /* It rises from 1 at the limit of chance, without a step. */
        const double beyond = 1 + 2 * (chi_square - cw_chi_square_limit(freedom)) / freedom;
        dispersion = fmax(dispersion, fmin(chi_square / freedom, beyond));
    }
    return dispersion;
}

size_t cw_scores_change(const cw_scores *s, const cw_point *drift)
{
    size_t first = 0;
    double largest = CHANGE_LIMIT * CHANGE_LIMIT;
    for (size_t j = 0; j < s->unknowns; j++) {
        const cw_score_group all = combined(s->stretch[j], 0, s->stretches[j]);
        cw_score_group pair[2] = {{0}};
        for (size_t i = 0; i + 1 < s->stretches[j]; i++) {
            pair[1] = s->stretch[j][i];
            const cw_score_group newer = pair[0] = combined(pair, i == 0, 2);
            /* The older stretches lie the other way from the mean, by this lever. */
            const double lever = all.information / (all.information - newer.information);
            const double variance = lever / newer.information +
                                    pow(drift->of[j], 2) * lever * (newer.time_s - all.time_s);
            const double square = pow(lever * (newer.offset - all.offset), 2) / variance;
            if (square > largest) {
                largest = square;
                first = s->stretch[j][i].first_segment;
            }
        }
    }
    return first;
}

/* Of a random walk seen through noise, by the Kalman filter. */
static double log_likelihood_of_drift(const cw_score_group *stretch, size_t count, double diffusion)
{
    double mean = stretch->offset, variance = 1 / stretch->information, squares = 0, log_sum = 0;
    for (size_t i = 1; i < count; i++) {
        variance += diffusion * (stretch[i - 1].time_s - stretch[i].time_s);
        const double total = variance + 1 / stretch[i].information;
        const double surprise = stretch[i].offset - mean, gain = variance / total;
        squares += surprise * surprise / total;
        log_sum += log(total * stretch[i].information);
        mean += gain * surprise;
        variance *= 1 - gain;
    }
    return -(squares + log_sum) / 2;
}

double cw_scores_drift(const cw_scores *s, size_t unknown)
{
    const cw_score_group *stretch = s->stretch[unknown];
    const size_t count = s->stretches[unknown];
    if (count < 2)
        return 0;
    const double span_s = fmax(stretch[0].time_s - stretch[count - 1].time_s, 1e-30);
    const double least = 1 / (combined(stretch, 0, count).information * span_s);
    double diffusion[DRIFTS], weight[DRIFTS], sum = 0;
    for (size_t k = 0; k < DRIFTS; k++) {
        diffusion[k] = least * pow(3, (double)k);
        /* A few stretches cannot rule out a vast drift, so the prior falls as its square. */
        weight[k] = log_likelihood_of_drift(stretch, count, diffusion[k]) -
                    (count < 6 ? log(diffusion[k] / least) : 0);
    }
    cw_exp_relative(weight, DRIFTS, weight);
    for (size_t k = 0; k < DRIFTS; k++)
        sum += weight[k] * diffusion[k];
    return sqrt(sum / cw_sum(weight, DRIFTS));
}
