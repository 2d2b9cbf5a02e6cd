/* The fit is a few rounds of expectation-maximisation from random centres, or one more round from
 * the last fit. Its constants decide only how good the proposals are, never what the posterior is.
 */
#include "bayes/mixture.h"

#include "base/cholesky.h"
#include "base/draw.h"
#include "base/fast_math.h"
#include "base/util.h"
#include "bayes/moments.h"

enum {
    SEEDS = 256,               /* points among which the centres are drawn */
    POINTS_PER_DIMENSION = 12, /* for each component */
    ROUNDS = 3,
    FREEDOM = 8, /* of each component's t distribution */
};

/* A proposal must have heavier tails than its target. */
static const double WIDENING = 1.15, BROAD_WIDENING = 1.75, BROAD_SHARE = 0.1;

/* Less than this would hardly be drawn. */
static const double LEAST_SHARE = 0.002;

/* How far a tilt moves the shares, so that a fading peak is still sampled. */
static const double TRUST_IN_A_TILT = 0.8;

/* Which components the points of a batch belong to. */
typedef struct membership {
    bool is_heavy_tailed; /* not while fitting, or each component would reach for the far peaks */
    double log_height[CW_MAX_COMPONENTS];
    cw_point_batch batch;
    cw_column share[CW_MAX_COMPONENTS]; /* of each point's weight */
    cw_column largest, sum;             /* the density is e^largest times the sum */
} membership;

static void begin_membership(membership *own, const cw_mixture *m, bool is_heavy_tailed)
{
    own->is_heavy_tailed = is_heavy_tailed;
    for (size_t k = 0, n = m->dimensions; k < m->components; k++) {
        own->log_height[k] = log(m->component[k].share);
        for (size_t j = 0; j < n; j++)
            own->log_height[k] -= log(m->component[k].factor[j * n + j]);
    }
}

/* Mahalanobis's, squared. */
CW_INLINE cw_column distances(const cw_component *c, size_t n, const cw_point_batch *batch)
{
    cw_column white[CW_MAX_UNKNOWNS], square = {0};
    for (size_t j = 0; j < n; j++) {
        const double mean = c->mean.of[j], scale = 1 / c->factor[j * n + j];
        cw_column x;
        CW_EACH_LANE (i)
            x.of[i] = batch->x[j].of[i] - mean;
        for (size_t k = 0; k < j; k++)
            CW_EACH_LANE (i)
                x.of[i] -= c->factor[j * n + k] * white[k].of[i];
        CW_EACH_LANE (i) {
            white[j].of[i] = scale * x.of[i];
            square.of[i] += white[j].of[i] * white[j].of[i];
        }
    }
    return square;
}

/* Loads a batch, and shares each point's weight among the components. */
CW_WIDE static void find_membership(membership *own, const cw_mixture *m, cw_cloud cloud,
                                    size_t first)
{
    cw_point_batch_load(&own->batch, m->dimensions, cloud, first);
    const double exponent = own->is_heavy_tailed ? (double)(FREEDOM + m->dimensions) / 2 : 0.5;
    cw_column largest, sum = {0};
    CW_EACH_LANE (i)
        largest.of[i] = -INFINITY;
    for (size_t k = 0; k < m->components; k++) {
        cw_column fall = distances(&m->component[k], m->dimensions, &own->batch);
        if (own->is_heavy_tailed) {
            CW_EACH_LANE (i)
                fall.of[i] = 1 + CW_MIN(fall.of[i], 1e300) * (1.0 / FREEDOM);
            cw_logarithms(fall.of, CW_BATCH);
        }
        CW_EACH_LANE (i) {
            own->share[k].of[i] = own->log_height[k] - exponent * fall.of[i];
            largest.of[i] = CW_MAX(largest.of[i], own->share[k].of[i]);
        }
    }
    for (size_t k = 0; k < m->components; k++)
        CW_EACH_LANE (i)
            sum.of[i] += own->share[k].of[i] = cw_exp_negative(own->share[k].of[i] - largest.of[i]);
    own->largest = largest;
    own->sum = sum;
    CW_EACH_LANE (i)
        sum.of[i] = own->batch.weight.of[i] / sum.of[i];
    for (size_t k = 0; k < m->components; k++)
        CW_EACH_LANE (i)
            own->share[k].of[i] *= sum.of[i];
}

/* The moments of each component's part of a cloud, and with `extra` those of one more variate. */
static void divide_cloud(const cw_mixture *m, cw_cloud cloud, const double *extra, cw_moments *part)
{
    const size_t n = m->dimensions;
    cw_moment_sums sums[CW_MAX_COMPONENTS];
    membership own;
    begin_membership(&own, m, false);
    for (size_t k = 0; k < m->components; k++)
        cw_moments_begin(&sums[k], n + (extra != NULL), &m->component[k].mean);
    for (size_t first = 0; first < cloud.count; first += CW_BATCH) {
        find_membership(&own, m, cloud, first);
        for (size_t i = 0; extra && i < CW_BATCH; i++)
            own.batch.x[n].of[i] = extra[CW_MIN(first + i, cloud.count - 1)];
        for (size_t k = 0; k < m->components; k++)
            cw_moments_add(&sums[k], &own.batch, &own.share[k]);
    }
    for (size_t k = 0; k < m->components; k++)
        cw_moments_end(&sums[k], &part[k]);
}

