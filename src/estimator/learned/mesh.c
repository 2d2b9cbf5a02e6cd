#include "estimator/learned/mesh.h"

#include "base/fast_math.h"
#include "base/touched.h"
#include "base/util.h"

#include <math.h>
#include <stdlib.h>

/* A single axis keeps the library's points, and cuts its steps into about this many equal parts. */
static const size_t SINGLE_STEPS = 400;

/* A box must reach beyond the belief by the first share of the belief's width, and a new one
 * reaches by the second. It is given up once a new one would be this much of it. */
static const double LEAST_MARGIN = 0.05, MARGIN = 0.3, WORTHWHILE = 0.65;

cw_status cw_mesh_init(cw_mesh *mesh, const cw_interpolant *interpolant, const cw_prior *prior,
                       cw_error *err)
{
    const cw_grid *grid = interpolant->grid;
    *mesh = (cw_mesh){.prior = prior};
    for (size_t a = 0; a < grid->axes; a++)
        mesh->whole.to[a] = (double)(grid->axis[a].points - 1);
    const size_t steps = grid->axis[0].points - 1;
    const size_t points = grid->axes == 1   ? steps * CW_MAX(SINGLE_STEPS / steps, 1) + 1
                          : grid->axes == 2 ? CW_MESH_PAIR_POINTS
                                            : CW_MESH_POINTS;
    CW_TRY(cw_float_grid_init(&mesh->fine, interpolant, points, err));
    mesh->prior_mass = cw_calloc_wide(mesh->fine.grid.points * sizeof(float));
    return mesh->prior_mass ? CW_OK : CW_NO_MEMORY(err);
}

void cw_mesh_free(cw_mesh *mesh)
{
    cw_float_grid_free(&mesh->fine);
    free(mesh->prior_mass);
}

static double value_at(const cw_axis *axis, double place)
{
    const size_t i = (size_t)CW_CLAMP(place, 0, (double)(axis->points - 2));
    const double *x = axis->values + i, along = CW_MAX(place - (double)i, 0);
    return along < 1 ? x[0] + along * (x[1] - x[0]) : x[1];
}

static double place_of(const cw_axis *axis, double value)
{
    const size_t i = cw_axis_interval(axis, value);
    const double *x = axis->values + i, along = (value - x[0]) / (x[1] - x[0]);
    return (double)i + CW_CLAMP(along, 0, 1);
}

/* Writes the prior of each point of one axis, as a share of the whole axis's. */
static void weigh_axis(cw_mesh *mesh, size_t a, double *mass)
{
    const cw_axis *axis = &mesh->fine.grid.axis[a];
    for (size_t i = 0; i < axis->points; i++)
        mass[i] = cw_prior_log_density(&mesh->prior->axis[a], axis->values[i]) +
                  log(cw_axis_width(axis, i));
    const double largest = fmax(cw_largest(mass, axis->points), -1e300);
    cw_exp_relative(mass, axis->points, mass);
    const double sum = cw_sum(mass, axis->points), log_sum = largest + log(sum);
    if (cw_box_equal(&mesh->box, &mesh->whole))
        mesh->log_whole[a] = log_sum;
    const double scale = exp(fmin(log_sum - mesh->log_whole[a], 0)) / sum;
    for (size_t i = 0; i < axis->points; i++)
        mass[i] *= scale;
}

static void lay(cw_mesh *mesh, const cw_box *box)
{
    cw_grid *grid = &mesh->fine.grid;
    mesh->box = *box;
    for (size_t a = 0; a < grid->axes; a++) {
        const double width = box->to[a] - box->from[a], steps = (double)(grid->axis[a].points - 1);
        for (size_t i = 0; i < grid->axis[a].points; i++)
            grid->axis[a].values[i] = value_at(&mesh->fine.interpolant->grid->axis[a],
                                               box->to[a] - width * (1 - (double)i / steps));
    }
    cw_float_grid_update(&mesh->fine);

    mesh->prior_mass[0] = 1;
    for (size_t a = grid->axes; a-- > 0;) {
        double mass[CW_MAX_AXIS_POINTS];
        weigh_axis(mesh, a, mass);
        const size_t stride = grid->axis[a].stride;
        for (size_t i = grid->axis[a].points; i-- > 0;)
            for (size_t k = 0; k < stride; k++)
                mesh->prior_mass[i * stride + k] = (float)mass[i] * mesh->prior_mass[k];
    }
}

void cw_mesh_restart(cw_mesh *mesh)
{
    lay(mesh, &mesh->whole);
}

void cw_mesh_lay(cw_mesh *mesh, const cw_box *box)
{
    if (!cw_box_equal(box, &mesh->box))
        lay(mesh, box);
}

cw_box cw_mesh_choose(const cw_mesh *mesh, const cw_box *box, const cw_box *extent)
{
    const size_t axes = mesh->fine.grid.axes;
    cw_box chosen = *box;
    for (size_t a = 0; cw_mesh_moves(mesh) && a < axes; a++) {
        const double low = extent->from[a], high = extent->to[a], end = mesh->whole.to[a];
        const double least = LEAST_MARGIN * (high - low), margin = MARGIN * (high - low);
        const double from = fmax(low - margin, 0), to = fmin(high + margin, end);
        if (box->from[a] > fmax(low - least, 0) || box->to[a] < fmin(high + least, end) ||
            to - from < WORTHWHILE * (box->to[a] - box->from[a])) {
            chosen.from[a] = from;
            chosen.to[a] = to;
        }
    }
    return chosen;
}

cw_box cw_mesh_move(const cw_mesh *mesh, cw_box box, size_t axis, double from_by, double to_by)
{
    const cw_axis *along = &mesh->fine.interpolant->grid->axis[axis];
    box.from[axis] = place_of(along, value_at(along, box.from[axis]) + from_by);
    box.to[axis] = place_of(along, value_at(along, box.to[axis]) + to_by);
    return box;
}

bool cw_box_equal(const cw_box *a, const cw_box *b)
{
    bool equal = true;
    for (size_t i = 0; i < CW_MAX_AXES; i++)
        equal = equal && a->from[i] == b->from[i] && a->to[i] == b->to[i];
    return equal;
}

float cw_largest_in_box(const cw_grid *grid, const cw_box *box, const float *values)
{
    size_t first[CW_MAX_AXES] = {0}, count[CW_MAX_AXES] = {0}, lines = 1;
    const size_t last = grid->axes - 1;
    for (size_t a = 0; a <= last; a++) {
        first[a] = (size_t)CW_MAX(box->from[a], 0);
        count[a] = CW_MIN((size_t)(box->to[a] + 2), grid->axis[a].points) - first[a];
        lines *= a < last ? count[a] : 1;
    }
    float largest = -INFINITY;
    for (size_t line = 0; line < lines; line++) {
        size_t point = first[last];
        for (size_t a = 0, rest = line; a < last; rest /= count[a++])
            point += (first[a] + rest % count[a]) * grid->axis[a].stride;
        const float own = cw_largest_float(values + point, count[last]);
        largest = CW_MAX(largest, own);
    }
    return largest;
}
