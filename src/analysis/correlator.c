#include "analysis/correlator.h"

#include "analysis/lags.h"
#include "base/sift.h"
#include "base/util.h"

#include <stdlib.h>

enum {
    STEP_BITS = 10,             /* an octave has 1024 bins */
    OFFSET_PS = 1 << STEP_BITS, /* added to each lag, so that the first bins are 1 ps wide */
    FINE_BINS = (56 - STEP_BITS) << STEP_BITS,
    RECENT = 65536, /* the most clicks of a lane that may fall within the reach */
    HISTORY = 2 * RECENT + 2 * CW_BLOCK_CLICKS,
};

/* A lane's times, after CW_LAG_WIDTH that are out of every reach. */
typedef struct history {
    size_t count;
    int64_t padded_ps[CW_LAG_WIDTH + HISTORY];
} history;

struct cw_correlator {
    cw_correlator_config config;
    cw_lag_kernel *kernel;
    history lane[2];
    /* Side 0 has B later, and side 1 has A later. A pair is counted once for both histograms, in
     * the cell whose number is the sum of its two bins': both rise with the lag, so no two sums
     * agree. */
    uint64_t cell[2][FINE_BINS + CW_MAX_EVEN_BINS + 2];
    /* What finishing makes of them. */
    uint64_t below[2][FINE_BINS + 1]; /* the pairs under each fine bin */
    uint64_t even[2][CW_MAX_EVEN_BINS + 2];
};

cw_correlator *cw_correlator_create(cw_correlator_config config)
{
    cw_correlator *c = calloc(1, sizeof *c);
    if (!c)
        return NULL;
    c->config = config;
    c->kernel = cw_lag_kernel_ranked(0);
    for (size_t k = 0; k < CW_LAG_WIDTH; k++)
        c->lane[0].padded_ps[k] = c->lane[1].padded_ps[k] = -CW_MAX_REACH_PS;
    return c;
}

void cw_correlator_break(cw_correlator *c)
{
    c->lane[0].count = c->lane[1].count = 0;
}

static int64_t *end_of(history *h)
{
    return h->padded_ps + CW_LAG_WIDTH + h->count;
}

/* Moves what is still within reach of `now_ps` to the start: while it is little, so that the work
 * stays in the cache, and otherwise once there is no room for a block. */
static cw_status make_room(history *h, int64_t now_ps, int64_t reach_ps, cw_error *err)
{
    const int64_t *end = end_of(h);
    if (h->count > RECENT && now_ps - end[-RECENT - 1] < reach_ps)
        return CW_FAIL(err, CW_ERR_LIMIT, "over %d clicks fall within the span; shorten --span",
                       RECENT);
    const bool little = h->count > CW_LAG_BATCH && now_ps - end[-CW_LAG_BATCH] >= reach_ps;
    if (!little && h->count + CW_BLOCK_CLICKS <= HISTORY)
        return CW_OK;
    size_t kept = 0;
    while (kept < h->count && now_ps - *(end - kept - 1) < reach_ps)
        kept++;
    memmove(h->padded_ps + CW_LAG_WIDTH, end - kept, kept * sizeof *end);
    h->count = kept;
    return CW_OK;
}

/* The exponent and the top of the mantissa. */
static size_t fine_bin(double offset_lag_ps)
{
    uint64_t bits;
    memcpy(&bits, &offset_lag_ps, sizeof bits);
    return (bits >> (52 - STEP_BITS)) - ((size_t)(1023 + STEP_BITS) << STEP_BITS);
}

/* The even bins of one side. A bin holds its lower edge, so negative lags round away from zero. */
typedef struct side_bins {
    cw_even_bins bins;
    double up_ps, span_ps;
} side_bins;

static side_bins bins_of(const cw_correlator *c, int side)
{
    const cw_correlator_config *config = &c->config;
    return (side_bins){cw_even_bins_of(config->bin_ps, config->bins + 1),
                       side * (double)(config->bin_ps - 1),
                       (double)config->bins * (double)config->bin_ps};
}

static inline size_t even_bin(side_bins even, double lag_ps)
{
    return cw_even_bin(even.bins, lag_ps < even.span_ps ? lag_ps + even.up_ps : INFINITY);
}

