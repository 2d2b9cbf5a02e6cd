#include "analysis/correlator.h"

#include "base/util.h"

#include <stdlib.h>

enum {
    STEP_BITS = 10,             /* an octave has 1024 bins */
    OFFSET_PS = 1 << STEP_BITS, /* added to each lag, so that the first bins are 1 ps wide */
    FINE_BINS = (56 - STEP_BITS) << STEP_BITS,
    RECENT = 65536, /* the most clicks of a lane that may fall within the reach */
    WIDTH = 8,      /* lags worked out at once */
    HISTORY = 2 * RECENT + 2 * CW_BLOCK_CLICKS,
    BATCH = 256,
};

/* Times run backwards from `newest`, so that a click's partners lie in one row, nearest first.
 * After the oldest, at `end`, come WIDTH times that are out of every reach. */
typedef struct history {
    size_t newest, end;
    int64_t time_ps[HISTORY + WIDTH];
} history;

struct cw_correlator {
    cw_correlator_config config;
    history lane[2];
    uint32_t start[2][CW_BLOCK_CLICKS + 1]; /* for each new click, where its partners begin */
    /* Side 0 has B later, and side 1 has A later. Finishing turns `fine` into the pairs below. */
    uint64_t fine[2][FINE_BINS + 1];
    uint64_t even[2][CW_MAX_EVEN_BINS + 2];
};

cw_correlator *cw_correlator_create(cw_correlator_config config)
{
    cw_correlator *c = calloc(1, sizeof *c);
    if (!c)
        return NULL;
    c->config = config;
    cw_correlator_break(c);
    return c;
}

static void end_at(history *h, size_t end)
{
    h->end = end;
    for (size_t k = 0; k < WIDTH; k++)
        h->time_ps[end + k] = -CW_MAX_REACH_PS;
}

void cw_correlator_break(cw_correlator *c)
{
    for (history *h = c->lane; h < c->lane + 2; h++)
        end_at(h, h->newest = HISTORY);
}

/* Moves what is still within reach of `now_ps` to the far end, once that makes room. */
static cw_status make_room(history *h, int64_t now_ps, int64_t reach_ps, cw_error *err)
{
    if (h->newest + RECENT < h->end && now_ps - h->time_ps[h->newest + RECENT] < reach_ps)
        return CW_FAIL(err, CW_ERR_LIMIT, "over %d clicks fall within the span; shorten --span",
                       RECENT);
    if (h->newest >= CW_BLOCK_CLICKS + 1)
        return CW_OK;
    size_t kept = 0;
    while (h->newest + kept < h->end && now_ps - h->time_ps[h->newest + kept] < reach_ps)
        kept++;
    memmove(h->time_ps + HISTORY - kept, h->time_ps + h->newest, kept * sizeof *h->time_ps);
    h->newest = HISTORY - kept;
    end_at(h, HISTORY);
    return CW_OK;
}

/* The exponent and the top of the mantissa. */
static size_t fine_bin(double offset_lag_ps)
{
    uint64_t bits;
    memcpy(&bits, &offset_lag_ps, sizeof bits);
    return (bits >> (52 - STEP_BITS)) - ((size_t)(1023 + STEP_BITS) << STEP_BITS);
}

CW_VECTORISED static void tally(cw_correlator *c, int side, const int64_t *lag_ps, size_t count)
{
    /* A bin holds its lower edge, so negative lags round away from zero. */
    const cw_even_bins bins = cw_even_bins_of(c->config.bin_ps, c->config.bins + 1);
    const double up_ps = side * (double)(c->config.bin_ps - 1);
    const double span_ps = (double)c->config.bins * (double)c->config.bin_ps;
    uint64_t fine_at[BATCH + WIDTH], even_at[BATCH + WIDTH];
    for (size_t i = 0; i < count; i++) {
        const double lag = cw_size_as_double(lag_ps[i]);
        fine_at[i] = fine_bin(lag + OFFSET_PS);
        even_at[i] = cw_even_bin(bins, lag < span_ps ? lag + up_ps : INFINITY);
    }
    uint64_t *fine = c->fine[side], *even = c->even[side];
    const size_t both = c->config.bins > 0 ? count : 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < both; i++) {
        fine[fine_at[i]]++;
        even[even_at[i]]++;
    }
#pragma GCC unroll 4
    for (size_t i = both; i < count; i++)
        fine[fine_at[i]]++;
}

typedef int64_t four_times __attribute__((vector_size(32), aligned(8), may_alias));

/* Pairs click i, at later[-i], with those from earlier[start[i]] on. Lags are written WIDTH at a
 * time, and those out of reach are overwritten, which spares a mispredicted branch for each click.
 */
