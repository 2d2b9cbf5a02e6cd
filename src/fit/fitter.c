/* Setting up, and reading the clicks. */
#include "fit/fitter_state.h"

#include "base/util.h"
#include "drivers/source.h"
#include "estimator/estimator_state.h"
#include "fit/channels.h"
#include "fit/free_laser.h"
#include "fit/scout.h"
#include "train/emulator/plan.h"

#include <stdlib.h>

/* Of the first round's emulator, before the number of clicks is known. */
static const double FIRST_VARIANCE = 1e-9;

cw_status cw_fitter_create(cw_config *config, const cw_workers *workers, cw_fitter **out,
                           cw_error *err)
{
    cw_fitter *f = *out = calloc(1, sizeof *f);
    if (!f ||
        !(f->lead_in = aligned_alloc(_Alignof(cw_block), CW_LEAD_IN_BLOCKS * sizeof(cw_block))))
        return CW_NO_MEMORY(err);
    f->config = config;
    f->workers = *workers;
    CW_TRY(cw_experiment_create(config, &f->experiment, err));
    size_t count;
    const cw_unknown *unknowns = cw_experiment_unknowns(f->experiment, &count);
    if (count == 0)
        return CW_FAIL(err, CW_ERR_CONFIG,
                       "%s: nothing to infer; add a line such as 'delta = 0 : 10' under [infer]",
                       config->path ? config->path : "configuration");
    CW_TRY(cw_gridless_plan(&f->whole, f->experiment, (cw_pulse_timing){0}, unknowns, count, config,
                            NULL, err));
    const cw_domain domain = cw_design_domain(&f->whole);
    CW_TRY(cw_prior_embed(&domain, config, err));
    f->design = f->whole;
    f->text = cw_config_text(config);
    return f->text ? CW_OK : CW_NO_MEMORY(err);
}

void cw_fitter_destroy(cw_fitter *f)
{
    if (!f)
        return;
    cw_belief_destroy(f->belief);
    cw_estimator_destroy(f->estimator);
    cw_trained_free(&f->first);
    cw_trained_free(&f->refined);
    cw_experiment_destroy(f->experiment);
    free(f->samples);
    free(f->lead_in);
    free(f->text);
    free(f);
}

const cw_experiment *cw_fitter_experiment(const cw_fitter *f)
{
    return f->experiment;
}

void cw_fitters_share_bins(cw_fitter *const *fitters, size_t count)
{
    cw_hazard_bins bins = fitters[0]->whole.facts.bins;
    double end_ps = 0, masked_ps[CW_HAZARD_DETECTORS] = {0};
    for (size_t k = 0; k < count; k++) {
        const cw_design *design = &fitters[k]->whole;
        const cw_hazard_bins *own = &design->facts.bins;
        if (own->period_ps > 0 || own->detectors != bins.detectors)
            return;
        bins.unit_ps = fmin(bins.unit_ps, own->unit_ps);
        bins.guard_ps = fmax(bins.guard_ps, own->guard_ps);
        end_ps = fmax(end_ps, cw_hazard_edge_ps(own, own->count));
        for (size_t d = 0; d < bins.detectors; d++)
            masked_ps[d] = fmax(masked_ps[d], design->masked_ps[d]);
    }
    const size_t steps = CW_MIN(cw_octave_step((float)(end_ps / bins.unit_ps)), CW_HAZARD_STEPS);
    bins.count = (uint32_t)CW_MIN(steps, CW_HAZARD_BINS);
    for (size_t b = 0; b <= bins.count; b++)
        bins.first_step[b] = (uint16_t)(b * steps / bins.count);
    for (size_t k = 0; k < count; k++) {
        memcpy(fitters[k]->whole.masked_ps, masked_ps, sizeof masked_ps);
        cw_design_set_bins(&fitters[k]->whole, &bins);
        fitters[k]->design = fitters[k]->whole;
    }
}

static void take(cw_fitter *f, const cw_block *block)
{
    if (block->gap)
        cw_estimator_gap(f->estimator, block->lost);
    cw_estimator_push_pulsed(f->estimator, block->time_ps, block->channel, block->delay_ps,
                             block->period_ps, block->count);
    const cw_detector_map *map = &f->estimator->options.detectors;
    for (size_t d = 0; d < map->count; d++) {
        uint32_t clicks = 0;
        for (size_t i = 0; i < block->count; i++)
            clicks += map->count == 1 || block->channel[i] == map->channel[d];
        f->clicks_of[d] += clicks;
    }
}

/* Clicks that come without a sync have their pulses at whole periods from time 0, unless they show
 * otherwise. */
