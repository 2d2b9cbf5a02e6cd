/* From a configuration and a recording to one posterior, with no library to plan. Since 1.1
 *
 * A fit serves one thread at a time. clickwise owns the structures, and later releases append
 * fields. All that they point to is valid until cw_fit_destroy. */
#ifndef CLICKWISE_FIT_H
#define CLICKWISE_FIT_H

#include <clickwise/posterior.h>
#include <clickwise/task.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct cw_fit cw_fit;

/* A histogram of the clicks, beside what the fitted model expects. */
typedef struct cw_fit_histogram {
    const char *kind; /* "waits" between clicks, or "delays" from just before the pulse */
    size_t bins;
    const double *edge_s;              /* bins + 1, ascending and maybe uneven */
    const double *observed, *expected; /* counts */
    const double *poisson;             /* those of uncorrelated light; all 0 where there are none */
} cw_fit_histogram;

typedef struct cw_fit_result {
    const cw_posterior *posterior;
    const char *const *reason_meanings; /* a line for a person, for each of its reasons */
    const char *account;                /* how the configuration was read, in whole lines */
    double p_value;                     /* of the test of fit */
    double log_evidence;                /* comparable between models on the same clicks */
    size_t samples;
    const double *sample; /* samples x dimensions, with equal weights */
    size_t histograms;
    const cw_fit_histogram *const *histogram;
} cw_fit_result;

/* `clickwise fit` as a call: `config` is a path, and `source` a path or a URI that ends.
 * `settings` is NULL, or a NULL-terminated list of `threads`, `prior`, the source's flags, and
 * entries of the configuration with their section, such as {"channels=0,1", "model.rabi=2", NULL}.
 * `task` may be NULL. On failure *out is NULL. */
CW_API cw_status cw_fit_create(const char *config, const char *source, const char *const *settings,
                               cw_task *task, cw_fit **out, cw_error *err);

CW_API const cw_fit_result *cw_fit_read(const cw_fit *fit);

/* Writes a library around the result, for a live run. The one setting is `overwrite`.
 * `settings` and `task` may be NULL. */
CW_API cw_status cw_fit_write_library(cw_fit *fit, const char *output, const char *const *settings,
                                      cw_task *task, cw_error *err);

/* Accepts NULL. */
CW_API void cw_fit_destroy(cw_fit *fit);

#ifdef __cplusplus
}
#endif
#endif
