#include "bayes/summary.h"

#include "base/fast_math.h"
#include "base/touched.h"
#include "base/util.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_PEAKS = 4
};

/* Two maxima are two peaks when the valley between them is this much lower than both. */
static const double VALLEY_DEPTH = 4;
static const double LEAST_PEAK_PROBABILITY = 0.03;
/* A posterior is against an end when it is still this high there, relative to its maximum. */
static const double EDGE_HEIGHT = 0.5;

typedef struct axis_summary {
    cw_marginal marginal;
    double *values, *probability, *density;
    double peak_value[MAX_PEAKS], peak_probability[MAX_PEAKS];
    size_t first, last; /* outside these the probability is negligible */
} axis_summary;

struct cw_summary {
    axis_summary axis[CW_MAX_AXES];
    const cw_marginal *marginals[CW_MAX_AXES];
    double covariance[CW_MAX_AXES * CW_MAX_AXES];
    double *joint, *scratch; /* [point] */
};

cw_status cw_summary_create(const cw_grid *grid, cw_summary **out, cw_error *err)
{
    size_t size = 2 * grid->points;
    for (size_t a = 0; a < grid->axes; a++)
        size += 3 * grid->axis[a].points;
    cw_summary *summary = *out = cw_calloc_touched(1, sizeof *summary + size * sizeof(double));
    if (!summary)
        return CW_NO_MEMORY(err);
    summary->joint = (double *)(summary + 1);
    summary->scratch = summary->joint + grid->points;
    double *next = summary->scratch + grid->points;
    for (size_t a = 0; a < grid->axes; a++) {
        summary->marginals[a] = &summary->axis[a].marginal;
        summary->axis[a].probability = grid->axes == 1 ? summary->joint : next;
        summary->axis[a].density = next + grid->axis[a].points;
        summary->axis[a].values = next + 2 * grid->axis[a].points;
        next += 3 * grid->axis[a].points;
    }
    return CW_OK;
}

void cw_summary_destroy(cw_summary *summary)
{
    free(summary);
}

CW_VECTORISED static void find_moments(axis_summary *s, const cw_axis *axis)
{
    const double *x = axis->values, *p = s->probability;
    size_t first = 0, last = axis->points - 1;
    while (first < last && p[first] < 1e-14)
        first++;
    while (last > first && p[last] < 1e-14)
        last--;
    double offset = 0, variance = 0;
#pragma omp simd reduction(+ : offset) simdlen(8)
    for (size_t i = first; i <= last; i++)
        offset += p[i] * (x[i] - x[first]);
    const double mean = x[first] + offset;
#pragma omp simd reduction(+ : variance) simdlen(8)
    for (size_t i = first; i <= last; i++)
        variance += p[i] * (x[i] - mean) * (x[i] - mean);
    s->marginal.mean = mean;
    s->marginal.sd = sqrt(variance);
    /* What this leaves out adds up to too little to move a quantile or to make a peak. */
    const double faint = 1e-4 / (double)axis->points;
    while (first < last && p[first] < faint)
        first++;
    while (last > first && p[last] < faint)
        last--;
    s->first = first;
    s->last = last;

    double *density = s->density;
    const size_t end = axis->points - 1, from = CW_MAX(first, 1), to = CW_MIN(last + 1, end);
#pragma omp simd
    for (size_t i = from; i < to; i++)
        density[i] = 2 * p[i] / (x[i + 1] - x[i - 1]);
    density[0] = p[0] / (x[1] - x[0]);
    density[end] = p[end] / (x[end] - x[end - 1]);
}

/* Never more than half of either cell, so that the corrected sums still rise. */
static double boundary_correction(double inner, double outer)
{
    const double most = CW_MIN(inner, outer) / 2;
    return CW_CLAMP((outer - inner) / 24, -most, most);
}

/* The value with `tail` of the probability beyond it, counted from one end: `step` is 1 or -1.
 *
 * Spreading each point's probability evenly over its cell would widen a posterior that is only a
 * few cells wide. So the sum is corrected at each cell boundary (Euler-Maclaurin), and the density
 * slopes within the cell. */