CW_VECTORISED static void pair_up(cw_correlator *c, int side, const int64_t *later, size_t count,
                                  const int64_t *earlier, const uint32_t *start)
{
    const int64_t reach_ps = c->config.reach_ps;
    int64_t lag_ps[BATCH + WIDTH];
    size_t lags = 0;
    for (size_t i = 0; i < count; i++) {
        const int64_t now_ps = *(later - i);
        const four_times *partner = (const four_times *)(earlier + start[i]);
        for (size_t near = WIDTH; near == WIDTH; partner += 2) {
            const four_times first = now_ps - partner[0], second = now_ps - partner[1];
            *(four_times *)(lag_ps + lags) = first;
            *(four_times *)(lag_ps + lags + 4) = second;
            const four_times within = (first < reach_ps) + (second < reach_ps); /* true is -1 */
            const four_times halves =
                within + (four_times){within[2], within[3], within[0], within[1]};
            near = (size_t) - (halves[0] + halves[1]);
            lags += near;
            if (lags >= BATCH) {
                tally(c, side, lag_ps, lags);
                lags = 0;
            }
        }
    }
    tally(c, side, lag_ps, lags);
}

cw_status cw_correlator_push(cw_correlator *c, const cw_laned_clicks *clicks, cw_error *err)
{
    if (clicks->count == 0)
        return CW_OK;
    history *a = &c->lane[0], *b = &c->lane[1];
    CW_TRY(make_room(a, clicks->time_ps[0], c->config.reach_ps, err));
    CW_TRY(make_room(b, clicks->time_ps[0], c->config.reach_ps, err));
    const bool crossed = c->config.crossed;
    uint32_t(*start)[CW_BLOCK_CLICKS + 1] = c->start;
    const size_t count = clicks->count, first_a = a->newest - 1, first_b = b->newest - 1;
    size_t count_b = 0;
    if (crossed) {
        /* Each click is written to both lanes, and only its own moves on. */
#pragma GCC unroll 2
        for (size_t i = 0; i < count; i++) {
            const size_t count_a = i - count_b;
            a->time_ps[first_a - count_a] = b->time_ps[first_b - count_b] = clicks->time_ps[i];
            start[0][count_a] = (uint32_t)(first_b + 1 - count_b);
            start[1][count_b] = (uint32_t)(first_a + 1 - count_a);
            count_b += clicks->lane[i];
        }
    } else {
        for (size_t i = 0; i < count; i++) {
            a->time_ps[first_a - i] = clicks->time_ps[i];
            start[0][i] = (uint32_t)(first_a + 1 - i);
        }
    }
    pair_up(c, crossed, a->time_ps + first_a, count - count_b, c->lane[crossed].time_ps, start[0]);
    pair_up(c, 0, b->time_ps + first_b, count_b, a->time_ps, start[1]);
    a->newest -= count - count_b;
    b->newest -= count_b;
    return CW_OK;
}

void cw_correlator_finish(cw_correlator *c)
{
    for (int side = 0; side < 2; side++) {
        uint64_t below = 0;
        for (size_t k = 0; k <= FINE_BINS; k++) {
            const uint64_t count = c->fine[side][k];
            c->fine[side][k] = below;
            below += count;
        }
    }
}

double cw_correlator_grain_ps(double lag_ps)
{
    return ldexp(1, (int)(fine_bin(fabs(lag_ps) + OFFSET_PS) >> STEP_BITS));
}

/* Pairs from zero to this lag; negative below zero. A whole lag stands for half a ps each way. */
static double pairs_up_to(const cw_correlator *c, double lag_ps)
{
    const uint64_t *below = c->fine[lag_ps < 0 && c->config.crossed];
    const double size_ps = CW_CLAMP(fabs(lag_ps), 0.5, (double)CW_MAX_REACH_PS) + 0.5;
    const size_t k = fine_bin(size_ps + OFFSET_PS);
    const double steps = (size_ps + OFFSET_PS) / (double)(INT64_C(1) << (k >> STEP_BITS));
    const double part = steps - (double)(int64_t)steps;
    const double pairs = (double)below[k] + part * (double)(below[k + 1] - below[k]);
    return pairs * CW_CLAMP(2 * lag_ps, -1, 1);
}

double cw_correlator_pairs(const cw_correlator *c, double from_ps, double to_ps)
{
    return pairs_up_to(c, to_ps) - pairs_up_to(c, from_ps);
}

uint64_t cw_correlator_bin(const cw_correlator *c, ptrdiff_t bin)
{
    return (bin >= 0 ? c->even[0][bin] : 0) + (bin <= 0 ? c->even[1][-bin] : 0);
}
