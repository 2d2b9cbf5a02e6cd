#include "estimator/learned/sampler.h"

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

static bool init_bands(cw_bands *bands, size_t values, size_t points)
{
    const size_t count = (values + WIDTH - 1) / WIDTH;
    *bands = (cw_bands){values, .band = cw_calloc_touched(count, sizeof(cw_band)),
                        .weights = room_for((points + count * CW_STENCIL_POINTS) * WIDTH)};
    return bands->band && bands->weights;
}

static void free_bands(cw_bands *bands)
{
    free(bands->band);
    free(bands->weights);
}

static void fill_bands(cw_bands *bands, const cw_stencil *stencil)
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
        bands->band[start / WIDTH] = (cw_band){first, end - first, weight};
        weight += (end - first) * WIDTH;
        lowest = CW_MIN(lowest, first);
        highest = CW_MAX(highest, end);
    }
    bands->first = lowest;
    bands->count = highest - lowest;
}

cw_status cw_sampler_init(cw_sampler *sampler, const cw_interpolant *interpolant, size_t values,
                          cw_error *err)
{
    const cw_grid *coarse = interpolant->grid;
    *sampler = (cw_sampler){interpolant, .grid = {.axes = coarse->axes, .points = 1}};
    size_t widest = 0, longest = 0;
    bool allocated = init_bands(&sampler->identity, values, values);
    for (size_t a = coarse->axes; a-- > 0;) {
        const size_t points = coarse->axis[a].points;
        cw_axis *axis = &sampler->grid.axis[a];
        *axis = coarse->axis[a];
        axis->points = values;
        axis->stride = sampler->grid.points;
        axis->values = cw_calloc_touched(values, sizeof(double));
        sampler->slabs[a] = room_for(CW_MAX(points, values) * axis->stride);
        sampler->grid.points *= values;
        widest = CW_MAX(widest, coarse->points / points * values);
        longest = CW_MAX(longest, points);
        allocated &=
            init_bands(&sampler->bands[a], values, points) && axis->values && sampler->slabs[a];
    }
    allocated &= init_bands(&sampler->norm_bands, values, CW_LOG_NORM_SAMPLES * longest);
    sampler->stencils = cw_calloc_touched(coarse->axes * values, sizeof(cw_stencil));
    sampler->log_norm = room_for(sampler->grid.points);
    sampler->sampled = room_for(sampler->grid.points);
    sampler->scratch = room_for(widest);
    if (!allocated || !sampler->stencils || !sampler->log_norm || !sampler->sampled ||
        !sampler->scratch)
        return CW_NO_MEMORY(err);
    for (size_t i = 0; i < values; i++)
        sampler->stencils[i] = (cw_stencil){(uint32_t)i, 1, .weight = {1}};
    fill_bands(&sampler->identity, sampler->stencils);
    return CW_OK;
}

