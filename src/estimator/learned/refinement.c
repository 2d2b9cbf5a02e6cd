#include "estimator/learned/refinement.h"

#include "base/fast_math.h"
#include "base/touched.h"
#include "base/util.h"
#include "estimator/learned/fine_grid.h"
#include "estimator/learned/segments.h"

#include <math.h>
#include <stdlib.h>

enum {
    MAX_ROUNDS = 10,
    MAX_MODES = 81 /* CW_MAX_SEGMENTS to the power CW_MAX_AXES */
};

/* Points on each axis of the fine grid, by the number of axes. Unknowns that nearly stand in for
 * each other leave a thin slanting ridge, which needs the dense grid. */
static const size_t usual_points[CW_MAX_AXES + 1] = {0, 48, 48, 27, 13};
static const size_t dense_points[CW_MAX_AXES + 1] = {0, 48, 300, 63, 22};

/* A grid resolves a Gaussian whose standard deviation is 0.6 steps or more. A slanting ridge passes
 * its points at every distance, and may be half as wide. */
static const double RESOLVED_CURVATURE = 1 / (0.6 * 0.6), RIDGE_CURVATURE = 1 / (0.3 * 0.3);
static const double SIGMAS_SHOWN = 5;

struct cw_refinement {
    const cw_library *library;
    const cw_calibration *calibration;
    const cw_interpolant *interpolant;
    const cw_prior *prior;
    bool flat_prior;
    cw_summary *coarse_summary, *fine_summary;
    cw_fine_grid fine_grid;
    size_t fine_points;                /* on each of its axes */
    cw_segments segments[CW_MAX_AXES]; /* of the grid that `log_posterior` lies on */
    double *log_prior, *log_width;     /* density and cell size on the library's grid */
    double *log_posterior;
    double line[CW_MAX_AXIS_POINTS];
};

void cw_refinement_prior_changed(cw_refinement *refinement)
{
    const cw_grid *grid = &refinement->library->grid;
    refinement->flat_prior = true;
    for (size_t a = 0; a < grid->axes; a++)
        refinement->flat_prior &= refinement->prior->axis[a].kind == CW_PRIOR_FLAT;
    cw_prior_log_mass(refinement->prior, grid, refinement->log_prior);
    for (size_t p = 0; p < grid->points; p++) {
        refinement->log_width[p] = 0;
        for (size_t a = 0; a < grid->axes; a++)
            refinement->log_width[p] +=
                log(cw_axis_width(&grid->axis[a], cw_grid_index(grid, p, a)));
        refinement->log_prior[p] -= refinement->log_width[p];
    }
}

static cw_status allocate(cw_refinement *refinement, cw_error *err)
{
    const cw_grid *grid = &refinement->library->grid;
    size_t points[CW_MAX_AXES];
    for (size_t a = 0; a < CW_MAX_AXES; a++)
        points[a] = dense_points[grid->axes];
    CW_TRY(cw_fine_grid_init(&refinement->fine_grid, refinement->interpolant, points, err));
    CW_TRY(cw_summary_create(&refinement->fine_grid.grid, &refinement->fine_summary, err));
    const size_t either = CW_MAX(grid->points, refinement->fine_grid.grid.points);
    refinement->log_prior = cw_calloc_touched(2 * grid->points + either + 1, sizeof(double));
    if (!refinement->log_prior)
        return CW_NO_MEMORY(err);
    refinement->log_width = refinement->log_prior + grid->points;
    refinement->log_posterior = refinement->log_width + grid->points;
    cw_refinement_prior_changed(refinement);
    return cw_summary_create(grid, &refinement->coarse_summary, err);
}

cw_status cw_refinement_create(const cw_library *library, const cw_calibration *calibration,
                               const cw_interpolant *interpolant, const cw_prior *prior,
                               cw_refinement **out, cw_error *err)
{
    cw_refinement *refinement = malloc(sizeof *refinement);
    *out = NULL;
    if (!refinement)
        return CW_NO_MEMORY(err);
    *refinement = (cw_refinement){
        .library = library, .calibration = calibration, .interpolant = interpolant, .prior = prior};
    const cw_status status = allocate(refinement, err);
    if (status == CW_OK)
        *out = refinement;
    else
        cw_refinement_destroy(refinement);
    return status;
}

