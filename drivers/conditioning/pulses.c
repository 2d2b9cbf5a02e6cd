#include "drivers/conditioning/pulses.h"

#include "base/util.h"

/* A mode-locked laser's rate is within a few per cent of its label. */
#define CLOSE 0.05

enum {
    FEWEST_TICKS = 8, /* in a period, for times alone to give a delay */
    STRETCH_CLICKS = 4096,
    WATCHED_CLICKS = 1 << 20,
    SIGMAS = 6, /* chance alone goes this far in one recording of a million */
};

static bool is_close(double period_ps, double wanted_ps)
{
    return fabs(period_ps / wanted_ps - 1) <= CLOSE;
}

/* The whole number of pulses from one sync event to the next, or 0 if there is none. */
static double divider_of(double sync_ps, double pulse_ps)
{
    const double ratio = sync_ps / pulse_ps, divider = round(ratio);
    return fabs(ratio - divider) <= fmin(CLOSE * divider, 0.25) ? divider : 0;
}

static cw_status refuse_period(double found_ps, double wanted_ps, cw_error *err)
{
    return CW_FAIL(err, CW_ERR_CONFIG,
                   "the source's sync period is %.6g ns, but %.6g ns is expected; correct the "
                   "period, or check that this is the right recording",
                   found_ps * 1e-3, wanted_ps * 1e-3);
}

cw_status cw_pulses_undivide(const cw_pulses *p, const cw_facts *facts, double *period_ps,
                             cw_error *err)
{
    const double input_ps = facts ? facts->sync_input_ps : 0;
    const bool vouched = p->stated_ps == 0 && input_ps > 0 && divider_of(*period_ps, input_ps) > 0;
    const double pulse_ps = vouched ? input_ps : cw_pulses_wanted_ps(p);
    if (pulse_ps == 0)
        return CW_OK;
    const double divider = divider_of(*period_ps, pulse_ps);
    if (divider == 0)
        return refuse_period(*period_ps, pulse_ps, err);
    if (divider > 1 && !vouched && p->stated_ps == 0)
        cw_warn(
            p->monitor,
            "the sync comes every %.6g ns, which is taken for one pulse in %.0f; if every pulse "
            "has a sync, correct the period",
            *period_ps * 1e-3, divider);
    *period_ps /= divider;
    return CW_OK;
}

/* The time since the last pulse, where pulses come at the nearest picosecond to each multiple of
 * the period. The product is exact, so the last digits of a large time count. */
static int64_t since_pulse(int64_t time_ps, const cw_tick *period, double period_ps)
{
    int64_t pulse = (int64_t)floor((double)time_ps / period_ps);
    pulse += (int64_t)floor((double)(time_ps - cw_tick_times(period, pulse)) / period_ps);
    /* Rounding can leave the time a picosecond to either side of this pulse's span. */
    pulse += time_ps >= cw_tick_times(period, pulse + 1);
    pulse -= time_ps < cw_tick_times(period, pulse);
    return time_ps - cw_tick_times(period, pulse);
}

/* For n clicks of any phase the squared length of the sum averages n, and each part of a sum has a
 * variance of at most n; so does each of two sums whose difference is taken. */
static void judge_stretch(cw_pulses *p, double period_ps)
{
    cw_phase_watch *w = &p->watch;
    const double length = hypot(w->sum[0], w->sum[1]), noise = sqrt(STRETCH_CLICKS);
    if (w->clicks == STRETCH_CLICKS)
        memcpy(w->first, w->sum, sizeof w->first);
    const double across = fabs(w->sum[0] * w->first[1] - w->sum[1] * w->first[0]);
    const double along = w->sum[0] * w->first[0] + w->sum[1] * w->first[1];
    const bool absent = w->clicks == STRETCH_CLICKS && length < 3 * noise;
    const bool moved = across > SIGMAS * noise * length || along < 0;
    if (absent || moved)
        cw_warn(p->monitor,
                "there is no sync, and the clicks %s a period of %.9g ns; unless the laser and the "
                "tagger share a clock, the delays are smeared: record the sync, and give --sync",
                absent ? "show no pulses at" : "drift against", period_ps * 1e-3);
    w->done = absent || moved || w->clicks >= WATCHED_CLICKS;
    w->sum[0] = w->sum[1] = 0;
}

