/* Weighted means and covariances, summed over a batch of points at a time. Nothing here allocates.
 */
#pragma once

#include "base/lanes.h"
#include "bayes/cloud.h"

/* One more than the unknowns, for a quantity that is regressed on them. */
#define CW_MAX_VARIATES (CW_MAX_UNKNOWNS + 1)

/* One number for each point of a batch. */
typedef struct cw_column {
    _Alignas(64) double of[CW_BATCH];
} cw_column;

typedef struct cw_point_batch {
    cw_column x[CW_MAX_VARIATES], weight;
} cw_point_batch;

/* Takes the cloud's points from `first`. Lanes past its end have no weight. */
void cw_point_batch_load(cw_point_batch *batch, size_t dimensions, cw_cloud cloud, size_t first);

typedef struct cw_moment_sums {
    size_t variates;
    double origin[CW_MAX_VARIATES];
    cw_column weight, sum[CW_MAX_VARIATES], products[CW_MAX_VARIATES * (CW_MAX_VARIATES + 1) / 2];
} cw_moment_sums;

/* An origin among the points keeps the sums from cancelling. An extra variate's is 0. */
void cw_moments_begin(cw_moment_sums *sums, size_t variates, const cw_point *origin);
void cw_moments_add(cw_moment_sums *sums, const cw_point_batch *batch, const cw_column *weight);

typedef struct cw_moments {
    double weight;
    double mean[CW_MAX_VARIATES], covariance[CW_MAX_VARIATES * CW_MAX_VARIATES];
} cw_moments;

void cw_moments_end(const cw_moment_sums *sums, cw_moments *out);

void cw_moments_of(cw_cloud cloud, size_t dimensions, cw_moments *out);
