#include "estimator/learned/float_grid.h"

#include "base/fast_math.h"
#include "base/touched.h"
#include "base/util.h"

enum {
    WIDTH = CW_BATCH,
    ROWS = 6 /* of a product at once, since each sum has to wait for its last step */
};

/* A product's last vector may reach past the end. */
static float *room_for(size_t values)
{
    return cw_calloc_wide((values + WIDTH) * sizeof(float));
}

static bool init_bands(cw_weight_bands *bands, size_t values, size_t points)
{
    const size_t count = (values + WIDTH - 1) / WIDTH;
    *bands = (cw_weight_bands){values, .band = cw_calloc_touched(count, sizeof(cw_weight_band)),
                               .weights = room_for((points + count * CW_STENCIL_POINTS) * WIDTH)};
    return bands->band && bands->weights;
}

static void free_bands(cw_weight_bands *bands)
{
    free(bands->band);
    free(bands->weights);
}

static void fill_bands(cw_weight_bands *bands, const cw_stencil *stencil)
{
    float *weight = bands->weights;
    size_t lowest = SIZE_MAX, highest = 0;
    for (size_t start = 0; start < bands->values; start += WIDTH, stencil += WIDTH) {
        const size_t lanes = CW_MIN(bands->values - start, WIDTH);
        size_t first = SIZE_MAX, end = 0;
        for (size_t i = 0; i < lanes; i++) {
            first = CW_MIN(first, stencil[i].first);
            end = CW_MAX(end, stencil[i].first + stencil[i].count);
        }
        memset(weight, 0, (end - first) * WIDTH * sizeof *weight);
        for (size_t i = 0; i < lanes; i++)
            for (size_t k = 0; k < stencil[i].count; k++)
                weight[(stencil[i].first + k - first) * WIDTH + i] = (float)stencil[i].weight[k];
        bands->band[start / WIDTH] = (cw_weight_band){first, end - first, weight};
        weight += (end - first) * WIDTH;
        lowest = CW_MIN(lowest, first);
        highest = CW_MAX(highest, end);
    }
    bands->first = lowest;
    bands->count = highest - lowest;
}

cw_status cw_float_grid_init(cw_float_grid *fine, const cw_interpolant *interpolant, size_t values,
                             cw_error *err)
{
    const cw_grid *coarse = interpolant->grid;
    *fine = (cw_float_grid){interpolant, .grid = {.axes = coarse->axes, .points = 1}};
    size_t widest = 0, longest = 0;
    bool allocated = init_bands(&fine->identity, values, values);
    for (size_t a = coarse->axes; a-- > 0;) {
        const size_t points = coarse->axis[a].points;
        cw_axis *axis = &fine->grid.axis[a];
        *axis = coarse->axis[a];
        axis->points = values;
        axis->stride = fine->grid.points;
        axis->values = cw_calloc_touched(values, sizeof(double));
        fine->slabs[a] = room_for(CW_MAX(points, values) * axis->stride);
        fine->grid.points *= values;
        widest = CW_MAX(widest, coarse->points / points * values);
        longest = CW_MAX(longest, points);
        allocated &= init_bands(&fine->bands[a], values, points) && axis->values && fine->slabs[a];
    }
    allocated &= init_bands(&fine->norm_bands, values, CW_LOG_NORM_SAMPLES * longest);
    fine->stencils = cw_calloc_touched(CW_MAX_AXES * values, sizeof(cw_stencil));
    fine->log_norm = room_for(fine->grid.points);
    fine->sampled = room_for(fine->grid.points);
    fine->scratch = room_for(widest);
    if (!allocated || !fine->stencils || !fine->log_norm || !fine->sampled || !fine->scratch)
        return CW_NO_MEMORY(err);
    for (size_t i = 0; i < values; i++)
        fine->stencils[i] = (cw_stencil){(uint32_t)i, 1, .weight = {1}};
    fill_bands(&fine->identity, fine->stencils);
    return CW_OK;
}

void cw_float_grid_free(cw_float_grid *fine)
{
    for (size_t a = 0; a < CW_MAX_AXES; a++) {
        free_bands(&fine->bands[a]);
        free(fine->slabs[a]);
    }
    free_bands(&fine->identity);
    free_bands(&fine->norm_bands);
    free(fine->stencils);
    free(fine->log_norm);
    free(fine->sampled);
    free(fine->scratch);
    cw_grid_free(&fine->grid);
}

