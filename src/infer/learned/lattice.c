#include "infer/learned/lattice.h"

#include "core/fast_math.h"
#include "core/util.h"

#include <stdlib.h>

cw_status cw_lattice_init(cw_lattice *lattice, const cw_curve *curve, const size_t *points,
                          cw_error *err)
{
    const cw_grid *coarse = curve->grid;
    *lattice = (cw_lattice){.curve = curve, .grid = {.axes = coarse->axes, .points = 1}};
    size_t largest = 1;
    for (size_t a = 0; a < coarse->axes; a++) {
        cw_axis *axis = &lattice->grid.axis[a];
        cw_lattice_axis *own = &lattice->axis[a];
        *axis = coarse->axis[a];
        own->room = axis->points = points[a];
        axis->values = calloc(own->room, sizeof *axis->values);
        own->run = calloc(own->room, sizeof *own->run);
        own->along = calloc((1 + CW_STENCIL_POINTS) * own->room, sizeof(double));
        if (!axis->values || !own->run || !own->along)
            return CW_NO_MEMORY(err);
        own->weight = own->along + own->room;
        lattice->grid.points *= points[a];
        largest *= CW_MAX(points[a], coarse->axis[a].points);
    }
    lattice->scratch[0] = calloc(2 * largest + lattice->grid.points, sizeof(double));
    if (!lattice->scratch[0])
        return CW_NO_MEMORY(err);
    lattice->scratch[1] = lattice->scratch[0] + largest;
    lattice->leak = lattice->scratch[1] + largest;
    return CW_OK;
}

void cw_lattice_free(cw_lattice *lattice)
{
    for (size_t a = 0; a < CW_MAX_AXES; a++) {
        free(lattice->axis[a].run);
        free(lattice->axis[a].along);
    }
    free(lattice->scratch[0]);
    cw_grid_free(&lattice->grid);
    *lattice = (cw_lattice){0};
}

/* cw_curve_stencil for a whole run. A shorter stencil is padded with factors of 1, weights of 0. */
CW_VECTORISED static void weigh_run(const cw_lattice_axis *own, cw_lattice_run run, const double *x,
                                    const double *nodes, const cw_stencil *basis)
{
    double node[CW_STENCIL_POINTS], real[CW_STENCIL_POINTS];
    for (size_t k = 0; k < CW_STENCIL_POINTS; k++) {
        real[k] = k < basis->count;
        node[k] = k < basis->count ? nodes[basis->first + k] : -1;
    }
    const double start = nodes[run.interval], per_width = 1 / (nodes[run.interval + 1] - start);
    const cw_stencil scale = *basis;
    double *restrict weight = own->weight, *restrict along = own->along;
    const size_t room = own->room;
#pragma omp simd
    for (size_t i = run.first; i < run.end; i++) {
        double left[CW_STENCIL_POINTS + 1] = {1}, right = 1;
#pragma GCC unroll 8
        for (size_t k = 0; k < CW_STENCIL_POINTS; k++)
            left[k + 1] = left[k] * (real[k] * x[i] - node[k]);
#pragma GCC unroll 8
        for (size_t k = CW_STENCIL_POINTS; k > 0; k--) {
            weight[(k - 1) * room + i] = scale.weight[k - 1] * left[k - 1] * right;
            right *= real[k - 1] * x[i] - node[k - 1];
        }
        along[i] = (x[i] - start) * per_width;
    }
}

static void find_runs(cw_lattice *lattice, size_t a)
{
    const cw_axis *axis = &lattice->grid.axis[a], *coarse = &lattice->curve->grid->axis[a];
    cw_lattice_axis *own = &lattice->axis[a];
    own->runs = 0;
    for (uint32_t first = 0, end; first < axis->points; first = end) {
        const uint32_t interval =
            (uint32_t)cw_interval(coarse->values, coarse->points, axis->values[first]);
        for (end = first + 1;
             end < axis->points && axis->values[end] < coarse->values[interval + 1];)
            end++;
        const cw_lattice_run run = own->run[own->runs++] = (cw_lattice_run){first, end, interval};
        weigh_run(own, run, axis->values, coarse->values, &lattice->curve->basis[a][interval]);
    }
}

/* Resamples a line along the last axis, whose values lie side by side. */
CW_VECTORISED static void sample_line(const cw_lattice_axis *own, const cw_stencil *basis,
                                      const double *in, double *restrict out)
{
    const double *weight = own->weight;
    const size_t room = own->room;
    for (const cw_lattice_run *run = own->run; run < own->run + own->runs; run++) {
        const cw_stencil *stencil = &basis[run->interval];
        double from[CW_STENCIL_POINTS];
#pragma GCC unroll 8
        for (size_t k = 0; k < CW_STENCIL_POINTS; k++)
            from[k] = in[stencil->first + CW_MIN(k, stencil->count - 1)];
#pragma omp simd simdlen(4)
        for (size_t i = run->first; i < run->end; i++) {
            double sum = 0;
#pragma GCC unroll 8
            for (size_t k = 0; k < CW_STENCIL_POINTS; k++)
                sum += weight[k * room + i] * from[k];
            out[i] = sum;
        }
    }
}