void cw_sampler_free(cw_sampler *sampler)
{
    for (size_t a = 0; a < CW_MAX_AXES; a++) {
        free_bands(&sampler->bands[a]);
        free(sampler->slabs[a]);
    }
    free_bands(&sampler->identity);
    free_bands(&sampler->norm_bands);
    free(sampler->stencils);
    free(sampler->log_norm);
    free(sampler->sampled);
    free(sampler->scratch);
    cw_grid_free(&sampler->grid);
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
CW_WIDE static void sample_lines(const cw_bands *bands, size_t lines, matrix in, float *out)
{
    const cw_band *band = bands->band;
    for (size_t i = 0; i < bands->values; i += WIDTH, band++)
        multiply(lines, (matrix){in.at + band->first * in.across, in.down, in.across},
                 (matrix){band->weight, WIDTH, 1}, band->depth, out + i, bands->values);
}

/* Along an earlier axis, whose slabs have `size` values. */
CW_WIDE static void sample_slabs(const cw_bands *bands, const float *slabs, size_t size, float *out)
{
    const cw_band *band = bands->band;
    for (size_t i = 0; i < bands->values; i += WIDTH, band++) {
        const float *in = slabs + (band->first - bands->first) * size;
        for (size_t j = 0; j < size; j += WIDTH)
            multiply(CW_MIN(bands->values - i, WIDTH), (matrix){band->weight, 1, WIDTH},
                     (matrix){in + j, size, 1}, band->depth, out + i * size + j, size);
    }
}

/* An array, and what takes each of its axes to the sampler's. */
typedef struct layout {
    size_t stride[CW_MAX_AXES];
    const cw_bands *bands[CW_MAX_AXES];
} layout;

/* Along the last so many axes. Only the points that the bands use are read. */
/* NOLINTNEXTLINE(misc-no-recursion): once for each axis */
static void resample(const cw_sampler *sampler, const layout *l, size_t axes, const float *in,
                     float *out)
{
    const size_t a = sampler->grid.axes - axes, size = sampler->grid.axis[a].stride;
    const cw_bands *bands = l->bands[a];
    if (axes == 1) {
        sample_lines(bands, 1, (matrix){in, 0, 1}, out);
        return;
    }
    in += bands->first * l->stride[a];
    if (axes == 2)
        sample_lines(l->bands[a + 1], bands->count, (matrix){in, l->stride[a], l->stride[a + 1]},
                     sampler->slabs[a]);
    for (size_t i = 0; axes > 2 && i < bands->count; i++)
        resample(sampler, l, axes - 1, in + i * l->stride[a], sampler->slabs[a] + i * size);
    sample_slabs(bands, sampler->slabs[a], size, out);
}

/* On a line whose intervals lie `step` apart. */
CW_WIDE static void sample_log_norm(const cw_bands *bands, const cw_interval_fit *fits, size_t step,
                                    float *out)
{
    enum {
        SAMPLES = CW_LOG_NORM_SAMPLES
    };
    const cw_band *band = bands->band;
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

static void fill_norm_bands(cw_sampler *sampler, size_t axis)
{
    const cw_axis *fine = &sampler->grid.axis[axis];
    for (size_t i = 0; i < fine->points; i++) {
        cw_stencil *stencil = &sampler->stencils[axis * fine->points + i];
        stencil->first = CW_LOG_NORM_SAMPLES * stencil->interval;
        stencil->count = CW_LOG_NORM_SAMPLES;
        for (size_t s = 0; s < CW_LOG_NORM_SAMPLES; s++) {
            float unit[CW_LOG_NORM_SAMPLES] = {0};
            unit[s] = 1;
            stencil->weight[s] = cw_log_norm_between(unit, stencil->along);
        }
    }
    fill_bands(&sampler->norm_bands, sampler->stencils + axis * fine->points);
}

/* The log normaliser along one axis, on those lines of the library's grid that the others use, and
 * from there on the whole grid. */
static void log_norm_along(cw_sampler *sampler, size_t axis, float *out)
{
    const cw_grid *coarse = sampler->interpolant->grid;
    layout l = {0};
    size_t lines = 1, stride = sampler->identity.values;
    for (size_t a = coarse->axes; a-- > 0;) {
        l.bands[a] = a == axis ? &sampler->identity : &sampler->bands[a];
        l.stride[a] = a == axis ? 1 : stride;
        stride *= a == axis ? 1 : coarse->axis[a].points;
        lines *= a == axis ? 1 : l.bands[a]->count;
    }
    fill_norm_bands(sampler, axis);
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
        sample_log_norm(&sampler->norm_bands,
                        sampler->interpolant->intervals + point * coarse->axes + axis,
                        coarse->axis[axis].stride * coarse->axes, sampler->scratch + place);
    }
    resample(sampler, &l, coarse->axes, sampler->scratch, out);
}

void cw_sampler_update(cw_sampler *sampler)
{
    cw_grid *grid = &sampler->grid;
    cw_grid_lay_within(grid, sampler->interpolant->grid);
    for (size_t a = 0; a < grid->axes; a++) {
        cw_stencil *stencils = sampler->stencils + a * grid->axis[a].points;
        for (size_t i = 0; i < grid->axis[a].points; i++)
            stencils[i] = cw_interpolant_stencil(sampler->interpolant, a, grid->axis[a].values[i]);
        fill_bands(&sampler->bands[a], stencils);
    }
    /* To first order the axes' log normalisers add. */
    memset(sampler->log_norm, 0, grid->points * sizeof *sampler->log_norm);
    for (size_t a = 0; a < grid->axes; a++) {
        log_norm_along(sampler, a, sampler->sampled);
        cw_scale_and_add_floats(sampler->sampled, 1, sampler->log_norm, grid->points,
                                sampler->log_norm);
    }
}

const float *cw_sampler_sample(cw_sampler *sampler, const float *log_l, double waits)
{
    layout l;
    for (size_t a = 0; a < CW_MAX_AXES; a++) {
        l.stride[a] = sampler->interpolant->grid->axis[a].stride;
        l.bands[a] = &sampler->bands[a];
    }
    resample(sampler, &l, sampler->grid.axes, log_l, sampler->sampled);
    cw_scale_and_add_floats(sampler->log_norm, (float)-waits, sampler->sampled,
                            sampler->grid.points, sampler->sampled);
    return sampler->sampled;
}
