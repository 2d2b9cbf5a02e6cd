/* Making a library from the simulator, or from recordings. Since 1.1 */
#ifndef CLICKWISE_BUILD_H
#define CLICKWISE_BUILD_H

#include <clickwise/task.h>

#ifdef __cplusplus
extern "C" {
#endif

/* `clickwise build` as a call: `config` and `output` are paths. `settings` is NULL, or a
 * NULL-terminated list of `threads`, `overwrite` and what --set takes, such as {"threads=2",
 * "library.records=500", NULL}. `task` may be NULL. After a cancelled build, the same call carries
 * on from OUTPUT.partial. */
CW_API cw_status cw_library_build(const char *config, const char *output,
                                  const char *const *settings, cw_task *task, cw_error *err);

/* `clickwise import` as a call: `manifest` and `output` are paths, and the keys of `settings` are
 * that command's flags, such as {"window=100", NULL}. `settings` and `task` may be NULL. */
CW_API cw_status cw_library_import(const char *manifest, const char *output,
                                   const char *const *settings, cw_task *task, cw_error *err);

#ifdef __cplusplus
}
#endif
#endif
