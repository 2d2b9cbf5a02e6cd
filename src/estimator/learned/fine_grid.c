#include "estimator/learned/fine_grid.h"

#include "base/fast_math.h"
#include "base/lanes.h"
#include "base/touched.h"
#include "base/util.h"

#include <stdlib.h>

static double *room_for(size_t values)
{
    return cw_calloc_wide(values * sizeof(double));
}

cw_status cw_fine_grid_init(cw_fine_grid *fine_grid, const cw_interpolant *interpolant,
                            const size_t *points, cw_error *err)
{
    const cw_grid *coarse = interpolant->grid;
    *fine_grid =
        (cw_fine_grid){.interpolant = interpolant, .grid = {.axes = coarse->axes, .points = 1}};
    size_t widest = 0;
    bool allocated = true;
    for (size_t a = coarse->axes; a-- > 0;) {
        cw_axis *axis = &fine_grid->grid.axis[a];
        cw_fine_grid_axis *own = &fine_grid->axis[a];
        *axis = coarse->axis[a];
        const size_t batches = CW_MIN(points[a], points[a] / CW_BATCH_VALUES + axis->points);
        own->batch = cw_calloc_wide(batches * sizeof(cw_stencil_batch));
        own->slabs = room_for(axis->points * fine_grid->grid.points);
        widest = CW_MAX(widest, coarse->points / axis->points * points[a]);
        axis->points = points[a];
        axis->values = room_for(points[a]);
        fine_grid->grid.points *= points[a];
        allocated = allocated && own->batch && own->slabs && axis->values;
    }
    fine_grid->log_norm = room_for(fine_grid->grid.points);
    fine_grid->sampled = room_for(fine_grid->grid.points);
    fine_grid->scratch = room_for(widest);
    allocated = allocated && fine_grid->log_norm && fine_grid->sampled && fine_grid->scratch;
    return allocated ? CW_OK : CW_NO_MEMORY(err);
}

void cw_fine_grid_free(cw_fine_grid *fine_grid)
{
    for (size_t a = 0; a < CW_MAX_AXES; a++) {
        free(fine_grid->axis[a].batch);
        free(fine_grid->axis[a].slabs);
    }
    free(fine_grid->log_norm);
    free(fine_grid->sampled);
    free(fine_grid->scratch);
    cw_grid_free(&fine_grid->grid);
    *fine_grid = (cw_fine_grid){0};
}

/* cw_interpolant_stencil, for a batch whose other members are set. */
static inline void weigh_batch(cw_stencil_batch *batch, const double *values, const double *nodes)
{
    const cw_stencil *basis = batch->basis;
    const double *node = nodes + basis->first, *ends = nodes + basis->interval;
    const cw_doubles zero = {0};
    cw_doubles x = zero, left = zero + 1, right = left;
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
    cw_fine_grid_axis *own = &fine_grid->axis[a];
    cw_stencil_batch *batch = own->batch;
    own->first = SIZE_MAX;
    own->last = 0;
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
        own->first = CW_MIN(own->first, batch->basis->first);
        own->last = CW_MAX(own->last, batch->basis->first + batch->basis->count - 1);
    }
    own->end = batch;
}

/* Lines along the last axis, whose values lie side by side. */
typedef struct lines {
    const double *in;
    double *out;
    size_t count, in_stride, out_stride;
} lines;

CW_INLINE void sample_batch(const cw_stencil_batch *batch, const size_t count, lines l)
{
    const double *from = l.in + batch->basis->first;
    double *to = l.out + batch->first;
    const bool spills = batch->first + CW_BATCH_VALUES > l.out_stride;
    cw_doubles weight[CW_STENCIL_POINTS];
    for (size_t k = 0; k < count; k++)
        weight[k] = batch->weight[k];
    for (size_t line = 0; line < l.count; line++, from += l.in_stride, to += l.out_stride) {
        cw_doubles sum = {0};
        for (size_t k = 0; k < count; k++)
            sum += weight[k] * from[k];
        if (!spills)
            *(cw_doubles *)to = sum;
        for (size_t lane = 0; spills && lane + 1 < CW_BATCH_VALUES; lane++)
            if (lane < batch->count)
                to[lane] = sum[lane];
    }
}

