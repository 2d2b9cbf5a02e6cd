#include "estimator/gridless/likelihood.h"

#include "base/bits.h"
#include "base/fast_math.h"
#include "base/util.h"
#include "bayes/move.h"

/* How far an uncertain efficiency may have wandered between two epochs: real emitters' rates have
 * been seen to wander by 10% in seconds. */
static const double WANDER_BETWEEN_EPOCHS = 0.1;

/* Between two sets of hazards. With many particles it could move an estimate by 0.07 sd at most,
 * were it all to lie along one of the hundreds of directions that the cells have. With few it may
 * grow as their own variance does. On the way from the prior it only guides them. */
static const double NEGLIGIBLE_DEVIANCE = 0.005, ENOUGH_PARTICLES = 3000, ON_THE_WAY = 4;

/* With fewer, the hazards would still be drawn and tested, so they keep this precision. */
static const double LEAST_WAITS = 1e4;

static double value_of(const cw_emulator *e, size_t j, double coordinate)
{
    return e->facts.logarithmic[j] ? exp(coordinate) : coordinate;
}

void cw_target_prior_changed(cw_likelihood_target *t)
{
    for (size_t j = 0; j < t->emulator->unknowns; j++)
        cw_prior_tabulate(&t->table[j], &t->prior->axis[j], &t->emulator->unknown[j],
                          t->emulator->facts.logarithmic[j]);
}

cw_status cw_target_init(cw_likelihood_target *t, const cw_emulator *emulator,
                         const cw_prior *prior, const cw_pool *pool, cw_error *err)
{
    *t = (cw_likelihood_target){emulator, prior, pool, .dispersion = 1};
    cw_target_prior_changed(t);
    return cw_prediction_init(&t->prediction, emulator, err);
}

void cw_target_free(cw_likelihood_target *t)
{
    cw_prediction_free(&t->prediction);
}

static double observed_rate(const cw_pool *pool)
{
    return pool->main->waits > 0 ? pool->main->waits / pool->main->duration_s : 1;
}

/* The rate of a gain's detectors is the gain times *flux, plus what this returns. */
static double background_of_gain(const cw_likelihood_target *t, size_t gain, size_t point,
                                 const cw_point *values, double *flux)
{
    double background = *flux = 0;
    for (size_t d = 0; d < t->emulator->facts.bins.detectors; d++) {
        if (t->emulator->facts.detector[d].gain == (int32_t)gain) {
            *flux += t->prediction.flux[point][d];
            background += cw_emulator_background(t->emulator, d, values);
        }
    }
    return background;
}

static void draw_prior(void *user, cw_random *random, cw_point *points, size_t count)
{
    cw_likelihood_target *t = user;
    const cw_emulator *e = t->emulator;
    for (; count > 0; points += CW_BATCH, count -= CW_MIN(count, CW_BATCH)) {
        const size_t batch = CW_MIN(count, CW_BATCH);
        cw_point values[CW_BATCH] = {0};
        for (size_t i = 0; i < batch; i++) {
            for (size_t j = 0; j < e->unknowns; j++) {
                points[i].of[j] = cw_prior_table_draw(&t->table[j], random);
                values[i].of[j] = value_of(e, j, points[i].of[j]);
            }
        }
        cw_predict_flux(&t->prediction, values, batch);
        for (size_t j = 0; j < e->unknowns; j++) {
            for (size_t i = 0; i < batch && cw_emulator_is_gain(e, j); i++) {
                double flux;
                const double background = background_of_gain(t, j, i, &values[i], &flux);
                points[i].of[j] =
                    log((values[i].of[j] * flux + background) / observed_rate(t->pool));
            }
        }
    }
}

static bool is_log_uniform(const cw_likelihood_target *t, size_t j)
{
    return t->prior->axis[j].kind == CW_PRIOR_LOG_UNIFORM && t->emulator->facts.logarithmic[j];
}

/* Adds that of the value, or of its logarithm if that is uniform. */
static void add_prior(const cw_likelihood_target *t, size_t j, const double *value, size_t count,
                      double *log_prior)
{
    const double low = t->emulator->unknown[j].low, high = t->emulator->unknown[j].high;
    const cw_axis_prior *prior = &t->prior->axis[j];
    for (size_t i = 0; i < count; i++)
        log_prior[i] += value[i] >= low && value[i] <= high ? 0 : -INFINITY;
    if (prior->kind == CW_PRIOR_FLAT || is_log_uniform(t, j))
        return;
    for (size_t i = 0; i < count; i++)
        log_prior[i] += isfinite(log_prior[i]) ? cw_prior_log_density(prior, value[i]) : 0;
}

