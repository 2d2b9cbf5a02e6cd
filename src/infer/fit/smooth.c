/* Smoothing counts over the grid, so that each point learns from its neighbours' records too.
 *
 * Square roots of counts all have the same noise. Each column of them gets a Whittaker smoother
 * with a third-difference penalty along each axis, as stiff as Stein's unbiased estimate of the
 * risk allows. In the penalty's eigenbasis that is one factor for each coefficient. */
#include "infer/fit/workshop.h"

#include "core/util.h"

#include <lapacke.h>
#include <math.h>
#include <stdlib.h>

enum {
    STIFFNESSES = 24,
    COLUMNS_PER_JOB = 16
};

struct cw_smoother {
    const cw_grid *grid;
    const cw_workers *workers;
    double *to_modes[CW_MAX_AXES], *from_modes[CW_MAX_AXES]; /* [from][to] */
    double *shrink[CW_MAX_AXES];                             /* [stiffness][mode] */
};

static cw_status prepare_axis(cw_workshop *shop, cw_smoother *smoother, size_t axis, cw_error *err)
{
    static const double difference[4] = {-1, 3, -3, 1};
    const size_t n = smoother->grid->axis[axis].points;
    double *modes = smoother->from_modes[axis] = cw_workshop_keep(shop, n * n, sizeof(double));
    double *inverse = smoother->to_modes[axis] = cw_workshop_keep(shop, n * n, sizeof(double));
    double *shrink = smoother->shrink[axis] =
        cw_workshop_keep(shop, STIFFNESSES * n, sizeof(double));
    if (!modes || !inverse || !shrink)
        return CW_NO_MEMORY(err);
    for (size_t start = 0; start + 4 <= n; start++)
        for (size_t i = 0; i < 4; i++)
            for (size_t j = 0; j < 4; j++)
                modes[(start + i) * n + start + j] += difference[i] * difference[j];
    double roughness[CW_MAX_AXIS_POINTS];
    if (LAPACKE_dsyevd(LAPACK_COL_MAJOR, 'V', 'U', (int)n, modes, (int)n, roughness) != 0)
        return CW_NO_MEMORY(err);
    for (size_t mode = 0; mode < n; mode++) {
        for (size_t i = 0; i < n; i++)
            inverse[i * n + mode] = modes[mode * n + i];
        for (size_t s = 0; s < STIFFNESSES; s++) {
            const double stiffness = s == 0 ? 0 : 1e-3 * pow(4, (double)s);
            shrink[s * n + mode] = 1 / (1 + stiffness * fmax(roughness[mode], 0));
        }
    }
    return CW_OK;
}

cw_status cw_smoother_create(cw_workshop *shop, cw_smoother **out, cw_error *err)
{
    cw_smoother *smoother = *out = cw_workshop_keep(shop, 1, sizeof *smoother);
    if (!smoother)
        return CW_NO_MEMORY(err);
    smoother->grid = &shop->library.grid;
    smoother->workers = &shop->input->workers;
    for (size_t a = 0; a < smoother->grid->axes; a++)
        CW_TRY(prepare_axis(shop, smoother, a, err));
    return CW_OK;
}

CW_VECTORISED static void transform(const cw_grid *grid, double *const *matrices, double *values)
{
    for (size_t a = 0; a < grid->axes; a++) {
        const size_t n = grid->axis[a].points, stride = grid->axis[a].stride;
        for (size_t block = 0; block < grid->points; block += n * stride) {
            for (double *line = values + block; line < values + block + stride; line++) {
                double out[CW_MAX_AXIS_POINTS];
                memset(out, 0, n * sizeof *out);
                for (size_t from = 0; from < n; from++)
                    for (size_t to = 0; to < n; to++)
                        out[to] += line[from * stride] * matrices[a][from * n + to];
                for (size_t to = 0; to < n; to++)
                    line[to * stride] = out[to];
            }
        }
    }
}

/* The product of every axis's factors, but for those of `skipped`. */
static void combine(const cw_smoother *smoother, const size_t *chosen, size_t skipped,
                    double *factor)
{
    const cw_grid *grid = smoother->grid;
    size_t size = 1;
    factor[0] = 1;
    for (size_t a = grid->axes; a-- > 0; size *= grid->axis[a].points) {
        const size_t n = grid->axis[a].points;
        for (size_t mode = n; mode-- > 0;) {
            const double own = a == skipped ? 1 : smoother->shrink[a][chosen[a] * n + mode];
            for (size_t k = 0; k < size; k++)
                factor[mode * size + k] = own * factor[k];
        }
    }
}