CW_INLINE void sample_batches(const cw_fine_grid_axis *own, lines l)
{
    for (const cw_stencil_batch *batch = own->batch, *end = own->end; batch < end; batch++) {
        if (batch->basis->count == 8)
            sample_batch(batch, 8, l);
        else if (batch->basis->count == 6)
            sample_batch(batch, 6, l);
        else if (batch->basis->count == 4)
            sample_batch(batch, 4, l);
        else
            sample_batch(batch, batch->basis->count, l);
    }
}

CW_VECTORISED static void sample_lines(const cw_fine_grid_axis *own, lines l)
{
    if (l.count == 1)
        sample_batches(own, (lines){l.in, l.out, 1, 0, l.out_stride});
    else
        sample_batches(own, l);
}

CW_INLINE void blend_slabs(const cw_stencil_batch *batch, const size_t count, const double *from,
                           size_t inner, double *restrict out)
{
    for (size_t lane = 0; lane < batch->count; lane++, out += inner) {
        double weight[CW_STENCIL_POINTS];
        for (size_t k = 0; k < count; k++)
            weight[k] = batch->weight[k][lane];
#pragma omp simd
        for (size_t j = 0; j < inner; j++) {
            double sum = 0;
            for (size_t k = 0; k < count; k++)
                sum += weight[k] * from[k * inner + j];
            out[j] = sum;
        }
    }
}

/* Resamples along an earlier axis, whose slabs have `inner` values. */
CW_WIDE static void sample_slabs(const cw_fine_grid_axis *own, size_t inner, double *out)
{
    for (const cw_stencil_batch *batch = own->batch; batch < own->end; batch++) {
        const double *from = own->slabs + batch->basis->first * inner;
        double *to = out + batch->first * inner;
        if (batch->basis->count == 8)
            blend_slabs(batch, 8, from, inner, to);
        else if (batch->basis->count == 6)
            blend_slabs(batch, 6, from, inner, to);
        else if (batch->basis->count == 4)
            blend_slabs(batch, 4, from, inner, to);
        else
            blend_slabs(batch, batch->basis->count, from, inner, to);
    }
}

/* Takes an array to the fine grid along the last so many axes, but for `done`, along which
 * it is there already. Only the part that the fine grid draws on is read. */
/* NOLINTNEXTLINE(misc-no-recursion): once for each axis */
static void resample(const cw_fine_grid *fine_grid, size_t axes, size_t done, const double *in,
                     double *out)
{
    const cw_grid *coarse = fine_grid->interpolant->grid;
    const size_t a = coarse->axes - axes;
    const cw_fine_grid_axis *own = &fine_grid->axis[a];
    const cw_axis *fine = &fine_grid->grid.axis[a];
    if (axes == 1) {
        if (a == done)
            memcpy(out, in, fine->points * sizeof *out);
        else
            sample_lines(own, (lines){in, out, 1, 0, fine->points});
        return;
    }
    size_t stride = coarse->axis[a].stride;
    if (a < done && done < coarse->axes)
        stride = stride / coarse->axis[done].points * fine_grid->grid.axis[done].points;
    const size_t first = a == done ? 0 : own->first;
    const size_t count = a == done ? fine->points : own->last + 1 - first;
    double *slabs = a == done ? out : own->slabs + first * fine->stride;
    in += first * stride;
    if (axes == 2 && done != a + 1)
        sample_lines(own + 1, (lines){in, slabs, count, stride, fine->stride});
    else
        for (size_t i = 0; i < count; i++)
            resample(fine_grid, axes - 1, done, in + i * stride, slabs + i * fine->stride);
    if (a != done)
        sample_slabs(own, fine->stride, out);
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
        log_norm_along(fine_grid, a, fine_grid->scratch);
        resample(fine_grid, fine_grid->grid.axes, a, fine_grid->scratch, fine_grid->sampled);
        cw_scale_and_add(fine_grid->sampled, 1, fine_grid->log_norm, fine_grid->grid.points,
                         fine_grid->log_norm);
    }
}

void cw_fine_grid_update(cw_fine_grid *fine_grid)
{
    cw_grid_lay_within(&fine_grid->grid, fine_grid->interpolant->grid);
    for (size_t a = 0; a < fine_grid->grid.axes; a++)
        find_batches(fine_grid, a);
    find_log_norms(fine_grid);
}

double *cw_fine_grid_sample(cw_fine_grid *fine_grid, cw_likelihood likelihood)
{
    double *out = fine_grid->sampled;
    resample(fine_grid, fine_grid->grid.axes, fine_grid->grid.axes, likelihood.log, out);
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
