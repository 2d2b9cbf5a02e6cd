#include "estimator/learned/interpolant.h"

#include "base/util.h"

#include <math.h>
#include <stdlib.h>

/* High orders swing wildly on an uneven axis, and off-centre near an end. */
static size_t stencil_points(const cw_axis *axis, size_t interval)
{
    const double *x = axis->values;
    size_t half = CW_MIN(CW_MIN(interval + 1, axis->points - 1 - interval), CW_STENCIL_POINTS / 2);
    const double width = x[interval + 1] - x[interval];
    while (half > 2 && fabs((x[interval + half] - x[interval + 1 - half]) / width -
                            (double)(2 * half - 1)) > 0.5)
        half--;
    return CW_MIN(2 * CW_MAX(half, 2), axis->points);
}

static cw_stencil basis_of(const cw_axis *axis, size_t interval, size_t simpler)
{
    const size_t full = stencil_points(axis, interval);
    const size_t count = full > simpler + 2 ? full - simpler : 2, below = (count - 1) / 2;
    cw_stencil basis = {
        .first = (uint32_t)CW_MIN(interval > below ? interval - below : 0, axis->points - count),
        .count = (uint32_t)count,
        .interval = (uint32_t)interval,
    };
    const double *x = axis->values + basis.first;
    for (size_t k = 0; k < count; k++) {
        double product = 1;
        for (size_t j = 0; j < count; j++)
            product *= j == k ? 1 : x[k] - x[j];
        basis.weight[k] = 1 / product;
    }
    return basis;
}

cw_status cw_interpolant_init(cw_interpolant *interpolant, const cw_grid *grid,
                              const cw_interval_fit *intervals, size_t simpler, cw_error *err)
{
    *interpolant = (cw_interpolant){.grid = grid, .intervals = intervals};
    for (size_t a = 0; a < grid->axes; a++) {
        interpolant->basis[a] = malloc(grid->axis[a].points * sizeof(cw_stencil));
        if (!interpolant->basis[a])
            return CW_NO_MEMORY(err);
        for (size_t i = 0; i + 1 < grid->axis[a].points; i++)
            interpolant->basis[a][i] = basis_of(&grid->axis[a], i, simpler);
    }
    return CW_OK;
}

void cw_interpolant_free(cw_interpolant *interpolant)
{
    for (size_t a = 0; a < CW_MAX_AXES; a++)
        free(interpolant->basis[a]);
    *interpolant = (cw_interpolant){0};
}

/* Lagrange's weights, from the products of the distances on either side of each point. */
cw_stencil cw_interpolant_stencil(const cw_interpolant *interpolant, size_t axis, double x)
{
    const double *nodes = interpolant->grid->axis[axis].values;
    const size_t i = cw_axis_interval(&interpolant->grid->axis[axis], x);
    cw_stencil stencil = interpolant->basis[axis][i];
    stencil.along = (x - nodes[i]) / (nodes[i + 1] - nodes[i]);
    double left = 1, right = 1;
    for (size_t k = 0, j = stencil.count - 1; k < stencil.count; k++, j--) {
        stencil.weight[k] *= left;
        stencil.weight[j] *= right;
        left *= x - nodes[stencil.first + k];
        right *= x - nodes[stencil.first + j];
    }
    return stencil;
}

double cw_interpolant_log_norm(const cw_interpolant *interpolant, size_t axis, size_t near,
                               const cw_stencil *stencil)
{
    const cw_grid *grid = interpolant->grid;
    const size_t point =
        cw_line_start(grid, axis, near) + stencil->interval * grid->axis[axis].stride;
    return cw_log_norm_between(interpolant->intervals[point * grid->axes + axis].log_norm,
                               stencil->along);
}
