#include "sim/tiles.h"

#include "core/util.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    GROUPS = CW_TILE / CW_LANES
};

cw_lanes *cw_lanes_allocate(size_t count)
{
    cw_lanes *lanes = aligned_alloc(64, count * sizeof(float));
    return lanes ? memset(lanes, 0, count * sizeof(float)) : NULL;
}

bool cw_tiles_init(cw_tiles *a, size_t n, const cw_complex *matrix, double negligible)
{
    *a = (cw_tiles){.n = n, .tiles = cw_padded(n) / CW_TILE, .words = (n + 63) / 64};
    a->values = cw_lanes_allocate(2 * cw_padded(n) * n);
    a->reaches = calloc(a->tiles, sizeof *a->reaches);
    if (!a->values || !a->reaches)
        return false;
    for (size_t column = 0; column < n; column++) {
        for (size_t row = 0; row < n; row++) {
            const cw_complex value = matrix[column * n + row];
            if (cw_abs2(value) < negligible * negligible)
                continue;
            float *slot = CW_FLAT(a->values) + (row / CW_TILE * n + column) * 2 * CW_TILE + row % CW_TILE;
            slot[0] = (float)creal(value);
            slot[CW_TILE] = (float)cimag(value);
            a->reaches[row / CW_TILE].bits[column / 64] |= UINT64_C(1) << column % 64;
        }
    }
    return true;
}

void cw_tiles_free(cw_tiles *a)
{
    free(a->values);
    free(a->reaches);
}

CW_INLINE void choose(const cw_tiles *a, const cw_lanes *weight, float low, float high, cw_columns *chosen)
{
    for (size_t tile = 0; tile < a->tiles; tile++, weight += GROUPS) {
        cw_lane_bits set = {0};
        for (int g = 0; g < GROUPS; g++)
            set |= (weight[g] > low) & (weight[g] <= high) & ((cw_lane_bits){1, 2, 4, 8, 16, 32, 64, 128} << g * CW_LANES);
        set |= __builtin_shufflevector(set, set, 4, 5, 6, 7, 0, 1, 2, 3);
        set |= __builtin_shufflevector(set, set, 2, 3, 0, 1, 6, 7, 4, 5);
        const uint64_t bits = (uint32_t)(set[0] | set[1]);
        chosen->bits[tile / 2] = tile % 2 ? chosen->bits[tile / 2] | bits << 32 : bits;
    }
}

CW_VECTORISED void cw_tiles_apply(const cw_tiles *a, cw_vector x, const cw_lanes *weight, float low,
                                  float high, bool add, cw_vector y)
{
    cw_columns chosen;
    choose(a, weight, low, high, &chosen);
    for (size_t tile = 0; tile < a->tiles; tile++) {
        const cw_lanes *values = a->values + tile * a->n * 2 * GROUPS;
        cw_lanes *out_re = y.re + tile * GROUPS, *out_im = y.im + tile * GROUPS;
        cw_lanes re[GROUPS], im[GROUPS];
        for (int g = 0; g < GROUPS; g++) {
            re[g] = add ? out_re[g] : (cw_lanes){0};
            im[g] = add ? out_im[g] : (cw_lanes){0};
        }
        for (size_t w = 0; w < a->words; w++) {
            for (uint64_t bits = chosen.bits[w] & a->reaches[tile].bits[w]; bits; bits &= bits - 1) {
                const size_t j = 64 * w + (size_t)__builtin_ctzll(bits);
                const cw_lanes *column = values + j * 2 * GROUPS;
                const float x_re = CW_FLAT(x.re)[j], x_im = CW_FLAT(x.im)[j];
                for (int g = 0; g < GROUPS; g++) {
                    cw_lanes a_re = column[g], a_im = column[GROUPS + g];
                    re[g] = re[g] + a_re * x_re - a_im * x_im;
                    im[g] = im[g] + a_re * x_im + a_im * x_re;
                }
            }
        }
        for (int g = 0; g < GROUPS; g++) {
            out_re[g] = re[g];
            out_im[g] = im[g];
        }
    }
}

CW_VECTORISED void cw_tiles_apply_real(const cw_tiles *a, const cw_lanes *x, float low, cw_lanes *y)
{
    cw_columns chosen;
    choose(a, x, low, INFINITY, &chosen);
    for (size_t tile = 0; tile < a->tiles; tile++) {
        const cw_lanes *values = a->values + tile * a->n * 2 * GROUPS;
        cw_lanes sum[GROUPS] = {{0}};
        for (size_t w = 0; w < a->words; w++) {
            for (uint64_t bits = chosen.bits[w] & a->reaches[tile].bits[w]; bits; bits &= bits - 1) {
                const size_t j = 64 * w + (size_t)__builtin_ctzll(bits);
                for (int g = 0; g < GROUPS; g++)
                    sum[g] += values[j * 2 * GROUPS + g] * CW_FLAT(x)[j];
            }
        }
        for (int g = 0; g < GROUPS; g++)
            y[tile * GROUPS + g] = sum[g];
    }
}
