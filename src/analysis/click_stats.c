/* The counting. */
#include "analysis/click_stats_state.h"

#include "base/util.h"

#include <stdlib.h>

cw_status cw_click_stats_create(const cw_stats_options *options, cw_click_stats **out,
                                cw_error *err)
{
    cw_click_stats *s = *out = calloc(1, sizeof *s);
    if (s)
        s->preview = calloc(1, sizeof *s->preview);
    if (!s || !s->preview) {
        free(s);
        *out = NULL;
        return CW_NO_MEMORY(err);
    }
    s->figures.options = *options;
    s->gap = true;
    s->trace_bin_ps = 1;
    return CW_OK;
}

void cw_click_stats_destroy(cw_click_stats *s)
{
    if (!s)
        return;
    for (size_t i = 0; i < CW_CURVES; i++)
        free(s->figures.curve[i].bin);
    free(s->preview);
    free(s->correlator);
    free(s->multitau);
    free(s);
}

static void end_stretch(cw_click_stats *s)
{
    const double length_ps = (double)(s->last_ps - s->start_ps);
    cw_correlator_break(s->correlator);
    cw_multitau_break(s->multitau, length_ps);
    s->earlier_ps += length_ps;
}

CW_WIDE static void count_waits(cw_click_stats *s, const int64_t *time_ps, size_t count)
{
    if (count == 0)
        return;
    const cw_even_bins bins = cw_even_bins_of(s->bin_ps, s->bins);
    const double usual_ps = s->usual_wait_ps, first_ps = (double)(time_ps[0] - s->last_ps);
    double squares = (first_ps - usual_ps) * (first_ps - usual_ps);
    uint64_t bin[CW_BLOCK_CLICKS];
    bin[0] = cw_even_bin(bins, first_ps);
#pragma omp simd reduction(+ : squares)
    for (size_t i = 1; i < count; i++) {
        const double wait_ps = cw_as_double(time_ps[i] - time_ps[i - 1]);
        squares += (wait_ps - usual_ps) * (wait_ps - usual_ps);
        bin[i] = cw_even_bin(bins, wait_ps);
    }
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++)
        s->wait_count[bin[i]]++;
    s->squares += squares;
    s->last_ps = time_ps[count - 1];
    s->figures.waits += count;
}

/* The trace keeps its number of bins by doubling their width. */
static size_t trace_bin(cw_click_stats *s, int64_t time_ps)
{
    const double at_ps = s->earlier_ps + (double)(time_ps - s->start_ps);
    while (at_ps >= CW_TRACE_BINS * s->trace_bin_ps) {
        for (size_t k = 0; k < CW_TRACE_BINS; k++)
            s->trace[k] = 2 * k < CW_TRACE_BINS ? s->trace[2 * k] + s->trace[2 * k + 1] : 0;
        s->trace_bin_ps *= 2;
    }
    return (size_t)(at_ps / s->trace_bin_ps);
}

static void count_trace(cw_click_stats *s, const int64_t *time_ps, size_t count)
{
    const size_t last = trace_bin(s, time_ps[count - 1]);
    size_t i = 0;
    for (size_t bin; (bin = trace_bin(s, time_ps[i])) < last;) {
        const size_t first = i;
        for (size_t stride = CW_BLOCK_CLICKS; stride > 0; stride /= 2)
            i += i + stride < count && trace_bin(s, time_ps[i + stride]) == bin ? stride : 0;
        s->trace[bin] += ++i - first;
    }
    s->trace[last] += count - i;
}

CW_WIDE static void choose_lanes(cw_click_stats *s, const int64_t *restrict time_ps,
                                 const int16_t *restrict channel, size_t count)
{
    const cw_stats_options o = s->figures.options;
    const int64_t start_ps = s->start_ps;
    uint16_t wanted = 0, second = 0;
    for (size_t i = 0; i < count; i++) {
        const uint8_t is_second = o.crossed & (channel[i] == o.to);
        s->lanes.time_ps[i] = time_ps[i] - start_ps;
        s->lanes.lane[i] = is_second;
        wanted += cw_stats_wants(&o, channel[i]);
        second += is_second;
    }
    size_t kept = wanted == count ? count : 0;
    for (size_t i = kept; i < count; i++) {
        s->lanes.time_ps[kept] = s->lanes.time_ps[i];
        s->lanes.lane[kept] = s->lanes.lane[i];
        kept += cw_stats_wants(&o, channel[i]);
    }
    s->lanes.count = kept;
    s->lane_clicks[0] += kept - second;
    s->lane_clicks[1] += o.crossed ? second : kept;
}

