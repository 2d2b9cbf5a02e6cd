/* A mixture of Student's t distributions, fitted to a cloud of points so as to propose more like
 * them. Several components follow a curved ridge or separate peaks. Nothing here allocates. */
#pragma once

#include "base/random.h"
#include "bayes/cloud.h"

#include <stdbool.h>
#include <stddef.h>

#define CW_MAX_COMPONENTS 9

typedef struct cw_component {
    double share;
    cw_point mean;
    double factor[CW_MAX_UNKNOWNS * CW_MAX_UNKNOWNS]; /* Cholesky's, of the scale matrix */
} cw_component;

typedef struct cw_mixture {
    size_t dimensions, components;
    cw_component component[CW_MAX_COMPONENTS]; /* the last spans the whole cloud, and more */
} cw_mixture;

/* False if the points span no volume. */
bool cw_mixture_fit(cw_mixture *mixture, size_t dimensions, cw_cloud cloud, cw_random *random);

/* The same, faster and better, from a mixture that is near the cloud already. False also if under
 * half of the components that the cloud could shape are left. */
bool cw_mixture_refit(cw_mixture *mixture, cw_cloud cloud);

/* Multiplies the density by e^change, which is known at points like those that it was fitted to,
 * and is taken as linear within each component. */
void cw_mixture_tilt(cw_mixture *mixture, cw_cloud pilot, const double *change);

/* Up to a constant that depends on the dimensions alone. */
void cw_mixture_log_density(const cw_mixture *mixture, cw_cloud cloud, double *log_density);
void cw_mixture_draw(const cw_mixture *mixture, cw_random *random, cw_point *points, size_t count);