/* One detector is enough, and two with different cables could cancel. */
static void watch_phase(cw_pulses *p, const cw_block *block)
{
    cw_phase_watch *w = &p->watch;
    if (w->clicks == 0)
        w->channel = block->channel[0];
    for (size_t i = 0; i < block->count && !w->done; i++) {
        if (block->channel[i] != w->channel)
            continue;
        const double phase = 2 * M_PI * (double)block->delay_ps[i] / block->period_ps;
        w->sum[0] += cos(phase);
        w->sum[1] += sin(phase);
        if (++w->clicks % STRETCH_CLICKS == 0)
            judge_stretch(p, block->period_ps);
    }
}

static cw_status fold_times(cw_pulses *p, double tick_ps, cw_block *block, cw_error *err)
{
    const double period_ps = cw_pulses_wanted_ps(p);
    if (FEWEST_TICKS * tick_ps > period_ps) {
        if (p->expected_ps == 0)
            return CW_OK;
        return CW_FAIL(err, CW_ERR_FORMAT,
                       "the source's times come in steps of %g ns, too coarse for delays within "
                       "%g ns; for an SPC file, put its .set file beside it, or give the micro "
                       "time's bin as --unit",
                       tick_ps * 1e-3, period_ps * 1e-3);
    }
    const cw_tick period = cw_tick_of(period_ps);
    for (size_t i = 0; i < block->count; i++)
        block->delay_ps[i] = since_pulse(block->time_ps[i], &period, period_ps);
    block->period_ps = period_ps;
    watch_phase(p, block);
    return CW_OK;
}

CW_WIDE bool cw_delays_within(const int64_t *delay_ps, size_t count, double period_ps)
{
    const uint64_t last_ps = (uint64_t)ceil(period_ps) - 1;
    uint64_t signs = 0;
    for (size_t i = 0; i < count; i++)
        signs |= (uint64_t)delay_ps[i] | (last_ps - (uint64_t)delay_ps[i]);
    return signs >> 63 == 0;
}

static void fold_delays(cw_block *block)
{
    if (cw_delays_within(block->delay_ps, block->count, block->period_ps))
        return;
    const cw_tick period = cw_tick_of(block->period_ps);
    const uint64_t end_ps = (uint64_t)ceil(block->period_ps);
    for (size_t i = 0; i < block->count; i++)
        if ((uint64_t)block->delay_ps[i] >= end_ps)
            block->delay_ps[i] = since_pulse(block->delay_ps[i], &period, block->period_ps);
}

cw_status cw_pulses_fold(cw_pulses *p, const cw_facts *facts, cw_block *block, cw_error *err)
{
    if (block->count == 0)
        return CW_OK;
    if (block->period_ps == CW_UNKNOWN_PERIOD) {
        block->period_ps = cw_pulses_wanted_ps(p);
        if (block->period_ps == 0 && !p->told_of_drop)
            cw_warn(p->monitor, "the recording holds delays after a sync, but nothing says their "
                                "period, so they are left out; give --period to keep them");
        p->told_of_drop = true;
    }
    if (block->period_ps > 0 && p->stated_ps > 0 && block->period_ps != p->stated_ps)
        CW_TRY(cw_pulses_undivide(p, NULL, &block->period_ps, err));
    if (block->period_ps > 0)
        fold_delays(block);
    else if (cw_pulses_wanted_ps(p) > 0)
        CW_TRY(fold_times(p, cw_facts_step_ps(facts), block, err));
    if (p->expected_ps > 0 && !is_close(block->period_ps, p->expected_ps))
        return refuse_period(block->period_ps, p->expected_ps, err);
    return CW_OK;
}
