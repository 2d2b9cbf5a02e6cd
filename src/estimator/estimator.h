/* What the pipeline and the program need of an estimator, beyond the public API. */
#pragma once

#include "bayes/grid.h"
#include "config/config.h"
#include "stats/wait.h"

#include <clickwise/estimator.h>

typedef struct cw_options cw_options;

/* As cw_estimator_create, from its keys of [run] in `settings`, and from its [prior]. Other keys
 * are left unmarked. */
cw_status cw_estimator_open(const cw_library *library, cw_config *settings, cw_estimator **out,
                            cw_error *err);

/* Takes waiting times in place of clicks, and counts none. */
void cw_estimator_push_waits(cw_estimator *estimator, const cw_wait *waits, size_t count);

/* A gap that is a break however short the clicks' times make it seem: the source has reconnected,
 * or was silent by another clock. Real-time safe. */
void cw_estimator_interrupt(cw_estimator *estimator);

/* Says whether the next reads will follow each other so closely that slow work may be spread over
 * them. At first they are taken not to. Real-time safe. */
void cw_estimator_hurry(cw_estimator *estimator, bool is_hurried);

/* Changes `mode`, `prior`, `drift` or `jump_rate` between clicks. On failure nothing changes. */
cw_status cw_estimator_set(cw_estimator *estimator, const char *key, const char *value,
                           cw_error *err);

/* The same in two steps. The first may read a file, and may run on another thread while no change
 * is being adopted; the caller frees *changed. The second is real-time safe. */
cw_status cw_estimator_prepare(const cw_estimator *estimator, const char *key, const char *value,
                               cw_options **changed, cw_error *err);
void cw_estimator_adopt(cw_estimator *estimator, const cw_options *changed);

/* Takes over the counts (seq, clicks, lost) and the newest click of an estimator that it replaces.
 */
void cw_estimator_succeed(cw_estimator *estimator, const cw_estimator *old);

/* The number of waiting times in the library's records. */
size_t cw_estimator_window(const cw_estimator *estimator);

/* The recent waiting times, beside what the library expects at the last posterior read. */
#define CW_WAIT_BINS 160
typedef struct cw_wait_comparison {
    size_t bins;
    double edge_s[CW_WAIT_BINS + 1];                       /* uneven, from 0; the last is nominal */
    double observed[CW_WAIT_BINS], expected[CW_WAIT_BINS]; /* counts */
    double poisson[CW_WAIT_BINS]; /* those of uncorrelated light; all 0 where a method has none */
    bool pulsed; /* the bins are of the delay, from just before each detector's pulse */
} cw_wait_comparison;

void cw_estimator_compare_waits(cw_estimator *estimator, cw_wait_comparison *out);

/* A checkpoint: what has been learned, as versioned and checksummed bytes of a fixed size. Saving
 * is real-time safe. Restoring refuses bytes made
 * with another library, and is a break. */
size_t cw_estimator_checkpoint_size(const cw_estimator *estimator);
void cw_estimator_save(cw_estimator *estimator, void *bytes);
cw_status cw_estimator_restore(cw_estimator *estimator, const void *bytes, size_t size,
                               cw_error *err);
