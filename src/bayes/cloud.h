/* Weighted points. */
#pragma once

#include "bayes/point.h"

#include <stddef.h>

typedef struct cw_cloud {
    const cw_point *point;
    const double *weight; /* sums to 1; NULL if all are equal */
    size_t count;
} cw_cloud;

/* The number of equal points that would say as much (Kish). */
double cw_cloud_effective_size(cw_cloud cloud);

/* Picks `count` points by systematic resampling, starting `phase` (0 to 1) into a share. Writes
 * their places in the cloud too, unless `places` is NULL. */
void cw_cloud_pick(cw_cloud cloud, double phase, size_t count, cw_point *points, size_t *places);