void cw_refinement_destroy(cw_refinement *refinement)
{
    if (!refinement)
        return;
    cw_summary_destroy(refinement->coarse_summary);
    cw_summary_destroy(refinement->fine_summary);
    cw_fine_grid_free(&refinement->fine_grid);
    free(refinement->log_prior);
    free(refinement);
}

/* Minus the largest second difference about the top, along any axis. */
static double sharpness(const cw_grid *grid, const double *log_posterior, size_t top)
{
    double sharpest = 0;
    for (size_t a = 0; a < grid->axes; a++) {
        const size_t i = cw_grid_index(grid, top, a), stride = grid->axis[a].stride;
        /* At an end the one neighbour stands for both. */
        const double below = log_posterior[i > 0 ? top - stride : top + stride];
        const double above =
            log_posterior[i + 1 < grid->axis[a].points ? top + stride : top - stride];
        if (grid->axis[a].points > 2)
            sharpest = fmax(sharpest, 2 * log_posterior[top] - below - above);
    }
    return sharpest;
}

/* The same for a ridge alone: a steep fall from an end, or to where the prior is 0, is none. */
static double ridge_sharpness(const cw_refinement *refinement, const cw_grid *grid, size_t top)
{
    double sharpest = 0;
    for (size_t a = 0; grid->axes > 1 && a < grid->axes; a++) {
        const cw_segments *segments = &refinement->segments[a];
        const size_t i = cw_grid_index(grid, top, a);
        size_t s = 0;
        while (segments->last[s] < i)
            s++;
        sharpest = fmax(
            sharpest, cw_curvature(refinement->log_posterior + cw_line_start(grid, a, top),
                                   grid->axis[a].stride, segments->first[s], segments->last[s], i));
    }
    return sharpest;
}

/* Finds where the posterior lies on `grid`. Returns whether another round would sharpen it. */
static bool narrow(cw_refinement *refinement, const cw_grid *grid, size_t top, double depth,
                   double allowance, cw_segments *found)
{
    /* A ridge can pass between the points of the other axes, and so look lower than it is. */
    depth += ridge_sharpness(refinement, grid, top) * (double)grid->axes / 8;
    const double level = refinement->log_posterior[top] - depth - allowance;
    bool worthwhile = false;
    for (size_t a = 0; a < grid->axes; a++) {
        const cw_segments *old = &refinement->segments[a];
        cw_profile(grid, a, refinement->log_posterior, refinement->line);
        found[a] = cw_segments_above(refinement->line, old, level, depth);
        for (size_t s = 0; s < found[a].count; s++) {
            const size_t steps = found[a].last[s] - found[a].first[s];
            const double width =
                grid->axis[a].values[found[a].last[s]] - grid->axis[a].values[found[a].first[s]];
            /* Stop short of where doubles could no longer tell the fine points apart. */
            worthwhile |= 5 * steps * found[a].count < 2 * refinement->fine_points &&
                          width > 1e-9 * fabs(grid->axis[a].values[found[a].first[s]]);
        }
    }
    return worthwhile;
}

/* Spreads the fine grid evenly over the segments found on `grid`, which may be the fine grid's own.
 */
static void lay_fine_grid(cw_refinement *refinement, const cw_grid *grid, const cw_segments *found)
{
    for (size_t a = 0; a < grid->axes; a++) {
        double low[CW_MAX_SEGMENTS] = {0}, high[CW_MAX_SEGMENTS] = {0};
        for (size_t s = 0; s < found[a].count; s++) {
            low[s] = grid->axis[a].values[found[a].first[s]];
            high[s] = grid->axis[a].values[found[a].last[s]];
        }
        cw_axis *axis = &refinement->fine_grid.grid.axis[a];
        cw_segments *segments = &refinement->segments[a];
        const size_t each = refinement->fine_points / CW_MAX(found[a].count, 1);
        segments->count = found[a].count;
        axis->points = each * segments->count;
        for (size_t s = 0; s < segments->count; s++) {
            const double step = (high[s] - low[s]) / (double)(each - 1);
            segments->first[s] = s * each;
            segments->last[s] = s * each + each - 1;
            for (size_t i = 0; i < each; i++)
                axis->values[s * each + i] = low[s] + step * (double)i;
            axis->values[segments->last[s]] = high[s];
        }
    }
    cw_fine_grid_update(&refinement->fine_grid);
}