static double quantile(const axis_summary *s, const cw_axis *axis, double tail, ptrdiff_t step)
{
    const double *x = axis->values, *p = s->probability;
    const ptrdiff_t n = (ptrdiff_t)axis->points;
    ptrdiff_t i = (ptrdiff_t)(step > 0 ? s->first : s->last);
    const ptrdiff_t end = (ptrdiff_t)(step > 0 ? s->last : s->first);
    double sum = 0;
    for (; (end - i) * step > 4; i += 4 * step) { /* strides, while far from the tail's end */
        const double four = (p[i] + p[i + step]) + (p[i + 2 * step] + p[i + 3 * step]);
        if (sum + four + p[i + 4 * step] >= tail)
            break;
        sum += four;
    }
    for (; i != end && sum + p[i] + p[i + step] / 24 < tail; i += step)
        sum += p[i];
    ptrdiff_t before = CW_CLAMP(i - step, 0, n - 1), after;
    double near = sum + boundary_correction(p[before], p[i]), far;
    for (;; before = i, i = after, near = far) {
        after = CW_CLAMP(i + step, 0, n - 1);
        sum += p[i];
        far = sum + boundary_correction(p[i], p[after]);
        if (far >= tail || after == i)
            break;
    }
    const double share = (tail - near) / (far - near);
    const double slope = CW_CLAMP((p[after] - p[before]) / (2 * (far - near)), -2, 2);
    const double start = 1 - slope / 2;
    const double u = 2 * share / (start + sqrt(fabs(start * start + 2 * slope * share)));
    const double from = (x[before] + x[i]) / 2, to = (x[i] + x[after]) / 2;
    return from + CW_MIN(u, 1) * (to - from);
}

static void add_peak(axis_summary *s, double value, double probability)
{
    size_t slot = s->marginal.peaks;
    if (probability < LEAST_PEAK_PROBABILITY)
        return;
    for (; slot > 0 && s->peak_probability[slot - 1] < probability; slot--) {
        if (slot == MAX_PEAKS)
            continue;
        s->peak_value[slot] = s->peak_value[slot - 1];
        s->peak_probability[slot] = s->peak_probability[slot - 1];
    }
    if (slot < MAX_PEAKS) {
        s->peak_value[slot] = value;
        s->peak_probability[slot] = probability;
    }
    s->marginal.peaks = CW_MIN(s->marginal.peaks + 1, MAX_PEAKS);
}

/* One sweep from each maximum down to the next minimum and up again. A peak closes on climbing out
 * of a deep valley. Returns the index of the highest point. */
static size_t find_peaks(axis_summary *s, const cw_axis *axis)
{
    const double *d = s->density;
    const size_t last = s->last;
    size_t highest = s->first, top = highest, valley = top, start = top;
    s->marginal.peaks = 0;
    for (size_t i = s->first; i < last;) {
        while (i < last && d[i + 1] <= d[i])
            i++;
        valley = d[i] < d[valley] ? i : valley;
        while (i < last && d[i + 1] > d[i])
            i++;
        const bool climbed_out = CW_MIN(d[i], d[top]) > VALLEY_DEPTH * d[valley];
        if (climbed_out) {
            add_peak(s, axis->values[top], cw_sum(s->probability + start, valley + 1 - start));
            start = valley + 1;
        }
        if (climbed_out || d[i] > d[top]) {
            top = valley = i;
            highest = d[i] > d[highest] ? i : highest;
        }
    }
    add_peak(s, axis->values[top], cw_sum(s->probability + start, last + 1 - start));
    if (s->marginal.peaks == 0)
        add_peak(s, axis->values[highest], 1);
    return highest;
}

/* Returns whether the posterior is piled up against an end of this axis. */
static bool describe_axis(axis_summary *s, const cw_axis *axis)
{
    cw_marginal *m = &s->marginal;
    m->name = axis->name;
    m->unit = axis->unknown.unit;
    m->points = axis->points;
    m->grid = memcpy(s->values, axis->values, axis->points * sizeof *s->values);
    m->probability = s->probability;
    m->peak_value = s->peak_value;
    m->peak_probability = s->peak_probability;
    find_moments(s, axis);
    m->low = quantile(s, axis, 0.05, 1);
    m->high = quantile(s, axis, 0.05, -1);
    const size_t highest = find_peaks(s, axis);
    m->map = axis->values[highest];
    const double piled = EDGE_HEIGHT * s->density[highest];
    return (!axis->low_is_limit && s->density[0] > piled) ||
           (!axis->high_is_limit && s->density[axis->points - 1] > piled);
}