/* Of a component, times `scale`, added to a matrix whose rows are `stride` apart. */
static void add_covariance(double *to, size_t stride, const cw_component *c, size_t n, double scale)
{
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j <= i; j++)
            for (size_t k = 0; k <= j; k++)
                to[i * stride + j] += scale * c->factor[i * n + k] * c->factor[j * n + k];
}

static bool set_component(cw_component *c, size_t n, const cw_moments *part, double share,
                          double widening)
{
    *c = (cw_component){.share = share};
    memcpy(c->mean.of, part->mean, n * sizeof *part->mean);
    for (size_t i = 0; i < n * n; i++)
        c->factor[i] = widening * widening * part->covariance[i];
    return cw_cholesky(n, c->factor);
}

/* One round. Each component gets one imaginary point, spread a tenth as widely as `whole`. One that
 * is left with too few points to shape it is dropped, unless it has a `proven` shape and still
 * holds some weight: it may be all that remembers a second peak. */
static void refit(cw_mixture *m, const cw_component *whole, cw_cloud cloud, double effective,
                  double widening, bool proven)
{
    const size_t n = m->dimensions, components = m->components;
    cw_moments part[CW_MAX_COMPONENTS];
    divide_cloud(m, cloud, NULL, part);
    m->components = 0;
    for (size_t k = 0; k < components; k++) {
        const double points = part[k].weight * effective;
        if (points > 2 * (double)n + 2) {
            add_covariance(part[k].covariance, n, whole, n, 0.01 / points);
        } else if (proven && part[k].weight > LEAST_SHARE) {
            memset(part[k].covariance, 0, sizeof part[k].covariance);
            add_covariance(part[k].covariance, n, &m->component[k], n, 1 / (widening * widening));
        } else {
            continue;
        }
        m->components += set_component(&m->component[m->components], n, &part[k],
                                       (1 - BROAD_SHARE) * part[k].weight, widening);
    }
}

/* Each centre is drawn in proportion to its weight and its squared distance from the others
 * (k-means++), so that even a small second peak gets one. */
CW_WIDE static void scatter_centres(cw_mixture *m, const cw_component *whole, cw_cloud cloud,
                                    cw_random *random)
{
    cw_point seed[SEEDS];
    double distance[SEEDS];
    cw_point_batch batch;
    cw_cloud_pick(cloud, cw_random_uniform(random), SEEDS, seed, NULL);
    size_t next = cw_random_bits(random) % SEEDS;
    for (size_t k = 0; k < m->components; k++) {
        m->component[k] = *whole;
        m->component[k].mean = seed[next];
        for (size_t first = 0; first < SEEDS; first += CW_BATCH) {
            cw_point_batch_load(&batch, m->dimensions, (cw_cloud){seed, NULL, SEEDS}, first);
            const cw_column own = distances(&m->component[k], m->dimensions, &batch);
            CW_EACH_LANE (i)
                distance[first + i] = k ? CW_MIN(distance[first + i], own.of[i]) : own.of[i];
        }
        double left = cw_sum(distance, SEEDS) * cw_random_uniform(random);
        for (next = 0; next + 1 < SEEDS && (left -= distance[next]) > 0;)
            next++;
    }
}

static size_t components_for(size_t n, double effective)
{
    return CW_CLAMP((size_t)effective / (POINTS_PER_DIMENSION * n), 1, CW_MAX_COMPONENTS - 1);
}

/* From random centres, or with no `random` from the narrow components that it has. */
static bool fit(cw_mixture *m, cw_cloud cloud, cw_random *random)
{
    const size_t n = m->dimensions, rounds = random ? ROUNDS : 1;
    cw_moments all;
    cw_component whole;
    cw_moments_of(cloud, n, &all);
    if (!set_component(&whole, n, &all, 1, 0.5))
        return false;
    const double effective = cw_cloud_effective_size(cloud);
    m->components = random ? components_for(n, effective) : m->components - 1;
    if (random)
        scatter_centres(m, &whole, cloud, random);
    for (size_t round = 1; round <= rounds && m->components > 0; round++)
        refit(m, &whole, cloud, effective, round == rounds ? WIDENING : 1, !random);
    double rest = 1;
    for (size_t k = 0; k < m->components; k++)
        rest -= m->component[k].share;
    return set_component(&m->component[m->components++], n, &all, rest, BROAD_WIDENING);
}

bool cw_mixture_fit(cw_mixture *m, size_t n, cw_cloud cloud, cw_random *random)
{
    m->dimensions = n;
    return fit(m, cloud, random);
}

bool cw_mixture_refit(cw_mixture *m, cw_cloud cloud)
{
    if (m->components == 0)
        return false;
    const size_t wanted = components_for(m->dimensions, cw_cloud_effective_size(cloud));
    return 2 * m->components >= wanted + 2 && fit(m, cloud, NULL);
}

