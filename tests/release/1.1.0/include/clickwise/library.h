/* A library of simulated or calibrated click records, made by `clickwise build` or `import`.
 *
 * It is mapped read-only, so any number of threads and estimators may share one. What is mapped is
 * a private copy, so the file may be replaced or written over once it has been opened. */
#ifndef CLICKWISE_LIBRARY_H
#define CLICKWISE_LIBRARY_H

#include <clickwise/status.h>

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct cw_library cw_library;

/* Maps the file and verifies its checksums. On failure *out is NULL. */
CW_API cw_status cw_library_open(const char *path, cw_library **out, cw_error *err);

/* Questions to a library. Texts are valid until cw_library_close. Real-time safe. Since 1.1
 *
 * Unknowns are numbered as in cw_posterior.parameters. Past the last, a text is NULL and
 * cw_library_range gives CW_ERR_USAGE. */
CW_API size_t cw_library_unknowns(const cw_library *library);
CW_API const char *cw_library_name(const cw_library *library, size_t unknown);
CW_API const char *cw_library_unit(const cw_library *library, size_t unknown); /* may be empty */
CW_API cw_status cw_library_range(const cw_library *library, size_t unknown, double *low,
                                  double *high);
CW_API size_t cw_library_window(const cw_library *library); /* in waiting times */
CW_API size_t cw_library_detectors(const cw_library *library);

/* Of the pulses, or 0 for steady light. Since 1.1 */
CW_API double cw_library_period_ps(const cw_library *library);
CW_API const char *cw_library_config(const cw_library *library); /* the INI text that made it */

/* Call after destroying the estimators that use it. Accepts NULL. */
CW_API void cw_library_close(cw_library *library);

#ifdef __cplusplus
}
#endif
#endif
