#include "estimator/gridless/marginals.h"

#include "base/util.h"
#include "bayes/moments.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    LAST = CW_HISTOGRAM_POINTS - 1,
    PARTS = 10,
    FINE = 1024, /* steps of the histogram that gives the quantiles */
};

/* Enough to keep the sampler's noise from making peaks, in steps of the histogram. */
static const double SMOOTHING = 1.5;

/* A marginal is at the `edge` when the clicks favour an open end, nearly as much as any value: the
 * estimate then lies within 0.75 sd of it. With many unknowns a looser rule would seldom say `ok`.
 */
static const double FAVOURED = 3, NEARLY = 0.75;

cw_status cw_marginals_init(cw_marginals *m, const cw_emulator *emulator, cw_error *err)
{
    for (size_t j = 0; j < emulator->unknowns; j++) {
        cw_axis *axis = m->axis[j].axis;
        m->axis[j].axes = 1;
        m->axis[j].points = CW_HISTOGRAM_POINTS;
        *axis = (cw_axis){.points = CW_HISTOGRAM_POINTS,
                          .stride = 1,
                          .values = m->values[j],
                          .unknown = emulator->unknown[j]};
        snprintf(axis->name, sizeof axis->name, "%s", emulator->unknown[j].name);
        m->pointers[j] = &m->marginal[j];
        CW_TRY(cw_summary_create(&m->axis[j], &m->summary[j], err));
    }
    return CW_OK;
}

void cw_marginals_free(cw_marginals *m)
{
    for (size_t j = 0; j < CW_MAX_UNKNOWNS; j++)
        cw_summary_destroy(m->summary[j]);
}

/* Spans the particles with a margin, but passes no end of the range that they stay within. */
static void lay_out(double *values, const cw_unknown *unknown, cw_cloud c, size_t j)
{
    double least = INFINITY, most = -INFINITY;
    for (size_t i = 0; i < c.count; i++) {
        if (c.weight[i] * (double)c.count > 1e-3) {
            least = CW_MIN(least, c.point[i].of[j]);
            most = CW_MAX(most, c.point[i].of[j]);
        }
    }
    const double margin = (most - least) / 16 + 1e-9 * (fabs(most) + unknown->high - unknown->low);
    const double low = fmax(least - margin, least < unknown->low ? -INFINITY : unknown->low);
    const double high = fmin(most + margin, most > unknown->high ? INFINITY : unknown->high);
    for (size_t k = 0; k <= LAST; k++)
        values[k] = (low * (double)(LAST - k) + high * (double)k) / LAST;
    values[0] = low;
    values[LAST] = high;
}

/* The weight below each of FINE + 1 even steps. */
static void accumulate(double *below, const double *values, cw_cloud c, size_t j)
{
    memset(below, 0, (FINE + 1) * sizeof *below);
    const double scale = FINE / (values[LAST] - values[0]);
    for (size_t i = 0; i < c.count; i++) {
        const double place = (c.point[i].of[j] - values[0]) * scale;
        below[1 + (size_t)CW_CLAMP(place, 0, FINE - 1)] += c.weight[i];
    }
    for (size_t k = 0; k < FINE; k++)
        below[k + 1] += below[k];
}

static double quantile(const double *below, const double *values, double level)
{
    const size_t k = cw_interval(below, FINE + 1, level);
    const double place = (double)k + (level - below[k]) / (below[k + 1] - below[k]);
    return values[0] + place / FINE * (values[LAST] - values[0]);
}

/* A normal kernel, reflected at both ends, so that an end's point shows the density there. */
static void smooth(double *mass, const double *below)
{
    enum {
        PER_POINT = FINE / LAST,
        REACH = 5
    };
    double raw[CW_HISTOGRAM_POINTS], kernel[REACH + 1];
    for (int k = 0; k <= LAST; k++) {
        const int from = CW_MAX(k * PER_POINT - PER_POINT / 2, 0);
        const int to = CW_MIN(k * PER_POINT + PER_POINT / 2, FINE);
        raw[k] = (below[to] - below[from]) * PER_POINT / (to - from);
    }
    for (int offset = 0; offset <= REACH; offset++)
        kernel[offset] = exp(-pow(offset / SMOOTHING, 2) / 2);
    for (int k = 0; k <= LAST; k++) {
        mass[k] = 0;
        for (int offset = -REACH; offset <= REACH; offset++)
            mass[k] += kernel[abs(offset)] * raw[LAST - abs(LAST - abs(k + offset))];
    }
}

