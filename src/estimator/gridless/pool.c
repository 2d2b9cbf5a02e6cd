#include "estimator/gridless/pool.h"

#include "base/util.h"

/* Lighter segments may be left out for want of an epoch. The lightest only show the drift. */
static const double LIGHT = 0.05, LIGHTEST = 1e-12;

static void weigh(cw_pool *pool, const cw_history_segment *segment, double now_s,
                  cw_lookback lookback)
{
    double waits_left = lookback.waits;
    for (size_t s = pool->segments; s-- > 0;) {
        const double length_s = fmax(segment[s].end_s - segment[s].start_s, 1e-30);
        const double age_s = now_s - segment[s].end_s;
        /* After a break the newest clicks keep their weight, and the drift makes up for it. */
        const double fade =
            (segment[pool->segments - 1].end_s - segment[s].end_s) / lookback.fade_s;
        const double share =
            fmin(waits_left / segment[s].waits, (lookback.seconds - age_s) / length_s);
        const double across = length_s / lookback.fade_s;
        const double weight =
            CW_CLAMP(share, 0, 1) * exp(-fade) * (across > 1e-9 ? -expm1(-across) / across : 1);
        pool->weight[s] = weight > LIGHTEST ? weight : 0;
        waits_left -= segment[s].waits;
    }
}

/* Gives each segment, from the newest back, the first epoch within `reach`. False if a heavy one
 * found none; with `drop`, such segments lose their weight instead. */
static bool assign(cw_pool *pool, const cw_history *history, double reach, bool drop)
{
    const cw_frame *first[CW_EPOCHS];
    pool->epochs = 0;
    for (size_t s = pool->segments; s-- > 0;) {
        const cw_frame *frame = &history->line.segment[s].frame;
        size_t e = 0;
        while (e < pool->epochs && cw_frame_distance(history->emulator, frame, first[e]) > reach)
            e++;
        pool->epoch_of[s] = (uint8_t)e;
        if (pool->weight[s] == 0 || e < pool->epochs)
            continue;
        if (e < CW_EPOCHS && (e == 0 || pool->weight[s] > LIGHT / 100))
            first[pool->epochs++] = frame;
        else if (drop || pool->weight[s] < LIGHT)
            pool->epoch_of[s] = CW_EPOCHS;
        else
            return false;
    }
    for (size_t s = 0; s < pool->segments; s++)
        pool->weight[s] *= pool->epoch_of[s] < pool->epochs;
    return true;
}

CW_VECTORISED static void add_scaled(float *sum, const float *part, size_t count, float scale)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        sum[i] += scale * part[i];
}

/* Chance alone gives 1 / CW_STRETCH, and scatters as a variance does. Under 1% is not worth
 * telling from chance. */
static double wander_beyond_chance(double variance, double stretches)
{
    const double chance = (1 + 4 * sqrt(2 / fmax(stretches, 1))) / CW_STRETCH;
    return variance > chance + 1e-4 ? variance - 1 / CW_STRETCH : 0;
}

static void count_cells(cw_epoch *epoch, const cw_emulator *emulator)
{
    const cw_hazard_bins *bins = &emulator->facts.bins;
    const size_t rows = cw_hazard_rows(bins);
    for (size_t d = 0; d < bins->detectors; d++) {
        cw_counted_cell *next = epoch->counted[d];
        for (size_t row = 0, cell = d; row < rows; row++, cell += bins->detectors) {
            const float exposure_s = epoch->exposure_s[row];
            const float clicks = CW_MAX(epoch->clicks[cell], 1e-6F);
            if (!cw_emulator_fits(emulator, cell) || !(exposure_s > 0))
                continue;
            epoch->clicks_of[d] += epoch->clicks[cell];
            *next++ = (cw_counted_cell){(uint32_t)cell, clicks, exposure_s, exposure_s / clicks};
        }
        memset(next, 0, CW_CELLS_AT_ONCE * sizeof *next);
    }
}

