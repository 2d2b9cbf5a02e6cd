/* Clicks in, posterior out, for a controller that embeds the estimator.
 *
 * An estimator starts no thread and opens no socket, and serves one thread at a time.
 * "Real-time safe" calls neither allocate, lock nor enter the kernel. */
#ifndef CLICKWISE_ESTIMATOR_H
#define CLICKWISE_ESTIMATOR_H

#include <clickwise/library.h>
#include <clickwise/posterior.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct cw_estimator cw_estimator;

/* `settings` is NULL, or a NULL-terminated list such as {"mode=track", NULL}. Its keys are the
 * flags of `clickwise run` that concern inference. The library must outlive the estimator. */
CW_API cw_status cw_estimator_create(const cw_library *library, const char *const *settings,
                                     cw_estimator **out, cw_error *err);

/* Names the settings that were given but have no effect; otherwise empty. Since 1.1 */
CW_API const char *cw_estimator_warning(const cw_estimator *estimator);

/* Takes clicks in time order; a step backwards counts as a gap. `channel` may be NULL with one
 * detector. Real-time safe. */
CW_API void cw_estimator_push(cw_estimator *estimator, const int64_t *time_ps,
                              const int16_t *channel, size_t count);

/* The same with each click's delay after the sync, from 0 to below `period_ps`. With NULL, or by
 * the call above, a library of pulsed light takes the pulses to come at whole periods from time 0.
 * One of steady light ignores both. Real-time safe. Since 1.1 */
CW_API void cw_estimator_push_pulsed(cw_estimator *estimator, const int64_t *time_ps,
                                     const int16_t *channel, const int64_t *delay_ps,
                                     double period_ps, size_t count);

/* Marks a break in the stream, across which no waiting time is measured. `lost` is the number of
 * clicks missed, or 0 where that is unknown. After a long gap the status is WARMING until fresh
 * clicks have been tested. Real-time safe. */
CW_API void cw_estimator_gap(cw_estimator *estimator, uint64_t lost);

/* "At least this long has passed since the newest click, with no click seen." A silence that the
 * light cannot explain makes the status STALE, and WARMING once clicks return. Count only time
 * whose clicks would have reached you by now. The longest duration holds until the next click.
 * Real-time safe. Since 1.1 */
CW_API void cw_estimator_elapse(cw_estimator *estimator, int64_t duration_ps);

/* The posterior given the clicks so far, valid until the next call on this estimator. Reading
 * changes no later posterior; with no grid, by no more than the sampler's noise. Real-time safe,
 * but with no grid it takes about a millisecond, and at times tens of them. */
CW_API const cw_posterior *cw_estimator_read(cw_estimator *estimator);

/* "I have just moved this parameter by `amount`": shifts the posterior, which otherwise would have
 * to learn the new value. `name` may be NULL with one unknown. A shift out of the range forgets
 * what was learned, and gives EDGE. Real-time safe. */
CW_API cw_status cw_estimator_shift(cw_estimator *estimator, const char *name, double amount,
                                    cw_error *err);

/* Returns to the prior. The counts of clicks and losses carry on. Real-time safe. */
CW_API void cw_estimator_reset(cw_estimator *estimator);

/* Accepts NULL. */
CW_API void cw_estimator_destroy(cw_estimator *estimator);

#ifdef __cplusplus
}
#endif
#endif