/* Fills log_posterior, as a density on the fine grid. */
static void weigh_fine_grid(cw_refinement *refinement, const double *log_likelihood, double weight)
{
    const cw_grid *grid = &refinement->fine_grid.grid;
    for (size_t p = 0; p < grid->points; p++)
        refinement->log_posterior[p] = weight * log_likelihood[p];
    for (size_t a = 0; a < grid->axes; a++) {
        if (refinement->prior->axis[a].kind == CW_PRIOR_FLAT)
            continue;
        for (size_t i = 0; i < grid->axis[a].points; i++)
            refinement->line[i] =
                cw_prior_log_density(&refinement->prior->axis[a], grid->axis[a].values[i]);
        cw_add_along(grid, a, refinement->line, refinement->log_posterior);
    }
}

static cw_theta theta_on_fine_grid(const cw_refinement *refinement, size_t point)
{
    cw_theta theta = cw_theta_at_point(&refinement->fine_grid.grid, point);
    cw_theta_find_nearest(&theta, &refinement->library->grid);
    return theta;
}

/* Takes the library's measured score bias out of each segment, about its own peak, and turns the
 * density into mass. */
static void level_segments(cw_refinement *refinement, const cw_theta *best,
                           const cw_likelihood *likelihood, double weight)
{
    const double waits = (double)(likelihood->waits - likelihood->moved_waits);
    const cw_grid *grid = &refinement->fine_grid.grid;
    for (size_t a = 0; a < grid->axes; a++) {
        const cw_segments *segments = &refinement->segments[a];
        const double *x = grid->axis[a].values;
        cw_profile(grid, a, refinement->log_posterior, refinement->line);
        for (size_t s = 0; s < segments->count; s++) {
            const size_t first = segments->first[s], count = segments->last[s] + 1 - first;
            cw_theta peak = *best;
            peak.value[a] = x[first + cw_index_of_largest(refinement->line + first, count)];
            cw_theta_find_nearest(&peak, &refinement->library->grid);
            const double score_bias =
                likelihood->moved_bias[a] +
                waits * cw_tempering_at(refinement->library, refinement->calibration, &peak, waits)
                            .score_bias[a];
            const double log_step = segments->count > 1 ? log(x[first + 1] - x[first]) : 0;
            for (size_t i = first; i < first + count; i++)
                refinement->line[i] = log_step - weight * score_bias * (x[i] - peak.value[a]);
        }
        cw_add_along(grid, a, refinement->line, refinement->log_posterior);
    }
}

/* Raises each separate peak towards the highest, by as much as noise in the fit could explain.
 * Otherwise a long run would settle, falsely, which of two indistinguishable values is true.
 * `mode` is scratch, for each point. */
static void lift_modes(cw_refinement *refinement, double allowance, double *mode)
{
    const cw_grid *grid = &refinement->fine_grid.grid;
    size_t modes = 1;
    for (size_t a = 0; a < grid->axes; a++) {
        const cw_segments *segments = &refinement->segments[a];
        if (segments->count == 1)
            continue;
        if (modes == 1)
            memset(mode, 0, grid->points * sizeof *mode);
        for (size_t s = 0; s < segments->count; s++)
            for (size_t i = segments->first[s]; i <= segments->last[s]; i++)
                refinement->line[i] = (double)(s * modes);
        cw_add_along(grid, a, refinement->line, mode);
        modes *= segments->count;
    }
    if (modes == 1)
        return;
    double height[MAX_MODES];
    for (size_t i = 0; i < MAX_MODES; i++)
        height[i] = -1e300;
    for (size_t p = 0; p < grid->points; p++)
        height[(size_t)mode[p]] = fmax(height[(size_t)mode[p]], refinement->log_posterior[p]);
    const double highest = cw_largest(height, modes);
    for (size_t p = 0; p < grid->points; p++)
        refinement->log_posterior[p] += fmin(allowance, highest - height[(size_t)mode[p]]);
}

/* How far below its top a segment must reach, so that it holds the peak once the score bias is out.
 */