static void sum_epoch(cw_pool *pool, const cw_history *history, size_t e)
{
    const cw_emulator *emulator = history->emulator;
    const cw_hazard_bins *bins = &emulator->facts.bins;
    const size_t cells = cw_hazard_cells(bins), rows = cw_hazard_rows(bins);
    cw_epoch *epoch = &pool->epoch[e];
    memset(epoch, 0, offsetof(cw_epoch, clicks) + cells * sizeof(float));
    memset(epoch->exposure_s, 0, rows * sizeof(float));
    double by_click = 0, by_time = 0;
    for (size_t s = 0; s < pool->segments; s++) {
        const cw_history_segment *segment = &history->line.segment[s];
        const double weight = pool->weight[s];
        if (weight == 0 || pool->epoch_of[s] != e)
            continue;
        epoch->waits += weight * segment->waits;
        epoch->duration_s += weight * segment->duration_s;
        by_click += weight * segment->by_click;
        by_time += weight * segment->by_time;
        epoch->frame.mirrored = segment->frame.mirrored;
        cw_frame_blend(&epoch->frame, &segment->frame, weight * segment->waits / epoch->waits);
        add_scaled(epoch->clicks, cw_history_table(history, s), cells, (float)weight);
        add_scaled(epoch->exposure_s, cw_history_table(history, s) + cells, rows, (float)weight);
    }
    if (epoch->waits == 0) {
        count_cells(epoch, emulator);
        return;
    }
    const double brightness = cw_mean_brightness(
        history, &(cw_history_segment){epoch->waits, epoch->duration_s, .by_click = by_click,
                                       .by_time = by_time});
    for (size_t row = 0; row < rows; row++)
        epoch->exposure_s[row] = (float)(epoch->exposure_s[row] / brightness);
    count_cells(epoch, emulator);
    epoch->wander = wander_beyond_chance(by_click / epoch->waits * epoch->duration_s / by_time - 1,
                                         epoch->waits / CW_STRETCH / fmax(history->line.fano, 1));
}

/* The integral over time of the squared share of the weight that is older. */
static double smear_of(const cw_pool *pool, const cw_history_segment *segment, double now_s)
{
    double older = 0, sum = 0;
    for (size_t s = 0; s < pool->segments; s++) {
        const double share = pool->weight[s] * segment[s].waits / pool->waits;
        const double next_s = s + 1 < pool->segments ? segment[s + 1].start_s : now_s;
        sum +=
            (segment[s].end_s - segment[s].start_s) * (older * (older + share) + share * share / 3);
        older += share;
        sum += fmax(next_s - segment[s].end_s, 0) * older * older;
    }
    return sum;
}

void cw_pool_fill(cw_pool *pool, cw_history *history, cw_lookback lookback)
{
    const cw_history_segment *segment = history->line.segment;
    const double now_s = history->line.clock_s + history->tally.duration_ps * 1e-12;
    pool->segments = cw_history_segments(history);
    weigh(pool, segment, now_s, lookback);
    if (!assign(pool, history, CW_FAR_FRAMES / 8, false) &&
        !assign(pool, history, CW_FAR_FRAMES / 3, false))
        assign(pool, history, CW_FAR_FRAMES, true);
    pool->main = pool->epoch;
    pool->waits = 0;
    for (size_t e = 0; e < CW_MAX(pool->epochs, 1); e++) {
        sum_epoch(pool, history, e);
        pool->waits += pool->epoch[e].waits;
        if (pool->epoch[e].waits > pool->main->waits)
            pool->main = &pool->epoch[e];
    }
    double squares = 0;
    for (size_t s = 0; s < pool->segments; s++)
        squares += pool->weight[s] * pool->weight[s] * segment[s].waits;
    pool->power = pool->waits > 0 ? pool->waits / squares : 1;
    pool->smear_s = pool->waits > 0 ? smear_of(pool, segment, now_s) : 0;
}
