/* How to follow and cancel a long call, and to get its warnings. Since 1.1
 *
 * Pass a task to the call, or NULL. While that works, any thread may use the task: nothing calls
 * back into the host. A task may serve several calls in turn, and must outlive them. */
#ifndef CLICKWISE_TASK_H
#define CLICKWISE_TASK_H

#include <clickwise/status.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct cw_task cw_task;

CW_API cw_status cw_task_create(cw_task **out, cw_error *err);

/* The call soon fails with CW_ERR_CANCELLED, as do later ones. Safe in a signal handler. */
CW_API void cw_task_cancel(cw_task *task);

/* How much of the current stage is done, from 0 to 1. `stage`, unless NULL, gets a word such as
 * "simulating", or "" before the first; the text lasts as long as the program. */
CW_API double cw_task_progress(cw_task *task, const char **stage);

/* Takes the oldest warning and returns 1, or returns 0 if there is none. Past 64 that nobody has
 * taken, later ones are only counted, and the count is the last. */
CW_API int cw_task_warning(cw_task *task, cw_error *warning);

/* Accepts NULL. */
CW_API void cw_task_destroy(cw_task *task);

#ifdef __cplusplus
}
#endif
#endif
