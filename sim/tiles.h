/* Single-precision matrices for products with vectors that are mostly negligible.
 *
 * Rows are grouped in tiles whose sums fit in registers. A product visits only the columns that
 * the caller selects, and of those only the ones that reach the tile. */
#pragma once

#include "sim/dense.h"
#include "sim/lanes.h"

#define CW_TILE 32         /* rows */
#define CW_TILE_WORDS 32   /* of a set of columns, which so holds up to 2048 */

/* Real and imaginary parts lie apart, padded with zeros to a whole number of tiles. */
typedef struct cw_vector {
    cw_lanes *re, *im;
} cw_vector;

typedef struct cw_columns {
    uint64_t bits[CW_TILE_WORDS];
} cw_columns;

/* A zeroed one can be freed. */
typedef struct cw_tiles {
    size_t n, tiles, words;
    cw_lanes *values;      /* by tile, column, real then imaginary part, and row */
    cw_columns *reaches; /* for each tile */
} cw_tiles;

static inline size_t cw_padded(size_t n)
{
    return (n + CW_TILE - 1) / CW_TILE * CW_TILE;
}

/* The floats of an array of lanes. */
#define CW_FLAT(lanes) ((float *)(lanes))

/* Zeroed and aligned, for `count` floats, a multiple of CW_TILE. Release it with free. */
cw_lanes *cw_lanes_allocate(size_t count);

/* From a matrix stored by columns. Elements under `negligible` become 0. */
bool cw_tiles_init(cw_tiles *tiles, size_t n, const cw_complex *matrix, double negligible);
void cw_tiles_free(cw_tiles *tiles);

/* y = A x, or with `add`, y += A x, over the columns whose weight is over `low` and at most `high`. */
void cw_tiles_apply(const cw_tiles *a, cw_vector x, const cw_lanes *weight, float low, float high,
                    bool add, cw_vector y);

/* y = Re(A) x, over the columns where x is over `low`. */
void cw_tiles_apply_real(const cw_tiles *a, const cw_lanes *x, float low, cw_lanes *y);
