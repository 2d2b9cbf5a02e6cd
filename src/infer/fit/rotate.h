/* Turning a three-way table onto its principal components along the first two ways, and back. */
#pragma once

#include "core/error.h"

#include <stddef.h>

typedef struct cw_rotation {
    double *values; /* [row][width][depth] */
    size_t rows, width, depth;
    size_t kept;                     /* the strongest components along the rows, which come last */
    double *row_basis, *width_basis; /* [component][index] */
    double *scratch;
} cw_rotation;

/* Works in place. Components along the rows that noise of this variance could explain become 0.
 * Free the rotation whether or not this failed. */
cw_status cw_rotate(cw_rotation *r, double *values, size_t rows, size_t width, size_t depth,
                    double variance, cw_error *err);
void cw_rotate_back(const cw_rotation *r);
void cw_rotation_free(cw_rotation *rotation);