/* Sums `slabs` of `size` values, each with its weight, or with 1 for NULL. */
CW_WIDE static void fold(const double *values, size_t slabs, size_t size, const double *weight,
                         double *restrict out)
{
    memset(out, 0, size * sizeof *out);
    for (size_t i = 0; i < slabs; i++, values += size)
        for (size_t k = 0; k < size; k++)
            out[k] += (weight ? weight[i] : 1) * values[k];
}

/* Sums over all axes of `grid` from `first` on, but `axis`. */
static void marginalise(const cw_grid *grid, size_t first, size_t axis, const double *values,
                        double *scratch, double *out)
{
    const cw_axis *own = &grid->axis[axis], *outer = &grid->axis[first];
    const size_t size = own->points * own->stride;
    if (axis > first) {
        fold(values, outer->points * outer->stride / size, size, NULL, scratch);
        values = scratch;
    }
    for (size_t i = 0; i < own->points; i++)
        out[i] = own->stride == 1 ? values[i] : cw_sum(values + i * own->stride, own->stride);
}

/* Between axis `a` and each later one, once the means are known. */
static void find_covariances(cw_summary *summary, const cw_grid *grid, size_t a)
{
    const cw_axis *own = &grid->axis[a];
    const size_t n = grid->axes, size = own->points * own->stride;
    double *spare = summary->scratch, *moment = spare + grid->points / 2, line[CW_MAX_AXIS_POINTS];
    if (a > 0)
        fold(summary->joint, grid->points / size, size, NULL, spare);
    for (size_t i = 0; i < own->points; i++)
        line[i] = own->values[i] - summary->axis[a].marginal.mean;
    fold(a > 0 ? spare : summary->joint, own->points, own->stride, line, moment);
    for (size_t b = a + 1; b < n; b++) {
        marginalise(grid, a + 1, b, moment, spare, line);
        double sum = 0;
        for (size_t j = 0; j < grid->axis[b].points; j++)
            sum += line[j] * (grid->axis[b].values[j] - summary->axis[b].marginal.mean);
        summary->covariance[a * n + b] = summary->covariance[b * n + a] = sum;
    }
}

static void describe(cw_summary *summary, const cw_grid *grid, cw_posterior *out)
{
    const size_t n = grid->axes;
    out->status = CW_VERDICT_OK;
    out->flags = 0;
    for (size_t b = 0; b < n; b++) {
        axis_summary *s = &summary->axis[b];
        if (n > 1)
            marginalise(grid, 0, b, summary->joint, summary->scratch, s->probability);
        if (describe_axis(s, &grid->axis[b]))
            out->status = CW_VERDICT_EDGE;
        if (s->marginal.peaks > 1)
            out->flags |= CW_FLAG_AMBIGUOUS;
        summary->covariance[b * n + b] = s->marginal.sd * s->marginal.sd;
    }
    for (size_t a = 0; a + 1 < n; a++)
        find_covariances(summary, grid, a);
    out->dimensions = n;
    out->parameters = summary->marginals;
    out->covariance = summary->covariance;
    out->joint = summary->joint;
}

CW_VECTORISED static void normalise(const double *mass, size_t count, double *out)
{
    const double scale = 1 / cw_sum(mass, count);
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        out[i] = mass[i] * scale;
}

void cw_summary_fill(cw_summary *summary, const cw_grid *grid, const double *mass,
                     cw_posterior *out)
{
    normalise(mass, grid->points, summary->joint);
    describe(summary, grid, out);
}

void cw_summary_fill_log(cw_summary *summary, const cw_grid *grid, const double *log_mass,
                         cw_posterior *out)
{
    cw_exp_relative(log_mass, grid->points, summary->joint);
    cw_summary_fill(summary, grid, summary->joint, out);
}