/* Its element (i, k) is at[i * down + k * across]. */
typedef struct matrix {
    const float *at;
    size_t down, across;
} matrix;

/* So many rows of `left` times one vector's columns of `right`. A row that is narrower than the
 * vector spills into the next, which is written after it. */
CW_INLINE void multiply_rows(const size_t rows, matrix left, matrix right, size_t depth, float *out,
                             size_t down)
{
    float sum[ROWS][WIDTH];
#pragma GCC unroll 6
    for (size_t i = 0; i < rows; i++) {
        CW_EACH_LANE (j)
            sum[i][j] = left.at[i * left.down] * right.at[j];
    }
    for (size_t k = 1; k < depth; k++) {
        left.at += left.across;
        right.at += right.down;
#pragma GCC unroll 6
        for (size_t i = 0; i < rows; i++) {
            const float factor = left.at[i * left.down];
            CW_EACH_LANE (j)
                sum[i][j] += factor * right.at[j];
        }
    }
#pragma GCC unroll 6
    for (size_t i = 0; i < rows; i++) {
        CW_EACH_LANE (j)
            out[i * down + j] = sum[i][j];
    }
}

CW_INLINE void multiply(size_t rows, matrix left, matrix right, size_t depth, float *out,
                        size_t down)
{
    for (size_t i = 0; rows < ROWS && i < rows; i++)
        multiply_rows(1, (matrix){left.at + i * left.down, 0, left.across}, right, depth,
                      out + i * down, 0);
    for (size_t done = 0; rows >= ROWS && done < rows; done += ROWS) {
        const size_t i = CW_MIN(done, rows - ROWS);
        multiply_rows(ROWS, (matrix){left.at + i * left.down, left.down, left.across}, right, depth,
                      out + i * down, down);
    }
}

/* Along the last axis, whose lines are the rows of `in`. */
CW_WIDE static void sample_lines(const cw_weight_bands *bands, size_t lines, matrix in, float *out)
{
    const cw_weight_band *band = bands->band;
    for (size_t i = 0; i < bands->values; i += WIDTH, band++)
        multiply(lines, (matrix){in.at + band->first * in.across, in.down, in.across},
                 (matrix){band->weight, WIDTH, 1}, band->depth, out + i, bands->values);
}

/* Along an earlier axis, whose slabs have `size` values. */
CW_WIDE static void sample_slabs(const cw_weight_bands *bands, const float *slabs, size_t size,
                                 float *out)
{
    const cw_weight_band *band = bands->band;
    for (size_t i = 0; i < bands->values; i += WIDTH, band++) {
        const float *in = slabs + (band->first - bands->first) * size;
        for (size_t j = 0; j < size; j += WIDTH)
            multiply(CW_MIN(bands->values - i, WIDTH), (matrix){band->weight, 1, WIDTH},
                     (matrix){in + j, size, 1}, band->depth, out + i * size + j, size);
    }
}

/* An array, and what takes each of its axes to the fine one's. */
typedef struct layout {
    size_t stride[CW_MAX_AXES];
    const cw_weight_bands *bands[CW_MAX_AXES];
} layout;

static layout library_layout(const cw_float_grid *fine)
{
    layout l;
    for (size_t a = 0; a < CW_MAX_AXES; a++) {
        l.stride[a] = fine->interpolant->grid->axis[a].stride;
        l.bands[a] = &fine->bands[a];
    }
    return l;
}

/* Along the last so many axes. Only the points that the bands use are read. */
/* NOLINTNEXTLINE(misc-no-recursion): once for each axis */
static void resample(const cw_float_grid *fine, const layout *l, size_t axes, const float *in,
                     float *out)
{
    const size_t a = fine->grid.axes - axes, size = fine->grid.axis[a].stride;
    const cw_weight_bands *bands = l->bands[a];
    if (axes == 1) {
        sample_lines(bands, 1, (matrix){in, 0, 1}, out);
        return;
    }
    in += bands->first * l->stride[a];
    if (axes == 2)
        sample_lines(l->bands[a + 1], bands->count, (matrix){in, l->stride[a], l->stride[a + 1]},
                     fine->slabs[a]);
    for (size_t i = 0; axes > 2 && i < bands->count; i++)
        resample(fine, l, axes - 1, in + i * l->stride[a], fine->slabs[a] + i * size);
    sample_slabs(bands, fine->slabs[a], size, out);
}

