#include "bayes/summary.h"

#include "base/fast_math.h"
#include "base/lanes.h"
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
    double *joint;           /* [point] */
    double *folded, *moment; /* scratch, for the points of all axes but the first */
};

cw_status cw_summary_create(const cw_grid *grid, cw_summary **out, cw_error *err)
{
    const size_t slab = grid->points / grid->axis[0].points;
    size_t size = grid->points + 2 * slab;
    for (size_t a = 0; a < grid->axes; a++)
        size += 3 * grid->axis[a].points;
    cw_summary *summary = *out = cw_calloc_touched(1, sizeof *summary + size * sizeof(double));
    if (!summary)
        return CW_NO_MEMORY(err);
    summary->joint = (double *)(summary + 1);
    summary->folded = summary->joint + grid->points;
    summary->moment = summary->folded + slab;
    double *next = summary->moment + slab;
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

CW_INLINE double sum_of_stride(const double *values)
{
    const cw_doubles *x = (const cw_doubles *)values;
    return cw_doubles_sum((x[0] + x[1]) + (x[2] + x[3]));
}

/* Leaves out the ends that are below `faint`, by strides first, since most of a grid may be. */
CW_INLINE void trim(axis_summary *s, size_t points, double faint)
{
    enum {
        STRIDE = 16
    };
    const double *p = s->probability;
    size_t first = 0, last = points - 1;
    while (first + STRIDE <= last && sum_of_stride(p + first) < faint)
        first += STRIDE;
    while (first + STRIDE <= last && sum_of_stride(p + last + 1 - STRIDE) < faint)
        last -= STRIDE;
    while (first < last && p[first] < faint)
        first++;
    while (last > first && p[last] < faint)
        last--;
    s->first = first;
    s->last = last;
}

CW_VECTORISED static void find_moments(axis_summary *s, const cw_axis *axis)
{
    const double *x = axis->values, *p = s->probability;
    /* What this leaves out adds up to too little to move a quantile or to make a peak. */
    trim(s, axis->points, 1e-4 / (double)axis->points);
    const size_t first = s->first, last = s->last;
    const double origin = x[(first + last) / 2]; /* near the mean, so that little cancels */
    cw_doubles offset = {0}, square = {0};
    size_t k = 0;
    for (; k + 8 <= axis->points; k += 8) {
        const cw_doubles *at = (const cw_doubles *)(x + k), *mass = (const cw_doubles *)(p + k);
        const cw_doubles a = at[0] - origin, b = at[1] - origin, pa = mass[0] * a, pb = mass[1] * b;
        offset += pa + pb;
        square += pa * a + pb * b;
    }
    double mean = cw_doubles_sum(offset), squares = cw_doubles_sum(square);
    for (; k < axis->points; k++) {
        mean += p[k] * (x[k] - origin);
        squares += p[k] * (x[k] - origin) * (x[k] - origin);
    }
    s->marginal.mean = origin + mean;
    s->marginal.sd = sqrt(fmax(squares - mean * mean, 0));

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

/* Sums `slabs` of `size` values, each with its weight, or with 1 for NULL. `out` may be `values`.
 * Three vectors go at once, since each sum has to wait for its last step. */
CW_WIDE static void fold(const double *values, size_t slabs, size_t size, const double *weight,
                         double *out)
{
    size_t k = 0;
    for (; k + 12 <= size; k += 12) {
        cw_doubles a = {0}, b = {0}, c = {0};
        for (size_t i = 0; i < slabs; i++) {
            const cw_doubles *from = (const cw_doubles *)(values + i * size + k);
            const double w = weight ? weight[i] : 1;
            a += w * from[0];
            b += w * from[1];
            c += w * from[2];
        }
        cw_doubles *to = (cw_doubles *)(out + k);
        to[0] = a;
        to[1] = b;
        to[2] = c;
    }
    for (; k < size; k++) {
        double sum = 0;
        for (size_t i = 0; i < slabs; i++)
            sum += (weight ? weight[i] : 1) * values[i * size + k];
        out[k] = sum;
    }
}

/* Of values on the axes from `axis` on. */
static void marginalise(const cw_axis *axis, const double *values, double *out)
{
    for (size_t i = 0; i < axis->points; i++)
        out[i] = axis->stride == 1 ? values[i] : cw_sum(values + i * axis->stride, axis->stride);
}

/* Between axis `a` and each later one, from the probabilities on those axes. */
static void find_covariances(cw_summary *summary, const cw_grid *grid, size_t a,
                             const double *values, double *moment)
{
    const cw_axis *own = &grid->axis[a];
    const size_t n = grid->axes;
    double line[CW_MAX_AXIS_POINTS];
    for (size_t i = 0; i < own->points; i++)
        line[i] = own->values[i] - summary->axis[a].marginal.mean;
    fold(values, own->points, own->stride, line, moment);
    for (size_t b = a + 1; b < n; b++) {
        const cw_axis *other = &grid->axis[b];
        marginalise(other, moment, line);
        /* The moments sum to 0, so any origin serves, and a near one rounds least. */
        double sum = 0;
        for (size_t j = 0; j < other->points; j++)
            sum += line[j] * (other->values[j] - other->values[other->points / 2]);
        summary->covariance[a * n + b] = summary->covariance[b * n + a] = sum;
        if (b + 1 < n)
            fold(moment, other->points, other->stride, NULL, moment);
    }
}

/* Each axis is summed away in turn, which leaves less for the next. */
static void describe(cw_summary *summary, const cw_grid *grid, cw_posterior *out)
{
    const size_t n = grid->axes;
    out->status = CW_VERDICT_OK;
    out->flags = 0;
    const double *values = summary->joint;
    for (size_t b = 0; b < n; b++) {
        axis_summary *s = &summary->axis[b];
        if (n > 1)
            marginalise(&grid->axis[b], values, s->probability);
        if (describe_axis(s, &grid->axis[b]))
            out->status = CW_VERDICT_EDGE;
        if (s->marginal.peaks > 1)
            out->flags |= CW_FLAG_AMBIGUOUS;
        summary->covariance[b * n + b] = s->marginal.sd * s->marginal.sd;
        if (b + 1 < n) {
            find_covariances(summary, grid, b, values, summary->moment);
            fold(values, grid->axis[b].points, grid->axis[b].stride, NULL, summary->folded);
            values = summary->folded;
        }
    }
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
