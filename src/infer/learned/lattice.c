/* Interpolating onto a whole grid at once, one axis after another. */
#include "infer/learned/curve.h"

#include "core/util.h"

#include <stdlib.h>

cw_status cw_lattice_init(cw_lattice *lattice, const cw_grid *coarse, const size_t *points,
                          cw_error *err)
{
    *lattice = (cw_lattice){.grid = {.axes = coarse->axes, .points = 1}};
    size_t room = 0, size = coarse->points;
    bool allocated = true;
    for (size_t a = 0; a < coarse->axes; a++) {
        cw_axis *axis = &lattice->grid.axis[a];
        *axis = coarse->axis[a];
        axis->points = points[a];
        axis->values = calloc(points[a], sizeof *axis->values);
        lattice->stencils[a] = calloc(points[a], sizeof(cw_stencil));
        lattice->term[a] = calloc(points[a], sizeof(double));
        allocated = allocated && axis->values && lattice->stencils[a] && lattice->term[a];
        lattice->grid.points *= points[a];
        size = size / coarse->axis[a].points * points[a];
        room = CW_MAX(room, size);
    }
    for (size_t i = 0; i < 2; i++)
        allocated = allocated && (lattice->scratch[i] = calloc(room + 1, sizeof(double)));
    return allocated ? CW_OK : CW_NO_MEMORY(err);
}

void cw_lattice_free(cw_lattice *lattice)
{
    for (size_t a = 0; a < CW_MAX_AXES; a++) {
        free(lattice->stencils[a]);
        free(lattice->term[a]);
    }
    free(lattice->scratch[0]);
    free(lattice->scratch[1]);
    cw_grid_free(&lattice->grid);
    *lattice = (cw_lattice){0};
}

void cw_lattice_place(cw_lattice *lattice, const cw_curve *curve)
{
    cw_grid *grid = &lattice->grid;
    grid->points = 1;
    for (size_t a = grid->axes; a-- > 0;) {
        cw_axis *axis = &grid->axis[a];
        const cw_axis *coarse = &curve->grid->axis[a];
        axis->stride = grid->points;
        grid->points *= axis->points;
        /* An end that lies inside the library's range is no edge of it. */
        axis->low_is_limit = coarse->low_is_limit || axis->values[0] > coarse->values[0];
        axis->high_is_limit = coarse->high_is_limit ||
                              axis->values[axis->points - 1] < coarse->values[coarse->points - 1];
        cw_curve_stencils(curve, a, axis->values, axis->points, lattice->stencils[a]);
    }
}

void cw_lattice_plug_leaks(cw_lattice *lattice, const cw_curve *curve, size_t near, double waits)
{
    for (size_t a = 0; a < lattice->grid.axes; a++)
        for (size_t i = 0; i < lattice->grid.axis[a].points; i++)
            lattice->term[a][i] = -waits * cw_curve_leak(curve, a, near, &lattice->stencils[a][i]);
}

/* Resamples `in`, which has `inner` values for each step along the axis. */
CW_VECTORISED static void sample_line(const cw_stencil *stencils, const double *term, size_t count,
                                      const double *in, size_t inner, double *restrict out)
{
    for (size_t i = 0; i < count; i++, out += inner) {
        const cw_stencil *stencil = &stencils[i];
        const double *from = in + stencil->first * inner, *w = stencil->weight;
        if (inner == 1 && stencil->count == CW_STENCIL_POINTS) {
            double pair[4];
            for (size_t k = 0; k < 4; k++)
                pair[k] = w[k] * from[k] + w[k + 4] * from[k + 4];
            *out = term[i] + (pair[0] + pair[2]) + (pair[1] + pair[3]);
            continue;
        }
        for (size_t j = 0; j < inner; j++)
            out[j] = term[i];
        for (size_t k = 0; k < stencil->count; k++)
            for (size_t j = 0; j < inner; j++)
                out[j] += w[k] * from[k * inner + j];
    }
}

/* The weights sum to 1, so a term added along one axis passes through the later ones unchanged. */
double *cw_lattice_sample(cw_lattice *lattice, const cw_curve *curve, const double *values)
{
    double *out = NULL;
    size_t lines = 1;
    for (size_t a = 0; a < lattice->grid.axes; a++, values = out) {
        const cw_axis *coarse = &curve->grid->axis[a];
        const size_t count = lattice->grid.axis[a].points, inner = coarse->stride;
        out = lattice->scratch[a % 2];
        for (size_t line = 0; line < lines; line++)
            sample_line(lattice->stencils[a], lattice->term[a], count,
                        values + line * coarse->points * inner, inner, out + line * count * inner);
        lines *= count;
    }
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
