/* Saves the clicks of a run on a thread of its own, so that a slow disk delays nobody.
 * The file is brought up to date several times a second, and opens whenever the run is killed. */
#pragma once

#include "base/block.h"
#include "base/error.h"
#include "base/monitor.h"

#define CW_RECORDER_BLOCKS 560 /* in its ring: 25 ms at 90 million clicks a second */

typedef struct cw_recorder cw_recorder;

/* The extension picks the format, as for cw_writer_open. With `may_wait`, which suits a source
 * that can wait too, pushing waits for the disk. Without it, clicks that the disk cannot keep up
 * with become a counted gap in the file. The monitor must outlive the recorder. */
cw_status cw_recorder_open(const char *path, bool overwrite, bool may_wait,
                           const cw_monitor *monitor, cw_recorder **out, cw_error *err);

/* Copies the block; call it from one thread. Neither allocates nor locks. If writing has failed,
 * the monitor was warned, the run can go on, and closing reports the failure. */
void cw_recorder_push(cw_recorder *recorder, const cw_block *block);

/* Writes the rest and frees the recorder; accepts NULL. Fails if writing did, saying how many
 * clicks were saved. Clicks dropped for a slow disk are a warning. */
cw_status cw_recorder_close(cw_recorder *recorder, cw_error *err);