/* From 1 to CW_BLOCK_CLICKS clicks with no gap among them. `delay_ps` may be NULL. */
static cw_status count_clicks(cw_click_stats *s, const int64_t *time_ps, const int16_t *channel,
                              const int64_t *delay_ps, size_t count, bool after_gap, cw_error *err)
{
    if (after_gap) {
        end_stretch(s);
        s->start_ps = s->last_ps = time_ps[0];
        s->stretches++;
    }
    s->figures.clicks += count;
    count_waits(s, time_ps + after_gap, count - after_gap);
    count_trace(s, time_ps, count);
    for (size_t i = 0; delay_ps && s->figures.pulses_per_sync > 0 && i < count; i++)
        if (cw_stats_wants(&s->figures.options, channel[i]))
            cw_decay_add(&s->decay, channel[i], delay_ps[i]);
    choose_lanes(s, time_ps, channel, count);
    cw_multitau_push(s->multitau, &s->lanes);
    return cw_correlator_push(s->correlator, &s->lanes, err);
}

static cw_status begin_counting(cw_click_stats *s, cw_error *err)
{
    const cw_stats_options *o = &s->figures.options;
    const cw_preview *p = s->preview;
    CW_TRY(cw_click_stats_plan(s, err));
    s->correlator = cw_correlator_create(
        (cw_correlator_config){o->crossed, s->reach_ps, s->bin_ps, o->even_g2 ? s->bins : 0});
    s->multitau = cw_multitau_create(o->crossed, s->long_shift);
    if (!s->correlator || !s->multitau)
        return CW_NO_MEMORY(err);
    for (size_t from = 0, to = 0; from < p->count; from = to) {
        for (to++; to < p->count && to - from < CW_BLOCK_CLICKS && !p->after_gap[to];)
            to++;
        CW_TRY(count_clicks(s, p->time_ps + from, p->channel + from, p->delay_ps + from, to - from,
                            p->after_gap[from], err));
    }
    free(s->preview);
    s->preview = NULL;
    return CW_OK;
}

/* A sync's period is measured afresh after each gap, and so differs a little. */
static bool is_same_period(double a_ps, double b_ps)
{
    return fabs(a_ps - b_ps) < 1e-3 * b_ps;
}

static void add_to_preview(cw_preview *p, const cw_block *block, bool after_gap)
{
    if (p->count == 0)
        p->period_ps = block->period_ps;
    if (is_same_period(block->period_ps, p->period_ps))
        memcpy(p->delay_ps + p->count, block->delay_ps, block->count * sizeof *p->delay_ps);
    else
        p->period_ps = 0;
    memcpy(p->time_ps + p->count, block->time_ps, block->count * sizeof *p->time_ps);
    memcpy(p->channel + p->count, block->channel, block->count * sizeof *p->channel);
    p->after_gap[p->count] = after_gap;
    p->count += block->count;
}

cw_status cw_click_stats_push(cw_click_stats *s, const cw_block *block, double tick_ps,
                              cw_error *err)
{
    const bool after_gap = s->gap || block->gap;
    s->gap = after_gap && block->count == 0;
    s->figures.lost += block->lost;
    if (block->count == 0)
        return CW_OK;
    if (s->preview && s->preview->count + block->count <= CW_PREVIEW_CLICKS) {
        s->tick_ps = tick_ps;
        add_to_preview(s->preview, block, after_gap);
        return CW_OK;
    }
    if (s->preview)
        CW_TRY(begin_counting(s, err));
    const bool synced =
        is_same_period(block->period_ps, s->decay.period_ps * s->figures.pulses_per_sync);
    return count_clicks(s, block->time_ps, block->channel, synced ? block->delay_ps : NULL,
                        block->count, after_gap, err);
}

cw_status cw_click_stats_finish(cw_click_stats *s, const cw_figures **figures, cw_error *err)
{
    if (s->preview)
        CW_TRY(begin_counting(s, err));
    end_stretch(s);
    cw_correlator_finish(s->correlator);
    cw_figures *f = &s->figures;
    if (f->waits < 2 || !(s->earlier_ps > 0))
        return CW_FAIL(err, CW_ERR_FORMAT, "too few clicks; it takes three that span some time");
    if (s->lane_clicks[0] == 0 || s->lane_clicks[1] == 0)
        return CW_FAIL(err, CW_ERR_FORMAT,
                       "no clicks on channel %d; 'clickwise info' lists the channels",
                       s->lane_clicks[0] ? f->options.to : f->options.from);
    const double waits = (double)f->waits;
    f->gaps = s->stretches - 1;
    f->mean_wait_ps = s->earlier_ps / waits;
    f->rate_hz = 1e12 / f->mean_wait_ps;
    const double squares = s->squares - waits * pow(f->mean_wait_ps - s->usual_wait_ps, 2);
    f->snr = f->mean_wait_ps * f->mean_wait_ps / (fmax(squares, 0) / (waits - 1));
    *figures = f;
    return cw_click_stats_curves(s, err);
}
