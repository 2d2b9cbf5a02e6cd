/* From weighted particles to the numbers of a cw_posterior. Real-time safe after creation. */
#pragma once

#include "bayes/summary.h"
#include "estimator/gridless/likelihood.h"

#define CW_HISTOGRAM_POINTS 65

typedef struct cw_marginals {
    cw_summary *summary[CW_MAX_UNKNOWNS];
    cw_grid axis[CW_MAX_UNKNOWNS]; /* each with one, whose values are below */
    double values[CW_MAX_UNKNOWNS][CW_HISTOGRAM_POINTS];
    cw_marginal marginal[CW_MAX_UNKNOWNS];
    const cw_marginal *pointers[CW_MAX_UNKNOWNS];
    double covariance[CW_MAX_UNKNOWNS * CW_MAX_UNKNOWNS];
    double sensitivity[CW_MAX_UNKNOWNS * CW_MAX_FIXED];
    const char *fixed_names[CW_MAX_FIXED];
    bool cut_by_range; /* an open end cuts a marginal off, whether or not the clicks favour it */
} cw_marginals;

/* Start from a zeroed one. Free it whether or not this failed. */
cw_status cw_marginals_init(cw_marginals *marginals, const cw_emulator *emulator, cw_error *err);
void cw_marginals_free(cw_marginals *marginals);

/* Fills `status` (ok or edge), `flags`, the fields from `dimensions` to `joint`, and the
 * sensitivities. */
void cw_marginals_fill(cw_marginals *marginals, const cw_likelihood_target *target, cw_cloud cloud,
                       cw_posterior *out);