/* Overwrites the lags. */
CW_WIDE static void tally(uint64_t *restrict cell, side_bins even, int64_t *lag_ps, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const double lag = cw_as_double(lag_ps[i]);
        lag_ps[i] = (int64_t)(fine_bin(lag + OFFSET_PS) + even_bin(even, lag));
    }
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++)
        cell[lag_ps[i]]++;
}

static void pair_up(cw_correlator *c, int side, cw_pairing pairing)
{
    const side_bins even = bins_of(c, side);
    int64_t lag_ps[CW_LAG_BATCH];
    while (pairing.done < pairing.count) {
        const size_t first = c->kernel(&pairing, lag_ps);
        tally(c->cell[side], even, lag_ps + first, CW_LAG_BATCH - first);
    }
}

cw_status cw_correlator_push(cw_correlator *c, const cw_laned_clicks *clicks, cw_error *err)
{
    if (clicks->count == 0)
        return CW_OK;
    const bool crossed = c->config.crossed;
    int16_t place[CW_BLOCK_CLICKS];
    size_t added[2] = {0};
    for (int k = 0; k <= crossed; k++) {
        CW_TRY(make_room(&c->lane[k], clicks->time_ps[0], c->config.reach_ps, err));
        added[k] = cw_sift_64(end_of(&c->lane[k]), clicks->time_ps, clicks->lane, k, clicks->count);
    }
    for (int k = 0; k <= crossed; k++) {
        if (crossed)
            cw_sift_places(place, clicks->lane, k, clicks->count);
        for (size_t i = 0; !crossed && i < added[k]; i++)
            place[i] = (int16_t)(2 * i); /* as if each were followed by its copy */
        pair_up(c, crossed - k,
                (cw_pairing){end_of(&c->lane[k]), end_of(&c->lane[crossed - k]), place, added[k],
                             .reach_ps = c->config.reach_ps});
    }
    c->lane[0].count += added[0];
    c->lane[1].count += added[1];
    return CW_OK;
}

static int64_t fine_edge_ps(size_t bin)
{
    return ((int64_t)(OFFSET_PS + bin % OFFSET_PS) << (bin >> STEP_BITS)) - OFFSET_PS;
}

/* Each fine bin has a run of cells, from the even bin of its least lag to that of its greatest. */
void cw_correlator_finish(cw_correlator *c)
{
    for (int side = 0; side < 2; side++) {
        const side_bins even = bins_of(c, side);
        uint64_t below = 0;
        for (size_t k = 0; k < FINE_BINS; k++) {
            c->below[side][k] = below;
            const size_t last = even_bin(even, (double)(fine_edge_ps(k + 1) - 1));
            for (size_t bin = even_bin(even, (double)fine_edge_ps(k)); bin <= last; bin++) {
                below += c->cell[side][k + bin];
                c->even[side][bin] += c->cell[side][k + bin];
            }
        }
        c->below[side][FINE_BINS] = below;
    }
}

double cw_correlator_grain_ps(double lag_ps)
{
    return ldexp(1, (int)(fine_bin(fabs(lag_ps) + OFFSET_PS) >> STEP_BITS));
}

/* A whole lag stands for half a ps each way. The rest of the mantissa says how far into its fine
 * bin a lag lies. */
double cw_correlator_pairs_to(const cw_correlator *c, double lag_ps)
{
    const uint64_t *below = c->below[lag_ps < 0 && c->config.crossed];
    const double offset_ps = CW_CLAMP(fabs(lag_ps), 0.5, (double)CW_MAX_REACH_PS) + 0.5 + OFFSET_PS;
    const size_t k = fine_bin(offset_ps);
    uint64_t bits;
    memcpy(&bits, &offset_ps, sizeof bits);
    const double part = (double)(int64_t)(bits << (12 + STEP_BITS) >> 1) * 0x1p-63;
    const double pairs =
        (double)(int64_t)below[k] + part * (double)(int64_t)(below[k + 1] - below[k]);
    return pairs * CW_CLAMP(2 * lag_ps, -1, 1);
}

double cw_correlator_pairs(const cw_correlator *c, double from_ps, double to_ps)
{
    return cw_correlator_pairs_to(c, to_ps) - cw_correlator_pairs_to(c, from_ps);
}

uint64_t cw_correlator_bin(const cw_correlator *c, ptrdiff_t bin)
{
    return (bin >= 0 ? c->even[0][bin] : 0) + (bin <= 0 ? c->even[1][-bin] : 0);
}