static double depth_needed(const cw_refinement *refinement, size_t point, double weighted_waits)
{
    const size_t axes = refinement->library->grid.axes;
    double shift = 0;
    for (size_t a = 0; a < axes; a++) {
        const cw_score_moments *moments = &refinement->calibration->score[point * axes + a];
        shift = fmax(shift, fabs((double)moments->score_bias) *
                                sqrt(weighted_waits / moments->information));
    }
    const double sigmas = SIGMAS_SHOWN + fmin(shift, SIGMAS_SHOWN);
    return sigmas * sigmas / 2;
}

static cw_theta refine(cw_refinement *refinement, cw_likelihood likelihood, size_t top,
                       cw_tempering *tempering)
{
    const cw_library *library = refinement->library;
    cw_fine_grid *fine_grid = &refinement->fine_grid;
    const cw_grid *grid = &library->grid;
    const double waits = (double)likelihood.waits;
    double weight = cw_tempering_power(tempering, waits);
    const double allowance = cw_noise_between_modes(refinement->calibration, top, waits);
    const double depth = depth_needed(refinement, top, weight * waits);
    for (size_t a = 0; a < grid->axes; a++)
        refinement->segments[a] = (cw_segments){1, {0}, {grid->axis[a].points - 1}};

    double *sampled = NULL;
    refinement->fine_points = usual_points[grid->axes];
    for (size_t round = 0; round < MAX_ROUNDS; round++) {
        cw_segments found[CW_MAX_AXES] = {{0}};
        if (!narrow(refinement, grid, top, depth, weight * allowance, found) && round > 0) {
            if (refinement->fine_points == dense_points[grid->axes] ||
                ridge_sharpness(refinement, grid, top) <= RIDGE_CURVATURE)
                break;
            refinement->fine_points = dense_points[grid->axes];
        }
        lay_fine_grid(refinement, grid, found);
        grid = &fine_grid->grid;
        sampled = cw_fine_grid_sample(fine_grid, likelihood);
        weigh_fine_grid(refinement, sampled, weight);
        top = cw_index_of_largest(refinement->log_posterior, grid->points);
    }
    const cw_theta best = theta_on_fine_grid(refinement, top);
    *tempering = cw_tempering_at(library, refinement->calibration, &best, waits);
    /* A ridge that is still too thin would be sampled by luck. It is widened until it is not. */
    const double resolvable = weight * RIDGE_CURVATURE / ridge_sharpness(refinement, grid, top);
    weight = fmin(cw_tempering_power(tempering, waits), resolvable);
    weigh_fine_grid(refinement, sampled, weight);
    lift_modes(refinement, weight * allowance, sampled);
    level_segments(refinement, &best, &likelihood, weight);
    return best;
}

cw_theta cw_refinement_posterior(cw_refinement *refinement, cw_likelihood likelihood,
                                 cw_posterior *out)
{
    const cw_grid *grid = &refinement->library->grid;
    const double waits = (double)likelihood.waits;
    double *log_posterior = refinement->log_posterior;
    cw_scale_and_add(likelihood.log, 1, refinement->log_prior, grid->points, log_posterior);
    cw_theta best = cw_theta_at_point(grid, cw_index_of_largest(log_posterior, grid->points));
    cw_tempering tempering =
        cw_tempering_at(refinement->library, refinement->calibration, &best, waits);
    cw_scale_and_add(likelihood.log, cw_tempering_power(&tempering, waits), refinement->log_prior,
                     grid->points, log_posterior);
    const size_t top =
        refinement->flat_prior ? best.nearest : cw_index_of_largest(log_posterior, grid->points);

    const bool refined = sharpness(grid, log_posterior, top) > RESOLVED_CURVATURE;
    if (refined)
        best = refine(refinement, likelihood, top, &tempering);
    if (!out)
        return best;
    if (refined) {
        cw_summary_fill_log(refinement->fine_summary, &refinement->fine_grid.grid, log_posterior,
                            out);
    } else {
        cw_scale_and_add(log_posterior, 1, refinement->log_width, grid->points, log_posterior);
        cw_summary_fill_log(refinement->coarse_summary, grid, log_posterior, out);
    }
    if (waits * tempering.library_variance > tempering.sandwich)
        out->flags |= CW_FLAG_LIBRARY_LIMITED;
    return best;
}
