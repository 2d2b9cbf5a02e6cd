#include "estimator/learned/fine_grid.h"

#include "base/fast_math.h"
#include "base/touched.h"
#include "base/util.h"

#include <stdlib.h>

cw_status cw_fine_grid_init(cw_fine_grid *fine_grid, const cw_interpolant *interpolant,
                            const size_t *points, cw_error *err)
{
    const cw_grid *coarse = interpolant->grid;
    *fine_grid =
        (cw_fine_grid){.interpolant = interpolant, .grid = {.axes = coarse->axes, .points = 1}};
    size_t largest = 1;
    for (size_t a = 0; a < coarse->axes; a++) {
        cw_axis *axis = &fine_grid->grid.axis[a];
        *axis = coarse->axis[a];
        const size_t batches = CW_MIN(points[a], points[a] / CW_BATCH_VALUES + axis->points);
        const size_t size = batches * sizeof(cw_stencil_batch);
        axis->points = points[a];
        axis->values = cw_calloc_touched(points[a], sizeof *axis->values);
        fine_grid->axis[a].batch = cw_touch(aligned_alloc(_Alignof(cw_stencil_batch), size), size);
        if (!axis->values || !fine_grid->axis[a].batch)
            return CW_NO_MEMORY(err);
        fine_grid->grid.points *= points[a];
        largest *= CW_MAX(points[a], coarse->axis[a].points);
    }
    largest += CW_BATCH_VALUES; /* a batch writes its spare lanes too */
    fine_grid->scratch[0] = cw_calloc_touched(2 * largest + fine_grid->grid.points, sizeof(double));
    if (!fine_grid->scratch[0])
        return CW_NO_MEMORY(err);
    fine_grid->scratch[1] = fine_grid->scratch[0] + largest;
    fine_grid->log_norm = fine_grid->scratch[1] + largest;
    return CW_OK;
}

void cw_fine_grid_free(cw_fine_grid *fine_grid)
{
    for (size_t a = 0; a < CW_MAX_AXES; a++)
        free(fine_grid->axis[a].batch);
    free(fine_grid->scratch[0]);
    cw_grid_free(&fine_grid->grid);
    *fine_grid = (cw_fine_grid){0};
}

/* cw_interpolant_stencil, for a batch whose other members are set. */
static inline void weigh_batch(cw_stencil_batch *batch, const double *values, const double *nodes)
{
    const cw_stencil *basis = batch->basis;
    const double *node = nodes + basis->first, *ends = nodes + basis->interval;
    const cw_batch_vector zero = {0};
    cw_batch_vector x = zero, left = zero + 1, right = left;
    for (size_t lane = 0; lane < CW_BATCH_VALUES; lane++)
        x[lane] = values[batch->first + CW_MIN(lane, batch->count - 1)];
    batch->along = (x - ends[0]) / (ends[1] - ends[0]);
    for (size_t k = 0; k < basis->count; k++) {
        batch->weight[k] = basis->weight[k] * left;
        left *= x - node[k];
    }
    for (size_t k = basis->count; k-- > 0;) {
        batch->weight[k] *= right;
        right *= x - node[k];
    }
}

CW_VECTORISED static void find_batches(cw_fine_grid *fine_grid, size_t a)
{
    const cw_axis *axis = &fine_grid->grid.axis[a],
                  *coarse = &fine_grid->interpolant->grid->axis[a];
    const double *x = axis->values, *nodes = coarse->values;
    cw_stencil_batch *batch = fine_grid->axis[a].batch;
    size_t interval = cw_axis_interval(coarse, x[0]);
    for (size_t first = 0; first < axis->points; first += batch++->count) {
        while (interval + 2 < coarse->points && x[first] >= nodes[interval + 1])
            interval++;
        const size_t most = CW_MIN(CW_BATCH_VALUES, axis->points - first);
        batch->basis = &fine_grid->interpolant->basis[a][interval];
        batch->first = first;
        for (batch->count = 1;
             batch->count < most && x[first + batch->count] <= nodes[interval + 1];)
            batch->count++;
        weigh_batch(batch, x, nodes);
    }
    fine_grid->axis[a].end = batch;
}

/* Resamples a line along the last axis, whose values lie side by side. */
CW_VECTORISED static void sample_line(cw_fine_grid_axis own, const double *in, double *restrict out)
{
    for (const cw_stencil_batch *batch = own.batch; batch < own.end; batch++) {
        const double *from = in + batch->basis->first;
        cw_batch_vector sum = {0};
#pragma GCC unroll 8
        for (size_t k = 0; k < CW_STENCIL_POINTS; k++)
            if (k < batch->basis->count)
                sum += batch->weight[k] * from[k];
        *(cw_batch_vector *)(out + batch->first) = sum;
    }
}