/* e^(g x) moves a normal density, which a component stands for, by its covariance times g. Returns
 * the logarithm of what it multiplies the mass by. A tenth of a point keeps the regression for g
 * regular. */
static double tilt_component(cw_component *c, size_t n, const cw_moments *part, double points)
{
    double spread[CW_MAX_UNKNOWNS * CW_MAX_UNKNOWNS], slope[CW_MAX_UNKNOWNS];
    for (size_t j = 0; j < n; j++) {
        memcpy(spread + j * n, part->covariance + j * (n + 1), n * sizeof *spread);
        slope[j] = part->covariance[j * (n + 1) + n];
    }
    add_covariance(spread, n, c, n, 0.1 / points);
    if (!cw_cholesky(n, spread))
        return -INFINITY;
    cw_cholesky_solve(n, spread, slope);
    double log_gain = part->mean[n], along[CW_MAX_UNKNOWNS] = {0};
    for (size_t j = 0; j < n; j++) {
        log_gain += slope[j] * (c->mean.of[j] - part->mean[j]);
        for (size_t k = 0; k <= j; k++)
            along[k] += c->factor[j * n + k] * slope[j] / WIDENING;
    }
    for (size_t j = 0; j < n; j++) {
        log_gain += along[j] * along[j] / 2;
        for (size_t k = 0; k <= j; k++)
            c->mean.of[j] += c->factor[j * n + k] * along[k] / WIDENING;
    }
    return log_gain;
}

static cw_point mean_of_narrow(const cw_mixture *m)
{
    cw_point mean = {0};
    const double all = 1 - m->component[m->components - 1].share;
    for (size_t k = 0; k + 1 < m->components; k++)
        for (size_t j = 0; j < m->dimensions; j++)
            mean.of[j] += m->component[k].share / all * m->component[k].mean.of[j];
    return mean;
}

void cw_mixture_tilt(cw_mixture *m, cw_cloud pilot, const double *change)
{
    const size_t narrow = m->components - 1;
    cw_component *broad = &m->component[narrow];
    cw_moments part[CW_MAX_COMPONENTS];
    double share[CW_MAX_COMPONENTS];
    if (narrow == 0)
        return;
    m->components--;
    divide_cloud(m, pilot, change, part);
    m->components++;
    for (size_t k = 0; k < narrow; k++)
        share[k] =
            log(m->component[k].share) + tilt_component(&m->component[k], m->dimensions, &part[k],
                                                        part[k].weight * (double)pilot.count);
    cw_exp_relative(share, narrow, share);
    const double scale = (1 - broad->share) / cw_sum(share, narrow);
    for (size_t k = 0; k < narrow; k++)
        m->component[k].share += TRUST_IN_A_TILT * (scale * share[k] - m->component[k].share);
    broad->mean = mean_of_narrow(m);
}

void cw_mixture_log_density(const cw_mixture *m, cw_cloud cloud, double *log_density)
{
    membership own;
    begin_membership(&own, m, true);
    for (size_t first = 0; first < cloud.count; first += CW_BATCH) {
        find_membership(&own, m, cloud, first);
        cw_logarithms(own.sum.of, CW_BATCH);
        for (size_t i = 0; i < CW_MIN(CW_BATCH, cloud.count - first); i++)
            log_density[first + i] = own.largest.of[i] + own.sum.of[i];
    }
}

/* Two at once, by the method of Box and Muller. */
static inline void draw_normals(cw_random *random, double *pair)
{
    const double radius = sqrt(2 * cw_draw_exponential(random));
    const int64_t bits = (int64_t)cw_random_bits(random);
    const float angle = (float)(int32_t)bits * 0x1p-32f;
    pair[0] = radius * cw_sin_pi(angle);
    pair[1] = copysign(radius, (double)bits) * cw_sin_pi(0.5f - fabsf(angle));
}

CW_VECTORISED void cw_mixture_draw(const cw_mixture *m, cw_random *random, cw_point *points,
                                   size_t count)
{
    const size_t n = m->dimensions;
    double below[CW_MAX_COMPONENTS];
    for (size_t k = 0; k < m->components; k++)
        below[k] = m->component[k].share + (k ? below[k - 1] : 0);
    cw_random own = *random; /* which stays in registers */
    for (cw_point *point = points; point < points + count; point++) {
        const double choice = cw_random_uniform(&own);
        const cw_component *c = m->component;
        for (size_t k = 0; k + 1 < m->components; k++)
            c += choice > below[k];
        double half_chi_square = 0, normal[CW_MAX_UNKNOWNS + 1];
        for (int pair = 0; pair < FREEDOM / 2; pair++)
            half_chi_square += cw_draw_exponential(&own);
        const double scale = sqrt(FREEDOM / (2 * half_chi_square + 1e-300));
        for (size_t j = 0; j < n; j += 2)
            draw_normals(&own, normal + j);
        *point = c->mean;
        for (size_t j = 0; j < n; j++) {
            double sum = 0;
            for (size_t k = 0; k <= j; k++)
                sum += c->factor[j * n + k] * normal[k];
            point->of[j] += scale * sum;
        }
    }
    *random = own;
}
