/* A way of turning waiting times into a posterior. All but create and destroy is real-time safe.
 *
 * The estimator sees to what all methods share: counts, channels, breaks and their statuses, the
 * planning of shifts, and the frame of a checkpoint. */
#pragma once

#include "bayes/move.h"
#include "bayes/reasons.h"
#include "estimator/estimator.h"
#include "estimator/options.h"

/* A ring of the newest waits: wait number i is at i % CW_MAX_WINDOW. It holds one window, or
 * CW_MAX_WINDOW if that is less. */
typedef struct cw_recent_waits {
    uint64_t pushed;
    cw_wait wait[CW_MAX_WINDOW];
} cw_recent_waits;

/* Asked for after `create`, `reconfigure` and `read`. */
typedef struct cw_method_traits {
    size_t window;  /* in waits; the default batch */
    size_t warm_up; /* the fresh waits that a status of `ok` needs after a break */
    /* No light in the library makes a longer wait. One that is longer is a break, and is not
     * pushed. May be INFINITY. */
    double longest_wait_ps;
    cw_verdict too_dark;    /* the status when one wait after another is that long */
    size_t checkpoint_size; /* a multiple of 8, at least 40, and fixed for a library */
} cw_method_traits;

typedef struct cw_method {
    /* `options` is borrowed for the method's life. On failure *self may still need destroying. */
    cw_status (*create)(const cw_library *library, const cw_options *options, void **self,
                        cw_error *err);
    void (*destroy)(void *self);
    /* The options' mode, prior, drift or jump rate has changed. */
    void (*reconfigure)(void *self);
    cw_method_traits (*traits)(const void *self);

    void (*push)(void *self, const cw_wait *waits, size_t count);
    /* In its place for a library of pulsed light with no grid, with each click's delay after the
     * sync. */
    void (*push_pulsed)(void *self, const cw_wait *waits, const int64_t *delay_ps, size_t count);
    /* The next wait does not follow the last, but comes this much later: INFINITY if not known. */
    void (*gap)(void *self, double duration_ps);
    /* Follows a gap so long that the unknowns may have changed. May be NULL. */
    void (*interrupt)(void *self);
    /* No click has come for this long. It holds until the next call, and should show in `read`
     * alone, as a gap or a wait will follow. May be NULL. */
    void (*elapse)(void *self, double silence_ps);
    /* See cw_estimator_hurry. May be NULL. */
    void (*hurry)(void *self, bool is_hurried);
    void (*shift)(void *self, const cw_move *move);
    void (*reset)(void *self);

    /* Fills `used`, `status`, `flags` and everything from `dimensions` to `epsilon`. The reasons
     * `few_clicks`, `range_end` and `none_accepted` are added to a status that has no other. */
    cw_reasons (*read)(void *self, cw_posterior *out);
    /* As in the traits, but for the light at a posterior just read. */
    double (*longest_wait_ps)(const void *self, const cw_posterior *at);
    void (*compare_waits)(void *self, const cw_recent_waits *recent, const cw_posterior *at,
                          cw_wait_comparison *out);

    /* Writes over zeroed bytes, which may not be aligned, and returns the waits behind them. */
    uint64_t (*save)(void *self, void *bytes);
    /* Replaces all that was learned, from aligned bytes. Returns false, and changes nothing, if
     * they are not sound. */
    bool (*restore)(void *self, const void *bytes, uint64_t waits);
} cw_method;

extern const cw_method cw_method_rejection, cw_method_learned;

const cw_method *cw_method_for(const cw_library *library, const cw_options *options);
