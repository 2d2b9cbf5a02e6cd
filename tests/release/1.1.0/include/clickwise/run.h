/* The whole pipeline of `clickwise run`, from a source to a callback. */
#ifndef CLICKWISE_RUN_H
#define CLICKWISE_RUN_H

#include <clickwise/posterior.h>
#include <clickwise/status.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Gets each posterior, which is valid during the call, on the thread that makes the run. Returns 0
 * to go on, and anything else to end the run. While it is slow, a live source's batches merge. */
typedef int cw_run_callback(void *user, const cw_posterior *posterior);

/* Returns when the source or the callback ends the run. `library` is a path and `source` a URI.
 * `settings` is NULL, or a NULL-terminated list such as {"batch=500", "publish=5556", NULL}, whose
 * keys are the flags of `clickwise run`. The callback may be NULL. */
CW_API cw_status cw_run(const char *library, const char *source, const char *const *settings,
                        cw_run_callback *callback, void *user, cw_error *err);

/* The same in steps, for a run that is steered. Since 1.1 */
typedef struct cw_run_handle cw_run_handle;

/* Takes what cw_run takes, and claims the ports, the files and the source. On failure *out is NULL.
 */
CW_API cw_status cw_run_open(const char *library, const char *source, const char *const *settings,
                             cw_run_handle **out, cw_error *err);

/* Makes the run on the calling thread, once. Being stopped is no failure. */
CW_API cw_status cw_run_loop(cw_run_handle *run, cw_run_callback *callback, void *user,
                             cw_error *err);

/* The next five may be called from any thread and from the callback, at any time before closing. */

/* Ends the run as Ctrl-C would, within about 0.1 s. Safe in a signal handler. */
CW_API void cw_run_stop(cw_run_handle *run);

/* As cw_estimator_shift and cw_estimator_reset; in the callback they spend its posterior. Those
 * from *next_seq on reflect the change; `next_seq` may be NULL. Another thread waits until the
 * callback has returned. CW_ERR_CANCELLED once the run has ended. */
CW_API cw_status cw_run_shift(cw_run_handle *run, const char *name, double amount,
                              uint64_t *next_seq, cw_error *err);
CW_API cw_status cw_run_reset(cw_run_handle *run, uint64_t *next_seq, cw_error *err);

/* As cw_task_warning. */
CW_API int cw_run_warning(cw_run_handle *run, cw_error *warning);

/* Where "publish", "control" or "web" listens, with the port that was chosen; NULL if it does not.
 * Valid until closing. */
CW_API const char *cw_run_address(const cw_run_handle *run, const char *key);

/* Once cw_run_loop has returned, or in its place. Accepts NULL. */
CW_API void cw_run_close(cw_run_handle *run);

#ifdef __cplusplus
}
#endif
#endif
