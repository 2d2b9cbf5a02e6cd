/* The interpolant on the tracker's grid, as small products of matrices. It is cw_fine_grid in
 * single precision, which is several times as fast, and enough for the few waits of a step.
 * Real-time safe after creation. */
#pragma once

#include "base/lanes.h"
#include "estimator/learned/interpolant.h"

/* The weights of CW_BATCH consecutive values of an axis, on the library's points that they use. */
typedef struct cw_weight_band {
    size_t first, depth;
    const float *weight; /* [depth][CW_BATCH] */
} cw_weight_band;

typedef struct cw_weight_bands {
    size_t values;
    size_t first, count; /* the points that any band uses */
    cw_weight_band *band;
    float *weights;
} cw_weight_bands;

typedef struct cw_float_grid {
    const cw_interpolant *interpolant;
    cw_grid grid;
    cw_weight_bands bands[CW_MAX_AXES], identity;
    cw_weight_bands norm_bands; /* of one axis, on the samples of its log normaliser */
    float *slabs[CW_MAX_AXES];  /* for each point of an axis, a slab that is fine on later axes */
    cw_stencil *stencils;       /* [axis][value], scratch */
    float *log_norm;            /* [point], per wait */
    float *sampled;             /* [point] */
    float *scratch;
} cw_float_grid;

/* Each axis has that many values. Free it whether or not this failed. */
cw_status cw_float_grid_init(cw_float_grid *fine, const cw_interpolant *interpolant, size_t values,
                             cw_error *err);
void cw_float_grid_free(cw_float_grid *fine);

/* Call after setting each axis's `values`. */
void cw_float_grid_update(cw_float_grid *fine);

/* `log_l` is that of so many waits at the library's points. The result lasts until the next call.
 */
const float *cw_float_grid_sample(cw_float_grid *fine, const float *log_l, double waits);
