#include "analysis/multitau.h"

#include "base/lanes.h"
#include "base/util.h"

#include <stdlib.h>

enum {
    LAGS = CW_MULTITAU_FIRST,
    PAST = 2 * LAGS, /* bins kept from the chunk before */
    CHUNK = 1024,
    LAST_SHIFT = 52,
};

typedef struct level {
    int64_t first; /* the number of the chunk's first bin */
    bool used;
    float count[2][PAST + CHUNK]; /* their rounding is far below the noise of counting */
    double pairs[LAGS], open_ps[LAGS];
} level;

struct cw_multitau {
    bool crossed;
    int shift, levels;
    level level[LAST_SHIFT + 1];
};

cw_multitau *cw_multitau_create(bool crossed, int shift)
{
    cw_multitau *m = calloc(1, sizeof *m);
    if (m) {
        m->crossed = crossed;
        m->shift = shift;
        m->levels = CW_MAX(LAST_SHIFT + 1 - shift, 1);
    }
    return m;
}

CW_WIDE static void multiply(const float *later, const float *earlier, double pairs[LAGS])
{
    float sum[LAGS][2 * CW_BATCH];
    for (size_t k = 0; k < LAGS; k++)
        for (size_t j = 0; j < CW_COUNT(sum[k]); j++)
            sum[k][j] = 0;
    for (size_t i = PAST; i < PAST + CHUNK; i += CW_COUNT(sum[0])) {
#pragma GCC unroll 8
        for (size_t v = 0; v < 2 * (size_t)LAGS; v++) {
            const size_t k = v / 2, half = v % 2 * CW_BATCH;
            CW_EACH_LANE (j)
                sum[k][half + j] += later[i + half + j] * earlier[i + half + j - LAGS - k];
        }
    }
    for (size_t k = 0; k < LAGS; k++) {
        const cw_loose_lanes *part = (const cw_loose_lanes *)sum[k];
        pairs[k] += cw_lanes_sum((part[0] + part[1]) + (part[2] + part[3]));
    }
}

CW_WIDE static void halve(const float *restrict fine, float *restrict coarse)
{
    for (size_t i = 0; i < CHUNK / 2; i++)
        coarse[i] = fine[2 * i] + fine[2 * i + 1];
}

/* Correlates a level's chunk, hands it up, and starts the one that holds `bin`. Chunks with no
 * clicks are passed over, so a long darkness costs nothing. */
static void move_on(cw_multitau *m, int depth, int64_t bin) /* NOLINT(misc-no-recursion) */
{
    level *l = &m->level[depth], *up = l->used && depth + 1 < m->levels ? l + 1 : NULL;
    const int64_t first = bin / CHUNK * CHUNK;
    if (up && l->first / 2 - up->first >= CHUNK)
        move_on(m, depth + 1, l->first / 2);
    for (int lane = 0; l->used && lane <= m->crossed; lane++) {
        multiply(l->count[lane], l->count[m->crossed - lane], l->pairs);
        if (up)
            halve(l->count[lane] + PAST, up->count[lane] + PAST + (l->first / 2 - up->first));
    }
    for (int lane = 0; l->used && lane <= m->crossed; lane++) {
        const size_t kept = first == l->first + CHUNK ? PAST : 0;
        memcpy(l->count[lane], l->count[lane] + CHUNK, kept * sizeof(float));
        memset(l->count[lane] + kept, 0, (PAST + CHUNK - kept) * sizeof(float));
    }
    if (up)
        up->used = true;
    l->used = false;
    l->first = first;
}

/* Counts clicks that all fall in the first level's chunk. Whole numbers, since one bin often takes
 * the next click too, which would wait far longer for a float. */
CW_WIDE static void count_clicks(cw_multitau *m, const int64_t *time_ps, const uint8_t *lane,
                                 size_t count)
{
    level *l = m->level;
    uint32_t cell[CW_BLOCK_CLICKS];
    uint32_t tally[2 * CHUNK] = {0};
    for (size_t i = 0; i < count; i++)
        cell[i] = (uint32_t)(time_ps[i] >> m->shift) % CHUNK + CHUNK * lane[i];
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++)
        tally[cell[i]]++;
    for (size_t k = 0; k < 2; k++)
        for (size_t i = 0; i < CHUNK; i++)
            l->count[k][PAST + i] += (float)(int32_t)tally[k * CHUNK + i];
    l->used = true;
}

void cw_multitau_push(cw_multitau *m, const cw_laned_clicks *clicks)
{
    const level *l = m->level;
    for (size_t i = 0, end; i < clicks->count; i = end) {
        if ((clicks->time_ps[i] >> m->shift) - l->first >= CHUNK)
            move_on(m, 0, clicks->time_ps[i] >> m->shift);
        /* Halving with no branch on the times. */
        end = i;
        for (size_t left = clicks->count - i; left > 1; left -= left / 2)
            end += (clicks->time_ps[end + left / 2] >> m->shift) - l->first < CHUNK ? left / 2 : 0;
        count_clicks(m, clicks->time_ps + i, clicks->lane + i, ++end - i);
    }
}

void cw_multitau_break(cw_multitau *m, double stretch_ps)
{
    for (int depth = 0; depth < m->levels; depth++) {
        move_on(m, depth, 0);
        for (int k = 0; k < LAGS; k++)
            m->level[depth].open_ps[k] += fmax(0, stretch_ps - ldexp(LAGS + k, m->shift + depth));
    }
}

bool cw_multitau_lag(const cw_multitau *m, size_t index, cw_long_lag *lag)
{
    const int depth = (int)(index / LAGS), k = (int)(index % LAGS);
    if (depth >= m->levels)
        return false;
    const level *l = &m->level[depth];
    const double width_ps = ldexp(1, m->shift + depth);
    *lag = (cw_long_lag){(LAGS + k) * width_ps, width_ps, l->pairs[k] / (1 + m->crossed),
                         l->open_ps[k]};
    return true;
}
