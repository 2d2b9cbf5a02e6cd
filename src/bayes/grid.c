#include "bayes/grid.h"

#include "base/util.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

cw_status cw_grid_add_axis(cw_grid *grid, const char *name, const double *values, size_t points,
                           cw_error *err)
{
    const size_t before = grid->axes ? grid->points : 1;
    if (grid->axes == CW_MAX_AXES)
        return CW_FAIL(err, CW_ERR_LIMIT, "over %d unknowns; fix some of them", CW_MAX_AXES);
    if (points < 2 || points > CW_MAX_AXIS_POINTS)
        return CW_FAIL(err, CW_ERR_LIMIT, "'%s' has %zu values; give from 2 to %d", name, points,
                       CW_MAX_AXIS_POINTS);
    if (before * points > CW_MAX_POINTS)
        return CW_FAIL(err, CW_ERR_LIMIT, "the grid has over %d points; make it coarser",
                       CW_MAX_POINTS);
    if (!*name || strlen(name) >= CW_NAME_SIZE)
        return CW_FAIL(err, CW_ERR_LIMIT, "give '%s' a name of 1 to %d bytes", name,
                       CW_NAME_SIZE - 1);
    for (size_t a = 0; a < grid->axes; a++)
        if (strcmp(grid->axis[a].name, name) == 0)
            return CW_FAIL(err, CW_ERR_USAGE, "'%s' is listed twice; keep one", name);
    /* The bounds keep squares and reciprocal spacings finite. */
    for (size_t i = 0; i < points; i++)
        if (!(fabs(values[i]) < 1e30) || (i > 0 && !(values[i] - values[i - 1] > 1e-30)))
            return CW_FAIL(err, CW_ERR_USAGE, "the values of '%s' must rise, and stay within 1e30",
                           name);

    cw_axis axis = {.points = points, .stride = 1, .values = malloc(points * sizeof *values)};
    if (!axis.values)
        return CW_NO_MEMORY(err);
    memcpy(axis.values, values, points * sizeof *values);
    snprintf(axis.name, sizeof axis.name, "%s", name);
    axis.unknown = (cw_unknown){.low = values[0], .high = values[points - 1], .scale = 1};
    memcpy(axis.unknown.name, axis.name, sizeof axis.name);
    for (size_t a = 0; a < grid->axes; a++)
        grid->axis[a].stride *= points;
    grid->axis[grid->axes++] = axis;
    grid->points = before * points;
    return CW_OK;
}

void cw_grid_free(cw_grid *grid)
{
    for (size_t a = 0; a < grid->axes; a++)
        free(grid->axis[a].values);
    *grid = (cw_grid){0};
}

void cw_grid_lay_within(cw_grid *grid, const cw_grid *outer)
{
    grid->points = 1;
    for (size_t a = grid->axes; a-- > 0;) {
        cw_axis *axis = &grid->axis[a];
        const cw_axis *whole = &outer->axis[a];
        axis->stride = grid->points;
        grid->points *= axis->points;
        axis->low_is_limit = whole->low_is_limit || axis->values[0] > whole->values[0];
        axis->high_is_limit = whole->high_is_limit ||
                              axis->values[axis->points - 1] < whole->values[whole->points - 1];
    }
}

void cw_grid_values(const cw_grid *grid, size_t point, double *values)
{
    for (size_t a = 0; a < grid->axes; a++)
        values[a] = grid->axis[a].values[cw_grid_index(grid, point, a)];
}

cw_point_name cw_grid_describe(const cw_grid *grid, size_t point)
{
    cw_point_name name = {""};
    for (size_t a = 0; a < grid->axes; a++)
        snprintf(name.text + strlen(name.text), sizeof name.text - strlen(name.text), "%s%s = %g",
                 a ? ", " : "", grid->axis[a].name,
                 grid->axis[a].values[cw_grid_index(grid, point, a)]);
    return name;
}

cw_domain cw_grid_domain(const cw_grid *grid)
{
    cw_domain domain = {.count = grid->axes, .grid = grid};
    for (size_t a = 0; a < grid->axes; a++)
        domain.unknown[a] = grid->axis[a].unknown;
    return domain;
}

cw_status cw_find_unknown(const cw_unknown *unknowns, size_t count, const char *name, size_t *index,
                          cw_error *err)
{
    *index = 0;
    if (!name && count == 1)
        return CW_OK;
    for (*index = 0; name && *index < count; ++*index)
        if (strcmp(name, unknowns[*index].name) == 0)
            return CW_OK;
    for (*index = 0; name && *index < count; ++*index)
        if (strcasecmp(name, unknowns[*index].name) == 0)
            return CW_OK;
    char list[CW_MAX_UNKNOWNS * (CW_NAME_SIZE + 2)] = "";
    for (size_t i = 0; i < count; i++)
        snprintf(list + strlen(list), sizeof list - strlen(list), "%s%s", i ? ", " : "",
                 unknowns[i].name);
    if (!name)
        return CW_FAIL(err, CW_ERR_USAGE, "there are several unknowns; name one of %s", list);
    return CW_FAIL(err, CW_ERR_USAGE, "'%s' is not an unknown here; name one of %s", name, list);
}

cw_status cw_grid_find(const cw_grid *grid, const char *name, size_t *axis, cw_error *err)
{
    const cw_domain domain = cw_grid_domain(grid);
    return cw_find_unknown(domain.unknown, domain.count, name, axis, err);
}

double cw_axis_width(const cw_axis *axis, size_t index)
{
    const size_t below = index > 0 ? index - 1 : 0, above = CW_MIN(index + 1, axis->points - 1);
    return (axis->values[above] - axis->values[below]) / (double)(above - below);
}

/* Without branches, whose outcome no processor could guess. */
size_t cw_interval(const double *values, size_t count, double x)
{
    size_t low = 0;
    for (size_t left = count - 1; left > 1; left -= left / 2)
        low += left / 2 * (values[low + left / 2] <= x);
    return low;
}

size_t cw_axis_interval(const cw_axis *axis, double x)
{
    const double *values = axis->values, steps = (double)(axis->points - 1);
    const double even = (x - values[0]) * (steps / (values[axis->points - 1] - values[0]));
    /* Rounding must not put a grid point's own value in the interval below. */
    const size_t guess = (size_t)(ptrdiff_t)CW_CLAMP(even + 1e-9, 0, steps - 1);
    return values[guess] <= x && x < values[guess + 1] ? guess
                                                       : cw_interval(values, axis->points, x);
}