/* Finds all values of a batch but the gains', and their prior. `values` may be `coordinates`. */
static void begin_values(const cw_likelihood_target *t, const cw_point *coordinates, size_t count,
                         cw_point *values, double *log_prior)
{
    const cw_emulator *e = t->emulator;
    memmove(values, coordinates, count * sizeof *values);
    memset(log_prior, 0, count * sizeof *log_prior);
    for (size_t j = 0; j < e->unknowns; j++) {
        if (cw_emulator_is_gain(e, j))
            continue;
        double x[CW_BATCH] = {0};
        for (size_t i = 0; i < count; i++)
            x[i] = values[i].of[j];
        if (e->facts.logarithmic[j]) {
            for (size_t i = 0; i < count && !is_log_uniform(t, j); i++)
                log_prior[i] += x[i];
            cw_exponentials(x, CW_BATCH);
            for (size_t i = 0; i < count; i++)
                values[i].of[j] = x[i];
        }
        add_prior(t, j, x, count, log_prior);
    }
}

/* Finds the fluxes and the gains, and adds the gains' prior. */
static void finish_values(cw_likelihood_target *t, cw_point *values, size_t count,
                          double *log_prior)
{
    cw_predict_flux(&t->prediction, values, count);
    for (size_t j = 0; j < t->emulator->unknowns; j++) {
        if (!cw_emulator_is_gain(t->emulator, j))
            continue;
        double ratio[CW_BATCH] = {0}, gain[CW_BATCH], slope[CW_BATCH] = {0};
        for (size_t i = 0; i < count; i++)
            ratio[i] = CW_MIN(values[i].of[j], 100);
        cw_exponentials(ratio, CW_BATCH);
        const double observed = observed_rate(t->pool);
        for (size_t i = 0; i < count; i++) {
            double flux;
            const double rate = observed * ratio[i];
            const double background = background_of_gain(t, j, i, &values[i], &flux);
            values[i].of[j] = gain[i] = (rate - background) / flux;
            slope[i] = rate / (is_log_uniform(t, j) ? rate - background : flux);
        }
        add_prior(t, j, gain, count, log_prior);
        cw_logarithms(slope, CW_BATCH);
        for (size_t i = 0; i < count; i++)
            log_prior[i] += isfinite(log_prior[i]) ? slope[i] : 0;
    }
}

void cw_target_values(cw_likelihood_target *t, const cw_point *coordinates, size_t count,
                      cw_point *values)
{
    for (size_t i = 0; i < count; i += CW_BATCH) {
        double unused[CW_BATCH];
        begin_values(t, coordinates + i, CW_MIN(count - i, CW_BATCH), values + i, unused);
        if (cw_emulator_has_gain(t->emulator))
            finish_values(t, values + i, CW_MIN(count - i, CW_BATCH), unused);
    }
}

void cw_target_predict(cw_likelihood_target *t, const cw_epoch *epoch, const cw_point *values,
                       size_t count)
{
    cw_point then[CW_BATCH];
    for (size_t i = 0; i < count; i++) {
        const cw_point now = cw_frame_to_now(&t->pool->main->frame, &values[i]);
        then[i] = cw_frame_from_now(&epoch->frame, &now);
        for (size_t j = 0; j < t->emulator->unknowns; j++)
            then[i].of[j] = cw_reflect(&t->emulator->unknown[j], then[i].of[j]);
    }
    cw_predict_flux(&t->prediction, then, count);
    cw_predict_shape(&t->prediction, then, count);
}

/* r - 1 - log r, which keeps its relative precision near r = 1, where single precision would
 * otherwise drown a hundred million clicks. With r = m 2^k, log m = 2 atanh((m - 1) / (m + 1)). */
CW_INLINE float half_deviance(float r)
{
    const int32_t k = ((int32_t)cw_bits_of(r) - 0x3f3504f3) >> 23; /* the bits of the root of 1/2 */
    const float m = cw_float_of(cw_bits_of(r) - ((uint32_t)k << 23));
    const float s = (m - 1) / (m + 1), s2 = s * s;
    const float series = s * s2 * (2.0F / 3 + s2 * (2.0F / 5 + s2 * (2.0F / 7 + s2 * 0.23F)));
    return (r - m) - (float)M_LN2 * (float)k + (m - 1) * s - series;
}

/* Half the deviance of one detector's clicks, given their number. Writes the sum of shape times
 * exposure too. */
CW_WIDE static cw_batch shape_deviance(const cw_batch *shape, const cw_counted_cell *cells,
                                       float all, cw_batch *exposed)
{
    cw_batch sum = {0}, deviance = {0}, rate;
    for (const cw_counted_cell *c = cells; c->clicks > 0; c += CW_CELLS_AT_ONCE)
        CW_EACH_LANE (i)
            sum.of[i] += (c[0].exposure_s * shape[c[0].index].of[i] +
                          c[1].exposure_s * shape[c[1].index].of[i]) +
                         (c[2].exposure_s * shape[c[2].index].of[i] +
                          c[3].exposure_s * shape[c[3].index].of[i]);
    *exposed = sum;
    if (all == 0)
        return deviance;
    CW_EACH_LANE (i)
        rate.of[i] = all / sum.of[i];
    for (const cw_counted_cell *c = cells; c->clicks > 0; c++)
        CW_EACH_LANE (i)
            deviance.of[i] +=
                c->clicks *
                half_deviance(c->per_click_s * rate.of[i] * shape[c->index].of[i] + 1e-30F);
    return deviance;
}