/* Resamples along an earlier axis, which has `inner` values for each step. */
CW_VECTORISED static void sample_slab(cw_fine_grid_axis own, const double *in, size_t inner,
                                      double *restrict out)
{
    for (const cw_stencil_batch *batch = own.batch; batch < own.end; batch++) {
        const double *from = in + batch->basis->first * inner;
        for (size_t lane = 0; lane < batch->count; lane++, out += inner) {
            for (size_t j = 0; j < inner; j++)
                out[j] = 0;
            for (size_t k = 0; k < batch->basis->count; k++)
                for (size_t j = 0; j < inner; j++)
                    out[j] += batch->weight[k][lane] * from[k * inner + j];
        }
    }
}

/* Takes an array to the fine grid along every axis but `done`, along which it is there already.
 * `in` may be the second scratch space. */
static double *resample(const cw_fine_grid *fine_grid, const double *in, size_t done)
{
    const cw_grid *coarse = fine_grid->interpolant->grid;
    double *out = fine_grid->scratch[1];
    for (size_t a = 0, lines = 1; a < coarse->axes; lines *= fine_grid->grid.axis[a++].points) {
        if (a == done)
            continue;
        const size_t count = fine_grid->grid.axis[a].points;
        size_t inner = coarse->axis[a].stride;
        if (a < done && done < coarse->axes)
            inner = inner / coarse->axis[done].points * fine_grid->grid.axis[done].points;
        out = fine_grid->scratch[out == fine_grid->scratch[0]];
        for (size_t line = 0; line < lines; line++, in += coarse->axis[a].points * inner) {
            if (inner == 1)
                sample_line(fine_grid->axis[a], in, out + line * count);
            else
                sample_slab(fine_grid->axis[a], in, inner, out + line * count * inner);
        }
        in = out;
    }
    return out;
}

/* The log normaliser along one axis, on every line of the library's grid. */
CW_VECTORISED static void log_norm_along(const cw_fine_grid *fine_grid, size_t a,
                                         double *restrict out)
{
    const cw_grid *coarse = fine_grid->interpolant->grid;
    const cw_fine_grid_axis *own = &fine_grid->axis[a];
    const size_t stride = coarse->axis[a].stride, count = fine_grid->grid.axis[a].points;
    for (size_t start = 0; start < coarse->points;
         start += coarse->axis[a].points * stride, out += count * stride) {
        for (const cw_stencil_batch *batch = own->batch; batch < own->end; batch++) {
            for (size_t k = 0; k < stride; k++) {
                const size_t point = start + batch->basis->interval * stride + k;
                const float *samples =
                    fine_grid->interpolant->intervals[point * coarse->axes + a].log_norm;
                double log_norm[CW_BATCH_VALUES];
#pragma omp simd
                for (size_t lane = 0; lane < CW_BATCH_VALUES; lane++)
                    log_norm[lane] = cw_log_norm_between(samples, batch->along[lane]);
                for (size_t lane = 0; lane < CW_BATCH_VALUES && lane < batch->count; lane++)
                    out[(batch->first + lane) * stride + k] = log_norm[lane];
            }
        }
    }
}

/* To first order the axes' log normalisers add. */
static void find_log_norms(cw_fine_grid *fine_grid)
{
    memset(fine_grid->log_norm, 0, fine_grid->grid.points * sizeof *fine_grid->log_norm);
    for (size_t a = 0; a < fine_grid->grid.axes; a++) {
        log_norm_along(fine_grid, a, fine_grid->scratch[1]);
        const double *log_norm = resample(fine_grid, fine_grid->scratch[1], a);
        cw_scale_and_add(log_norm, 1, fine_grid->log_norm, fine_grid->grid.points,
                         fine_grid->log_norm);
    }
}

void cw_fine_grid_update(cw_fine_grid *fine_grid)
{
    cw_grid *grid = &fine_grid->grid;
    grid->points = 1;
    for (size_t a = grid->axes; a-- > 0;) {
        cw_axis *axis = &grid->axis[a];
        const cw_axis *coarse = &fine_grid->interpolant->grid->axis[a];
        axis->stride = grid->points;
        grid->points *= axis->points;
        /* An end that lies inside the library's range is no edge of it. */
        axis->low_is_limit = coarse->low_is_limit || axis->values[0] > coarse->values[0];
        axis->high_is_limit = coarse->high_is_limit ||
                              axis->values[axis->points - 1] < coarse->values[coarse->points - 1];
        find_batches(fine_grid, a);
    }
    find_log_norms(fine_grid);
}

double *cw_fine_grid_sample(cw_fine_grid *fine_grid, cw_likelihood likelihood)
{
    double *out = resample(fine_grid, likelihood.log, CW_MAX_AXES);
    cw_scale_and_add(fine_grid->log_norm, -(double)likelihood.waits, out, fine_grid->grid.points,
                     out);
    return out;
}

void cw_add_along(const cw_grid *grid, size_t axis, const double *term, double *values)
{
    const size_t points = grid->axis[axis].points, stride = grid->axis[axis].stride;
    if (grid->axes == 1) {
        cw_scale_and_add(term, 1, values, points, values);
        return;
    }
    for (const double *end = values + grid->points; values < end;)
        for (size_t i = 0; i < points; i++)
            for (size_t k = 0; k < stride; k++)
                *values++ += term[i];
}
