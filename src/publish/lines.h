/* Lines to a file descriptor through a thread, so that a slow reader holds up no estimate. */
#pragma once

#include "base/monitor.h"
#include "publish/json.h"

typedef struct cw_lines cw_lines;

/* When the reader lags, `lossy` lines make way for newer ones; for others the caller waits. */
cw_status cw_lines_open(int fd, bool lossy, const cw_monitor *monitor, cw_lines **out,
                        cw_error *err);

/* Lets a line wait a millisecond for others, as suits a replay. */
void cw_lines_take_leisure(cw_lines *lines);

/* Never waits. The line may be a draft. False once nothing more can be written. */
bool cw_lines_put(cw_lines *lines, const cw_buffer *line);

/* Waits up to that long for the reader to catch up. Put no more until this is true. */
bool cw_lines_await_room(cw_lines *lines, long milliseconds);

/* For the thread that puts. */
uint64_t cw_lines_dropped(const cw_lines *lines);

/* Waits for the reader, though only briefly once the monitor says stop, and reports a write that
 * failed. A reader that has left is no failure. Accepts NULL. */
cw_status cw_lines_close(cw_lines *lines, cw_error *err);