double cw_target_rate_variance(const cw_likelihood_target *t, const cw_epoch *epoch)
{
    if (!cw_emulator_has_gain(t->emulator))
        return epoch->wander;
    return epoch == t->pool->main ? 0 : WANDER_BETWEEN_EPOCHS * WANDER_BETWEEN_EPOCHS;
}

/* The Poisson log-likelihood is that of the shapes, of the detectors' shares, and of the total. */
static void add_epoch(const cw_likelihood_target *t, const cw_epoch *epoch, size_t count,
                      double *log_likelihood)
{
    const cw_emulator_facts *facts = &t->emulator->facts;
    cw_batch deviance[CW_HAZARD_DETECTORS], exposed[CW_HAZARD_DETECTORS];
    double clicks = 0;
    for (size_t d = 0; d < facts->bins.detectors; d++) {
        deviance[d] = shape_deviance(t->prediction.shape, epoch->counted[d],
                                     (float)epoch->clicks_of[d], &exposed[d]);
        clicks += epoch->clicks_of[d];
    }
    const double power = t->pool->power;
    const double rate_dispersion =
        t->dispersion + power * clicks * cw_target_rate_variance(t, epoch);
    for (size_t i = 0; i < count && clicks > 0; i++) {
        double expected[CW_HAZARD_DETECTORS], all = 0, shape = 0;
        for (size_t d = 0; d < facts->bins.detectors; d++) {
            all += expected[d] = t->prediction.rate_hz[i][d] * exposed[d].of[i];
            shape += deviance[d].of[i];
        }
        for (size_t d = 0; facts->split_is_informative && d < facts->bins.detectors; d++)
            if (epoch->clicks_of[d] > 0)
                shape +=
                    epoch->clicks_of[d] * log(epoch->clicks_of[d] / clicks * all / expected[d]);
        const double total = all - clicks - clicks * log(all / clicks);
        log_likelihood[i] -= power * (shape / t->dispersion + total / rate_dispersion);
    }
}

static void evaluate_batch(cw_likelihood_target *t, cw_point *values, double *log_prior,
                           size_t count, cw_density *const *out)
{
    double log_likelihood[CW_BATCH] = {0};
    finish_values(t, values, count, log_prior);
    cw_predict_shape(&t->prediction, values, count);
    add_epoch(t, t->pool->main, count, log_likelihood);
    for (const cw_epoch *epoch = t->pool->epoch; epoch < t->pool->epoch + t->pool->epochs;
         epoch++) {
        if (epoch != t->pool->main) {
            cw_target_predict(t, epoch, values, count);
            add_epoch(t, epoch, count, log_likelihood);
        }
    }
    for (size_t i = 0; i < count; i++)
        if (isfinite(log_prior[i]))
            *out[i] = (cw_density){log_prior[i], fmax(log_likelihood[i], -1e30)};
}

/* Points outside the prior are left out of the batches. */
static void evaluate(void *user, const cw_point *points, size_t count, cw_density *densities)
{
    cw_point begun[CW_BATCH], values[CW_BATCH];
    double begun_prior[CW_BATCH], log_prior[CW_BATCH];
    cw_density *out[CW_BATCH];
    for (size_t i = 0, held = 0; i < count; i++) {
        if (i % CW_BATCH == 0)
            begin_values(user, points + i, CW_MIN(count - i, CW_BATCH), begun, begun_prior);
        densities[i] = (cw_density){-INFINITY, 0};
        out[held] = &densities[i];
        values[held] = begun[i % CW_BATCH];
        log_prior[held] = begun_prior[i % CW_BATCH];
        held += isfinite(log_prior[held]) != 0;
        if (held == CW_BATCH || (held > 0 && i + 1 == count)) {
            evaluate_batch(user, values, log_prior, held, out);
            held = 0;
        }
    }
}

static void focus(void *user, cw_cloud cloud, double power)
{
    cw_likelihood_target *t = user;
    cw_point values[4 * CW_BATCH];
    const size_t count = cloud.count > 0 ? CW_COUNT(values) : 0;
    if (count > 0)
        cw_cloud_pick(cloud, 0.5, count, values, NULL);
    cw_target_values(t, values, count, values);
    const double waits = fmax(t->pool->power * t->pool->waits / t->dispersion, LEAST_WAITS);
    const double deviance = NEGLIGIBLE_DEVIANCE * (power < 1 ? ON_THE_WAY : 1) *
                            fmax(ENOUGH_PARTICLES / (double)CW_MAX(cloud.count, 1), 1);
    cw_prediction_focus(&t->prediction, values, count, deviance / (power * waits));
}

cw_target cw_target_for_sampler(cw_likelihood_target *t)
{
    return (cw_target){t, draw_prior, evaluate, focus};
}
