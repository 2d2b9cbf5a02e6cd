/* Interpolating the log-likelihood onto a whole finer grid at once, one axis after another. */
#pragma once

#include "base/lanes.h"
#include "estimator/learned/interpolant.h"

#define CW_BATCH_VALUES 4 /* in cw_doubles */

/* Up to CW_BATCH_VALUES consecutive values in one interval of the library's grid: a cw_stencil with
 * one value in each lane. Spare lanes repeat the last value. */
typedef struct cw_stencil_batch {
    _Alignas(sizeof(cw_doubles)) cw_doubles weight[CW_STENCIL_POINTS];
    cw_doubles along;
    const cw_stencil *basis;
    size_t first, count;
} cw_stencil_batch;

typedef struct cw_fine_grid_axis {
    cw_stencil_batch *batch, *end;
    size_t first, last; /* the library's points that the batches draw on */
    double *slabs;      /* for each of the library's points, a slab that is fine on later axes */
} cw_fine_grid_axis;

typedef struct cw_fine_grid {
    const cw_interpolant *interpolant;
    cw_grid grid;
    cw_fine_grid_axis axis[CW_MAX_AXES];
    double *log_norm; /* [point], per wait */
    double *sampled;  /* [point] */
    double *scratch;
} cw_fine_grid;

/* Room for up to points[a] values on each axis. Free it whether or not this failed. */
cw_status cw_fine_grid_init(cw_fine_grid *fine_grid, const cw_interpolant *interpolant,
                            const size_t *points, cw_error *err);
void cw_fine_grid_free(cw_fine_grid *fine_grid);

/* Call after setting each axis's `points` and `values`. */
void cw_fine_grid_update(cw_fine_grid *fine_grid);

/* The result lies in the fine grid's scratch space, and may be changed there. */
double *cw_fine_grid_sample(cw_fine_grid *fine_grid, cw_likelihood likelihood);

/* Adds term[index along axis] to the value at every point of the grid. */
void cw_add_along(const cw_grid *grid, size_t axis, const double *term, double *values);
