/* The log-likelihood between grid points.
 *
 * Polynomials through the nearest points interpolate it, which amounts to interpolating the
 * logarithms of the model's probabilities. Those then no longer sum to 1: the logarithm of their
 * sum is the *leak*, which the library stores and which is taken off again for every wait. That
 * makes the curve exact for Poisson light on a grid of rates, however coarse. */
#pragma once

#include "library/library.h"

#define CW_STENCIL_POINTS 8

/* The value at x is the sum of weight[k] * value[first + k]. */
typedef struct cw_stencil {
    uint32_t first, count;
    uint32_t interval;
    double along; /* how far x lies through that interval, from 0 to 1 */
    double weight[CW_STENCIL_POINTS];
} cw_stencil;

typedef struct cw_curve {
    const cw_grid *grid;
    const cw_interval_fit *intervals;
    cw_stencil *basis[CW_MAX_AXES]; /* for each interval, with the weights' denominators */
} cw_curve;

/* Borrows its arguments; `intervals` may be NULL for no leak. `simpler` takes that many points
 * out of each stencil. Free the curve whether or not this failed. */
cw_status cw_curve_init(cw_curve *curve, const cw_grid *grid, const cw_interval_fit *intervals,
                        size_t simpler, cw_error *err);
void cw_curve_free(cw_curve *curve);

/* Stencils for `count` ascending values of x. */
void cw_curve_stencils(const cw_curve *curve, size_t axis, const double *x, size_t count,
                       cw_stencil *stencils);

/* The leak per wait at a stencil's x, on the line along `axis` through the grid point `near`. */
double cw_curve_leak(const cw_curve *curve, size_t axis, size_t near, const cw_stencil *stencil);

/* Where in its interval each stored sample of the leak is taken. */
double cw_leak_sample_at(size_t sample);

/* The first point of the line along `axis` through `point`. */
static inline size_t cw_line_start(const cw_grid *grid, size_t axis, size_t point)
{
    return point - cw_grid_index(grid, point, axis) * grid->axis[axis].stride;
}

/* A grid laid within the library's, with a stencil for each value of each axis. */
typedef struct cw_lattice {
    cw_grid grid;
    cw_stencil *stencils[CW_MAX_AXES];
    double *term[CW_MAX_AXES]; /* added to the result, by each axis's value */
    double *scratch[2];
} cw_lattice;

/* Room for up to points[a] values on each axis. Free it whether or not this failed. */
cw_status cw_lattice_init(cw_lattice *lattice, const cw_grid *coarse, const size_t *points,
                          cw_error *err);
void cw_lattice_free(cw_lattice *lattice);

/* Call after setting each axis's `points` and `values`. */
void cw_lattice_place(cw_lattice *lattice, const cw_curve *curve);

/* Sets the terms to take off the leak of that many waits, near a point of the library's grid. */
void cw_lattice_plug_leaks(cw_lattice *lattice, const cw_curve *curve, size_t near, double waits);

/* Interpolates `values`, given on the library's grid, and adds the terms. The result lies in the
 * lattice's scratch space, and may be changed there. */
double *cw_lattice_sample(cw_lattice *lattice, const cw_curve *curve, const double *values);

/* Adds term[index along axis] to the value at every point of the grid. */
void cw_add_along(const cw_grid *grid, size_t axis, const double *term, double *values);
