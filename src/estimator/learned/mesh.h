/* The tracker's grid: a fixed number of points, spread over a box that follows the belief. So the
 * cost of a step does not grow as the belief narrows. Real-time safe after creation. */
#pragma once

#include "bayes/prior.h"
#include "estimator/learned/float_grid.h"

/* On each of two axes, and of more. The cost of a step is in proportion to their product, and the
 * bank's vectors need multiples of 12. */
#define CW_MESH_PAIR_POINTS 48
#define CW_MESH_POINTS 12

/* In *places*: steps of the library's grid from its first point, so that an uneven axis is cut as
 * finely as its maker meant. */
typedef struct cw_box {
    double from[CW_MAX_AXES], to[CW_MAX_AXES];
} cw_box;

typedef struct cw_mesh {
    const cw_prior *prior;
    cw_float_grid fine;
    cw_box whole, box;
    float *prior_mass;             /* [point], as a share of the whole range's */
    double log_whole[CW_MAX_AXES]; /* the sum of each axis's prior over that */
} cw_mesh;

/* Borrows its arguments. Free it whether or not this failed. */
cw_status cw_mesh_init(cw_mesh *mesh, const cw_interpolant *interpolant, const cw_prior *prior,
                       cw_error *err);
void cw_mesh_free(cw_mesh *mesh);

/* Covers the whole range. Call it first, and when the prior has changed. */
void cw_mesh_restart(cw_mesh *mesh);
void cw_mesh_lay(cw_mesh *mesh, const cw_box *box);

/* A single axis has enough points to cover its whole range always. */
static inline bool cw_mesh_moves(const cw_mesh *mesh)
{
    return mesh->fine.grid.axes > 1;
}

/* The box for a belief that lies in `extent`. That is `box` for as long as it serves, since every
 * change blurs the belief a little. */
cw_box cw_mesh_choose(const cw_mesh *mesh, const cw_box *box, const cw_box *extent);

/* The box with its ends along one axis moved by these amounts of the unknown, within the range. */
cw_box cw_mesh_move(const cw_mesh *mesh, cw_box box, size_t axis, double from_by, double to_by);

/* The places between the points of a box. */
static inline double cw_mesh_cell(const cw_mesh *mesh, const cw_box *box, size_t axis)
{
    return (box->to[axis] - box->from[axis]) / (double)(mesh->fine.grid.axis[axis].points - 1);
}

bool cw_box_equal(const cw_box *a, const cw_box *b);

/* Of the values at the library's points that are in the box or next to it. */
float cw_largest_in_box(const cw_grid *grid, const cw_box *box, const float *values);