/* With factors s, the risk is the sum of (s^2 - 2 s) c^2 + 2 s variance, plus a constant. */
static size_t best_stiffness(const cw_smoother *smoother, size_t axis, const double *coefficients,
                             const double *others, double variance)
{
    const cw_grid *grid = smoother->grid;
    const size_t n = grid->axis[axis].points, stride = grid->axis[axis].stride;
    double square[CW_MAX_AXIS_POINTS], linear[CW_MAX_AXIS_POINTS];
    memset(square, 0, n * sizeof *square);
    memset(linear, 0, n * sizeof *linear);
    for (size_t p = 0; p < grid->points;) {
        for (size_t mode = 0; mode < n; mode++) {
            for (size_t k = 0; k < stride; k++, p++) {
                const double power = coefficients[p] * coefficients[p];
                square[mode] += others[p] * others[p] * power;
                linear[mode] += 2 * others[p] * (variance - power);
            }
        }
    }
    size_t best = 0;
    double least = INFINITY;
    for (size_t s = 0; s < STIFFNESSES; s++) {
        const double *shrink = smoother->shrink[axis] + s * n;
        double risk = 0;
        for (size_t mode = 0; mode < n; mode++)
            risk += shrink[mode] * (shrink[mode] * square[mode] + linear[mode]);
        best = risk < least ? s : best;
        least = fmin(risk, least);
    }
    return best;
}

/* Returns the effective number of parameters. */
static double smooth_column(const cw_smoother *smoother, double variance, double *values,
                            double *factor)
{
    const cw_grid *grid = smoother->grid;
    size_t chosen[CW_MAX_AXES] = {0};
    transform(grid, smoother->to_modes, values);
    for (size_t turn = 0; turn < 2 * grid->axes - 1; turn++) {
        const size_t axis = turn % grid->axes;
        combine(smoother, chosen, axis, factor);
        chosen[axis] = best_stiffness(smoother, axis, values, factor, variance);
    }
    combine(smoother, chosen, CW_MAX_AXES, factor);
    double freedom = 0;
    for (size_t p = 0; p < grid->points; p++) {
        values[p] *= factor[p];
        freedom += factor[p];
    }
    transform(grid, smoother->from_modes, values);
    return freedom;
}

typedef struct table {
    const cw_smoother *smoother;
    float *counts;
    size_t columns;
    const double *waits;
    double variance;
    double *freedom; /* [column] */
} table;

/* Adding a quarter makes the square of the mean root unbiased, and no rate falls far below that. */
static cw_status smooth_columns(void *user, size_t job, cw_error *err)
{
    const table *t = user;
    const size_t points = t->smoother->grid->points;
    double *roots = calloc(2 * points, sizeof *roots);
    if (!roots)
        return CW_NO_MEMORY(err);
    for (size_t c = job * COLUMNS_PER_JOB; c < CW_MIN((job + 1) * COLUMNS_PER_JOB, t->columns);
         c++) {
        for (size_t p = 0; p < points; p++)
            roots[p] = sqrt((t->counts[p * t->columns + c] + 0.25) / t->waits[p]);
        t->freedom[c] = smooth_column(t->smoother, t->variance, roots, roots + points);
        for (size_t p = 0; p < points; p++)
            t->counts[p * t->columns + c] =
                (float)fmax(roots[p] * fabs(roots[p]), 0.125 / t->waits[p]);
    }
    free(roots);
    return CW_OK;
}

cw_status cw_smooth(const cw_smoother *smoother, float *counts, size_t columns, const double *waits,
                    double noise, double *freedom, cw_error *err)
{
    const size_t points = smoother->grid->points;
    table t = {.smoother = smoother, .columns = columns, .waits = waits};
    t.counts = counts;
    t.freedom = calloc(columns, sizeof(double));
    if (!t.freedom)
        return CW_NO_MEMORY(err);
    for (size_t p = 0; p < points; p++)
        t.variance += noise / (4 * waits[p] * (double)points);
    const size_t jobs = (columns + COLUMNS_PER_JOB - 1) / COLUMNS_PER_JOB;
    const cw_status status = cw_parallel(smoother->workers, NULL, jobs, smooth_columns, &t, err);
    *freedom = 0;
    for (size_t c = 0; c < columns; c++)
        *freedom += t.freedom[c] / (double)points;
    free(t.freedom);
    return status;
}