/* On a line whose intervals lie `step` apart. */
CW_WIDE static void sample_log_norm(const cw_weight_bands *bands, const cw_interval_fit *fits,
                                    size_t step, float *out)
{
    enum {
        SAMPLES = CW_LOG_NORM_SAMPLES
    };
    const cw_weight_band *band = bands->band;
    for (size_t i = 0; i < bands->values; i += WIDTH, band++) {
        CW_EACH_LANE (j)
            out[i + j] = 0;
        for (size_t k = 0; k < band->depth; k += SAMPLES) {
            const float *y = fits[(band->first + k) / SAMPLES * step].log_norm;
            const float(*w)[WIDTH] = (const float(*)[WIDTH])band->weight + k;
            CW_EACH_LANE (j)
                out[i + j] += (y[0] * w[0][j] + y[1] * w[1][j]) + (y[2] * w[2][j] + y[3] * w[3][j]);
        }
    }
}

static void fill_norm_bands(cw_float_grid *fine, size_t axis)
{
    const size_t values = fine->identity.values;
    for (size_t i = 0; i < values; i++) {
        cw_stencil *stencil = &fine->stencils[axis * values + i];
        stencil->first = CW_LOG_NORM_SAMPLES * stencil->interval;
        stencil->count = CW_LOG_NORM_SAMPLES;
        for (size_t s = 0; s < CW_LOG_NORM_SAMPLES; s++) {
            float unit[CW_LOG_NORM_SAMPLES] = {0};
            unit[s] = 1;
            stencil->weight[s] = cw_log_norm_between(unit, stencil->along);
        }
    }
    fill_bands(&fine->norm_bands, fine->stencils + axis * values);
}

/* The log normaliser along one axis, on those lines of the library's grid that the others use, and
 * from there on the whole grid. */
static void log_norm_along(cw_float_grid *fine, size_t axis, float *out)
{
    const cw_grid *coarse = fine->interpolant->grid;
    layout l = library_layout(fine);
    l.bands[axis] = &fine->identity;
    size_t lines = 1, stride = fine->identity.values;
    for (size_t a = coarse->axes; a-- > 0;) {
        l.stride[a] = a == axis ? 1 : stride;
        stride *= a == axis ? 1 : coarse->axis[a].points;
        lines *= a == axis ? 1 : l.bands[a]->count;
    }
    fill_norm_bands(fine, axis);
    for (uint32_t line = 0; line < lines; line++) {
        size_t point = 0, place = 0;
        for (uint32_t a = (uint32_t)coarse->axes, rest = line; a-- > 0;) {
            if (a == axis)
                continue;
            const uint32_t count = (uint32_t)l.bands[a]->count;
            const size_t index = l.bands[a]->first + rest % count;
            rest /= count;
            point += index * coarse->axis[a].stride;
            place += index * l.stride[a];
        }
        sample_log_norm(&fine->norm_bands,
                        fine->interpolant->intervals + point * coarse->axes + axis,
                        coarse->axis[axis].stride * coarse->axes, fine->scratch + place);
    }
    resample(fine, &l, coarse->axes, fine->scratch, out);
}

void cw_float_grid_update(cw_float_grid *fine)
{
    cw_grid *grid = &fine->grid;
    cw_grid_lay_within(grid, fine->interpolant->grid);
    for (size_t a = 0; a < grid->axes; a++) {
        cw_stencil *stencils = fine->stencils + a * grid->axis[a].points;
        for (size_t i = 0; i < grid->axis[a].points; i++)
            stencils[i] = cw_interpolant_stencil(fine->interpolant, a, grid->axis[a].values[i]);
        fill_bands(&fine->bands[a], stencils);
    }
    /* To first order the axes' log normalisers add. */
    memset(fine->log_norm, 0, grid->points * sizeof *fine->log_norm);
    for (size_t a = 0; a < grid->axes; a++) {
        log_norm_along(fine, a, fine->sampled);
        cw_scale_and_add_floats(fine->sampled, 1, fine->log_norm, grid->points, fine->log_norm);
    }
}

const float *cw_float_grid_sample(cw_float_grid *fine, const float *log_l, double waits)
{
    const layout l = library_layout(fine);
    resample(fine, &l, fine->grid.axes, log_l, fine->sampled);
    cw_scale_and_add_floats(fine->log_norm, (float)-waits, fine->sampled, fine->grid.points,
                            fine->sampled);
    return fine->sampled;
}
