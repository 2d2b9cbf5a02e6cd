#include "sim/tiles.h"

#include "core/util.h"

#include <stdlib.h>
#include <string.h>

typedef float lanes __attribute__((vector_size(32), may_alias));

enum {
    LANES = sizeof(lanes) / sizeof(float),
    GROUPS = CW_TILE / LANES
};

float *cw_floats(size_t count)
{
    float *floats = aligned_alloc(64, count * sizeof *floats);
    return floats ? memset(floats, 0, count * sizeof *floats) : NULL;
}

bool cw_tiles_init(cw_tiles *a, size_t n, const cw_complex *matrix, double negligible)
{
    *a = (cw_tiles){.n = n, .tiles = cw_padded(n) / CW_TILE};
    a->values = cw_floats(2 * cw_padded(n) * n);
    a->reaches = calloc(a->tiles, sizeof *a->reaches);
    if (!a->values || !a->reaches)
        return false;
    for (size_t column = 0; column < n; column++) {
        for (size_t row = 0; row < n; row++) {
            const cw_complex value = matrix[column * n + row];
            if (cw_abs2(value) < negligible * negligible)
                continue;
            float *slot = a->values + (row / CW_TILE * n + column) * 2 * CW_TILE + row % CW_TILE;
            slot[0] = (float)creal(value);
            slot[CW_TILE] = (float)cimag(value);
            uint32_t *reach = a->reaches[row / CW_TILE];
            reach[0] = reach[1] ? reach[0] : (uint32_t)column;
            reach[1] = (uint32_t)column + 1;
        }
    }
    return true;
}

void cw_tiles_free(cw_tiles *a)
{
    free(a->values);
    free(a->reaches);
}

void cw_columns_select(cw_columns *columns, const float *weight, size_t padded, float low,
                       float high)
{
    size_t count = 0;
    for (size_t j = 0; j < padded; j++) {
        columns->index[count] = (uint32_t)j;
        count += (weight[j] > low) & (weight[j] <= high);
    }
    columns->count = count;
}

/* The stretch of the list whose columns reach a tile. */
static inline const uint32_t *reaching(const cw_tiles *a, size_t tile, const cw_columns *columns,
                                       const uint32_t **end)
{
    const uint32_t *first = columns->index, *last = first + columns->count;
    while (first < last && *first < a->reaches[tile][0])
        first++;
    while (first < last && last[-1] >= a->reaches[tile][1])
        last--;
    *end = last;
    return first;
}

CW_VECTORISED void cw_tiles_apply(const cw_tiles *a, const cw_columns *columns, cw_vector x,
                                  bool add, cw_vector y)
{
    for (size_t tile = 0; tile < a->tiles; tile++) {
        const lanes *values = (const lanes *)a->values + tile * a->n * 2 * GROUPS;
        lanes *out_re = (lanes *)y.re + tile * GROUPS, *out_im = (lanes *)y.im + tile * GROUPS;
        lanes re[GROUPS], im[GROUPS];
        for (int g = 0; g < GROUPS; g++) {
            re[g] = add ? out_re[g] : (lanes){0};
            im[g] = add ? out_im[g] : (lanes){0};
        }
        for (const uint32_t *end, *j = reaching(a, tile, columns, &end); j < end; j++) {
            const lanes *column = values + (size_t)*j * 2 * GROUPS;
            const float x_re = x.re[*j], x_im = x.im[*j];
            for (int g = 0; g < GROUPS; g++) {
                re[g] = re[g] + column[g] * x_re - column[GROUPS + g] * x_im;
                im[g] = im[g] + column[g] * x_im + column[GROUPS + g] * x_re;
            }
        }
        for (int g = 0; g < GROUPS; g++) {
            out_re[g] = re[g];
            out_im[g] = im[g];
        }
    }
}

CW_VECTORISED void cw_tiles_apply_real(const cw_tiles *a, const cw_columns *columns, const float *x,
                                       float *y)
{
    for (size_t tile = 0; tile < a->tiles; tile++) {
        const lanes *values = (const lanes *)a->values + tile * a->n * 2 * GROUPS;
        lanes sum[GROUPS] = {{0}};
        for (const uint32_t *end, *j = reaching(a, tile, columns, &end); j < end; j++)
            for (int g = 0; g < GROUPS; g++)
                sum[g] += values[(size_t)*j * 2 * GROUPS + g] * x[*j];
        for (int g = 0; g < GROUPS; g++)
            ((lanes *)y)[tile * GROUPS + g] = sum[g];
    }
}
