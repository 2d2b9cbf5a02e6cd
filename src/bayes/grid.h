/* The values of the unknowns that a library covers. Points are numbered with the last axis
 * varying fastest. A zeroed grid is empty and valid. */
#pragma once

#include "bayes/unknown.h"
#include "config/config.h"

#define CW_MAX_AXES 4 /* with more, no finer grid that fits in memory would resolve a posterior */
#define CW_MAX_AXIS_POINTS 2001
#define CW_MAX_POINTS 200000
#define CW_NAME_SIZE 48

typedef struct cw_axis {
    char name[CW_NAME_SIZE];
    size_t points;                    /* at least 2 */
    size_t stride;                    /* between neighbours along this axis, in point numbers */
    double *values;                   /* ascending, not always evenly spaced */
    bool low_is_limit, high_is_limit; /* physical limits, against which piling up is no `edge` */
    cw_unknown unknown;               /* with the unit of `values` */
} cw_axis;

typedef struct cw_grid {
    size_t axes, points;
    cw_axis axis[CW_MAX_AXES];
} cw_grid;

/* Copies the values. The axis's unknown starts as a pure number with open ends. */
cw_status cw_grid_add_axis(cw_grid *grid, const char *name, const double *values, size_t points,
                           cw_error *err);

void cw_grid_free(cw_grid *grid);

/* Numbers the points of a grid whose axes were laid anew within those of `outer`. An end that lies
 * inside the outer range is no edge of it. */
void cw_grid_lay_within(cw_grid *grid, const cw_grid *outer);

static inline size_t cw_grid_index(const cw_grid *grid, size_t point, size_t axis)
{
    if (grid->axes == 1)
        return point; /* spares two divisions */
    return point / grid->axis[axis].stride % grid->axis[axis].points;
}

/* Writes one value for each axis. */
void cw_grid_values(const cw_grid *grid, size_t point, double *values);

/* "delta = 1, rabi = 2", for messages. */
typedef struct cw_point_name {
    char text[256];
} cw_point_name;

cw_point_name cw_grid_describe(const cw_grid *grid, size_t point);

/* The unknowns that names and priors refer to, and their grid if they have one. */
typedef struct cw_domain {
    size_t count;
    cw_unknown unknown[CW_MAX_UNKNOWNS];
    const cw_grid *grid; /* borrowed; may be NULL */
} cw_domain;

cw_domain cw_grid_domain(const cw_grid *grid);

/* The unknown or the axis of that name; with NULL, the only one. */
cw_status cw_find_unknown(const cw_unknown *unknowns, size_t count, const char *name, size_t *index,
                          cw_error *err);
cw_status cw_grid_find(const cw_grid *grid, const char *name, size_t *axis, cw_error *err);

/* The stretch of the axis that a point stands for. On an even axis all are equal, ends too. */
double cw_axis_width(const cw_axis *axis, size_t index);

/* The index i, at most count - 2, of the interval [values[i], values[i+1]) nearest to x. */
size_t cw_interval(const double *values, size_t count, double x);

/* The same, and faster where the axis is even. */
size_t cw_axis_interval(const cw_axis *axis, double x);