static double weight_below(const double *below, const double *values, double x)
{
    const double place = CW_CLAMP((x - values[0]) / (values[LAST] - values[0]), 0, 1) * FINE;
    const size_t k = CW_MIN((size_t)place, FINE - 1);
    return below[k] + (place - (double)k) * (below[k + 1] - below[k]);
}

/* Compares posterior and prior over equal parts of the histogram, in the sampler's coordinate. A
 * shift may have taken some of it beyond the end, where the prior is 0. */
static bool is_at_edge(cw_marginals *m, const cw_likelihood_target *t, size_t j,
                       const double *below, bool high)
{
    const cw_unknown *unknown = &t->emulator->unknown[j];
    const double *values = m->values[j], from = values[high ? LAST : 0],
                 to = values[high ? 0 : LAST];
    const bool reached = high ? from >= unknown->high : from <= unknown->low;
    if (!reached || (high ? unknown->high_end : unknown->low_end) != CW_END_OPEN)
        return false;
    const bool by_log = t->emulator->facts.logarithmic[j] && values[0] > 0;
    double at_end = 0, largest = 0, x = from;
    for (int k = 1; k <= PARTS; k++) {
        const double share = (double)k / PARTS,
                     next = by_log ? from * pow(to / from, share) : from + share * (to - from);
        const double posterior =
            fabs(weight_below(below, values, next) - weight_below(below, values, x));
        const double prior =
            fabs(cw_prior_table_below(&t->table[j], next) - cw_prior_table_below(&t->table[j], x));
        const double ratio = posterior * PARTS > 0.5 ? posterior / (prior + 1e-12) : 0;
        at_end = k == 1 ? ratio : at_end;
        largest = fmax(largest, ratio);
        x = next;
    }
    m->cut_by_range |= at_end > 0;
    return at_end > FAVOURED && at_end > NEARLY * largest;
}

void cw_marginals_fill(cw_marginals *m, const cw_likelihood_target *t, cw_cloud c,
                       cw_posterior *out)
{
    const size_t n = t->emulator->unknowns;
    cw_moments moments;
    cw_point mean = {0};
    cw_moments_of(c, n, &moments);
    memcpy(mean.of, moments.mean, n * sizeof *mean.of);
    memcpy(m->covariance, moments.covariance, n * n * sizeof *m->covariance);
    out->status = CW_VERDICT_OK;
    out->flags = 0;
    m->cut_by_range = false;
    for (size_t j = 0; j < n; j++) {
        double below[FINE + 1], mass[CW_HISTOGRAM_POINTS];
        lay_out(m->values[j], &t->emulator->unknown[j], c, j);
        accumulate(below, m->values[j], c, j);
        smooth(mass, below);
        cw_posterior alone;
        cw_summary_fill(m->summary[j], &m->axis[j], mass, &alone);
        cw_marginal *marginal = &m->marginal[j];
        *marginal = *alone.parameters[0];
        marginal->mean = mean.of[j];
        marginal->sd = sqrt(fmax(m->covariance[j * n + j], 0));
        marginal->low = quantile(below, m->values[j], 0.05);
        marginal->high = quantile(below, m->values[j], 0.95);
        marginal->sensitivity = m->sensitivity + j * t->emulator->facts.fixed;
        out->flags |= alone.flags;
        if (is_at_edge(m, t, j, below, false) || is_at_edge(m, t, j, below, true))
            out->status = CW_VERDICT_EDGE;
    }
    out->dimensions = n;
    out->parameters = m->pointers;
    out->covariance = m->covariance;
    out->joint = NULL;
    out->fixed_count = t->emulator->facts.fixed;
    out->fixed_names = m->fixed_names;
    for (size_t k = 0; k < out->fixed_count; k++)
        m->fixed_names[k] = t->emulator->fixed_name[k];
    cw_emulator_sensitivities(t->emulator, &mean, m->sensitivity);
}
