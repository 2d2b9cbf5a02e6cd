/* The correlator's hot loop: the lags from each click back to its partners within a reach. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define CW_LAG_WIDTH 8 /* lags worked out at once */
#define CW_LAG_BATCH 1024

/* Click i, at later[i], had place[i] among the clicks of both lanes, so its partners end before
 * earlier[place[i] - i]. Before the oldest of those lie CW_LAG_WIDTH times out of reach. */
typedef struct cw_pairing {
    const int64_t *later, *earlier;
    const int16_t *place;
    size_t count;
    int64_t reach_ps;
    size_t done, partners_done; /* the clicks, and the partners of the next one */
} cw_pairing;

/* Goes on with the pairing until it is done or the batch is full. That is filled from its end, and
 * the place of its first lag is returned. */
typedef size_t cw_lag_kernel(cw_pairing *pairing, int64_t lag_ps[CW_LAG_BATCH]);

/* The kernels that this processor runs, from the fastest at 0 down to the portable one; then NULL.
 */
cw_lag_kernel *cw_lag_kernel_ranked(size_t rank);