static cw_status scout(cw_fitter *f, bool is_all, cw_error *err)
{
    cw_lead_in lead_in = {
        f->lead_in, f->held, is_all, {f->whole.facts.bins.detectors, {0, 1, 2, 3}}};
    const char *channels = cw_config_string(f->config, "run", "channels", NULL);
    if (channels && lead_in.detectors.count > 1)
        CW_TRY(cw_detector_map_parse(&lead_in.detectors, channels, err));
    if (lead_in.detectors.count != f->whole.facts.bins.detectors)
        return CW_FAIL(err, CW_ERR_USAGE, "name one channel for each of the %u detectors",
                       f->whole.facts.bins.detectors);
    cw_pulse_timing timing = {f->whole.timing.period_ps, .tick_ps = f->resolution_ps};
    for (cw_block *b = f->lead_in; b < f->lead_in + f->held; b++) {
        if (b->count > 0 && b->period_ps == 0)
            cw_delays_by_clock(b->time_ps, b->count, b->period_ps = timing.period_ps, b->delay_ps);
        timing.period_ps = b->count > 0 ? b->period_ps : timing.period_ps;
    }
    if (fabs(timing.period_ps / f->whole.timing.period_ps - 1) > CW_OTHER_PERIOD)
        return CW_FAIL(err, CW_ERR_USAGE,
                       "the clicks have a period of %g ns, not %g; correct [pulses]",
                       timing.period_ps / 1e3, f->whole.timing.period_ps / 1e3);
    timing.tick_ps = fmax(timing.tick_ps, cw_lead_in_tick_ps(&lead_in));
    CW_TRY(cw_free_laser_find(f->lead_in, f->held, f->resolution_ps, &f->laser, err));
    if (f->laser.period_ps > 0) {
        cw_warn(f->workers.monitor,
                "there is no sync, so the laser's period, %.8g ns, and its phase are taken from "
                "the clicks; a live run needs a sync",
                f->laser.period_ps / 1e3);
        CW_TRY(cw_free_laser_follow(f->lead_in, f->held, f->resolution_ps, &f->laser, err));
        timing = (cw_pulse_timing){f->laser.period_ps, 1};
    }
    const cw_domain stated = cw_design_domain(&f->whole);
    CW_TRY(cw_design_plan(&f->whole, f->experiment, timing, stated.unknown, stated.count, err));
    return cw_scout(&lead_in, &f->whole, &f->design, f->workers.monitor, err);
}

static cw_status start(cw_fitter *f, bool is_all, cw_error *err)
{
    CW_TRY(cw_choose_channels(f->config, f->lead_in, f->held,
                              cw_experiment_detectors(f->experiment), f->workers.monitor, err));
    if (f->whole.timing.period_ps > 0)
        CW_TRY(scout(f, is_all, err));
    CW_TRY(cw_emulate_quickly(&f->design, 0, FIRST_VARIANCE, &f->workers, &f->first, err));
    cw_gridless_view(&f->library, &f->first.emulator, f->text);
    /* The window only cuts the history into slices here, which should not depend on the model. */
    f->library.emulator.facts.window_waits = 1e15;
    cw_estimator *estimator;
    CW_TRY(cw_estimator_open(&f->library, f->config, &estimator, err));
    f->estimator = estimator;
    return CW_OK;
}

/* Hands the held blocks to the estimator. A free laser's phase is followed through many clicks at
 * once, so half of them are then kept back, for the last to join. */
static cw_status release(cw_fitter *f, bool is_all, cw_error *err)
{
    if (!f->estimator)
        CW_TRY(start(f, is_all, err));
    else if (f->laser.period_ps > 0)
        CW_TRY(cw_free_laser_follow(f->lead_in, f->held, f->resolution_ps, &f->laser, err));
    const size_t kept = f->laser.period_ps > 0 && !is_all ? f->held / 2 : 0;
    for (size_t b = 0; b < f->held - kept; b++)
        take(f, &f->lead_in[b]);
    memmove(f->lead_in, f->lead_in + f->held - kept, kept * sizeof *f->lead_in);
    f->held = kept;
    return CW_OK;
}

cw_status cw_fitter_push(cw_fitter *f, const cw_block *block, cw_error *err)
{
    if (f->estimator && f->laser.period_ps == 0) {
        take(f, block);
    } else if (f->held > 0 && cw_block_can_append(&f->lead_in[f->held - 1], block)) {
        cw_block_append(&f->lead_in[f->held - 1], block);
    } else {
        f->lead_in[f->held++] = *block;
        if (f->held == CW_LEAD_IN_BLOCKS)
            return release(f, false, err);
    }
    return CW_OK;
}

cw_status cw_fitters_read(cw_fitter *const *fitters, size_t count, const char *uri, cw_error *err)
{
    const cw_fitter *f = fitters[0];
    if (strncmp(uri, "sim:", 4) == 0 && !cw_config_find(f->config, "run", "speed"))
        CW_TRY(cw_config_put(f->config, "run", "speed", "max", "fit", err));
    cw_source *source = NULL;
    cw_block *block = aligned_alloc(_Alignof(cw_block), sizeof *block);
    cw_status status = block ? cw_source_open(uri, f->config, f->workers.monitor, &source, err)
                             : CW_NO_MEMORY(err);
    if (status == CW_OK && f->whole.timing.period_ps > 0)
        cw_source_expect_period(source, f->whole.timing.period_ps);
    for (bool ended = false; status == CW_OK && !ended;) {
        status = cw_source_read(source, block, &ended, err);
        for (size_t i = 0; status == CW_OK && i < count; i++) {
            fitters[i]->resolution_ps = cw_source_resolution_ps(source);
            status = cw_fitter_push(fitters[i], block, err);
        }
        if (status == CW_OK)
            status = cw_check_stop(f->workers.monitor, err);
    }
    cw_source_close(source);
    free(block);
    return status;
}

cw_status cw_fitter_read(cw_fitter *f, const char *uri, cw_error *err)
{
    return cw_fitters_read(&f, 1, uri, err);
}

cw_status cw_fitter_flush(cw_fitter *f, cw_error *err)
{
    size_t held = 0;
    for (size_t b = 0; b < f->held; b++)
        held += f->lead_in[b].count;
    if (!f->estimator && held < 2)
        return CW_FAIL(err, CW_ERR_FORMAT,
                       "there are no two clicks to fit; check the source and --channels");
    return release(f, true, err);
}
