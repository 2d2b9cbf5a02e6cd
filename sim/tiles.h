/* Single-precision matrices for products with vectors that are mostly negligible.
 *
 * Rows are grouped in tiles whose sums fit in registers. A product visits only the columns that
 * the caller lists, and of those only the ones that reach the tile. */
#pragma once

#include "sim/dense.h"

#include <stdint.h>

#define CW_TILE 32 /* rows */

/* Real and imaginary parts lie apart, padded with zeros to a whole number of tiles. */
typedef struct cw_vector {
    float *re, *im;
} cw_vector;

typedef struct cw_columns {
    size_t count;
    uint32_t *index; /* ascending; with room for 8 more than there are columns */
} cw_columns;

/* A zeroed one can be freed. */
typedef struct cw_tiles {
    size_t n, tiles;
    float *values;          /* by tile, column, real then imaginary part, and row */
    uint32_t (*reaches)[2]; /* for each tile, its first column and the one after its last */
} cw_tiles;

static inline size_t cw_padded(size_t n)
{
    return (n + CW_TILE - 1) / CW_TILE * CW_TILE;
}

/* Zeroed and aligned, for a multiple of CW_TILE floats. Release it with free. */
float *cw_floats(size_t count);

/* From a matrix stored by columns. Elements under `negligible` become 0. */
bool cw_tiles_init(cw_tiles *tiles, size_t n, const cw_complex *matrix, double negligible);
void cw_tiles_free(cw_tiles *tiles);

/* Lists the columns whose weight is over `low` and at most `high`, among `padded` of them. */
void cw_columns_select(cw_columns *columns, const float *weight, size_t padded, float low,
                       float high);

/* y = A x over the listed columns, or with `add`, y += A x. */
void cw_tiles_apply(const cw_tiles *a, const cw_columns *columns, cw_vector x, bool add,
                    cw_vector y);

/* y = Re(A) x over the listed columns. */
void cw_tiles_apply_real(const cw_tiles *a, const cw_columns *columns, const float *x, float *y);