/* Resamples along an earlier axis, which has `inner` values for each step. */
CW_VECTORISED static void sample_slab(const cw_lattice_axis *own, const cw_stencil *basis,
                                      const double *in, size_t inner, double *restrict out)
{
    for (const cw_lattice_run *run = own->run; run < own->run + own->runs; run++) {
        const cw_stencil *stencil = &basis[run->interval];
        for (size_t i = run->first; i < run->end; i++, out += inner) {
            for (size_t j = 0; j < inner; j++)
                out[j] = 0;
            for (size_t k = 0; k < stencil->count; k++)
                for (size_t j = 0; j < inner; j++)
                    out[j] += own->weight[k * own->room + i] * in[(stencil->first + k) * inner + j];
        }
    }
}

/* Takes an array to the lattice along every axis but `done`, along which it is there already.
 * `in` may be the second scratch space. */
static double *resample(const cw_lattice *lattice, const double *in, size_t done)
{
    const cw_grid *coarse = lattice->curve->grid;
    double *out = lattice->scratch[1];
    for (size_t a = 0, lines = 1; a < coarse->axes; lines *= lattice->grid.axis[a++].points) {
        if (a == done)
            continue;
        const size_t count = lattice->grid.axis[a].points;
        size_t inner = coarse->axis[a].stride;
        if (a < done && done < coarse->axes)
            inner = inner / coarse->axis[done].points * lattice->grid.axis[done].points;
        out = lattice->scratch[out == lattice->scratch[0]];
        for (size_t line = 0; line < lines; line++, in += coarse->axis[a].points * inner) {
            if (inner == 1)
                sample_line(&lattice->axis[a], lattice->curve->basis[a], in, out + line * count);
            else
                sample_slab(&lattice->axis[a], lattice->curve->basis[a], in, inner,
                            out + line * count * inner);
        }
        in = out;
    }
    return out;
}

/* The leak along one axis, on every line of the library's grid. */
CW_VECTORISED static void leak_along(const cw_lattice *lattice, size_t a, double *restrict out)
{
    const cw_grid *coarse = lattice->curve->grid;
    const cw_lattice_axis *own = &lattice->axis[a];
    const size_t stride = coarse->axis[a].stride, count = lattice->grid.axis[a].points;
    for (size_t start = 0; start < coarse->points;
         start += coarse->axis[a].points * stride, out += count * stride) {
        for (const cw_lattice_run *run = own->run; run < own->run + own->runs; run++) {
            for (size_t k = 0; k < stride; k++) {
                const size_t point = start + run->interval * stride + k;
                const float *samples = lattice->curve->intervals[point * coarse->axes + a].leak;
#pragma omp simd
                for (size_t i = run->first; i < run->end; i++)
                    out[i * stride + k] = cw_leak_between(samples, own->along[i]);
            }
        }
    }
}

/* To first order the axes' leaks add. */
static void find_leaks(cw_lattice *lattice)
{
    memset(lattice->leak, 0, lattice->grid.points * sizeof *lattice->leak);
    for (size_t a = 0; a < lattice->grid.axes; a++) {
        leak_along(lattice, a, lattice->scratch[1]);
        const double *leak = resample(lattice, lattice->scratch[1], a);
        cw_scale_and_add(leak, 1, lattice->leak, lattice->grid.points, lattice->leak);
    }
}

void cw_lattice_place(cw_lattice *lattice)
{
    cw_grid *grid = &lattice->grid;
    grid->points = 1;
    for (size_t a = grid->axes; a-- > 0;) {
        cw_axis *axis = &grid->axis[a];
        const cw_axis *coarse = &lattice->curve->grid->axis[a];
        axis->stride = grid->points;
        grid->points *= axis->points;
        /* An end that lies inside the library's range is no edge of it. */
        axis->low_is_limit = coarse->low_is_limit || axis->values[0] > coarse->values[0];
        axis->high_is_limit = coarse->high_is_limit ||
                              axis->values[axis->points - 1] < coarse->values[coarse->points - 1];
        find_runs(lattice, a);
    }
    find_leaks(lattice);
}

double *cw_lattice_sample(cw_lattice *lattice, cw_likelihood likelihood)
{
    double *out = resample(lattice, likelihood.log, CW_MAX_AXES);
    cw_scale_and_add(lattice->leak, -(double)likelihood.waits, out, lattice->grid.points, out);
    return out;
}

void cw_add_along(const cw_grid *grid, size_t axis, const double *term, double *values)
{
    const size_t points = grid->axis[axis].points, stride = grid->axis[axis].stride;
    for (const double *end = values + grid->points; values < end;)
        for (size_t i = 0; i < points; i++)
            for (size_t k = 0; k < stride; k++)
                *values++ += term[i];
}
