#include "estimator/learned/theta.h"

cw_theta cw_theta_at_point(const cw_grid *grid, size_t point)
{
    cw_theta theta = {.nearest = point};
    cw_grid_values(grid, point, theta.value);
    return theta;
}

cw_theta cw_theta_at_peak(const cw_grid *grid, const cw_posterior *posterior)
{
    cw_theta theta = {0};
    for (size_t a = 0; a < grid->axes; a++)
        theta.value[a] = posterior->parameters[a]->map;
    cw_theta_find_nearest(&theta, grid);
    return theta;
}

void cw_theta_find_nearest(cw_theta *theta, const cw_grid *grid)
{
    theta->nearest = 0;
    for (size_t a = 0; a < grid->axes; a++) {
        const double *x = grid->axis[a].values;
        const size_t i = cw_axis_interval(&grid->axis[a], theta->value[a]);
        theta->nearest += (i + (2 * theta->value[a] > x[i] + x[i + 1])) * grid->axis[a].stride;
    }
}

cw_cell cw_cell_of(const cw_grid *grid, const cw_theta *theta)
{
    cw_cell cell = {0};
    for (size_t a = 0; a < grid->axes; a++) {
        const double *x = grid->axis[a].values;
        size_t i = cw_grid_index(grid, theta->nearest, a);
        i -= i > 0 && (theta->value[a] < x[i] || i + 1 == grid->axis[a].points);
        cell.along[a] = (theta->value[a] - x[i]) / (x[i + 1] - x[i]);
        cell.lowest += i * grid->axis[a].stride;
    }
    return cell;
}
