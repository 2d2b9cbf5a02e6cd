#include "estimator/gridless/gridless.h"

#include "base/util.h"
#include "estimator/gridless/belief.h"

#include <stdlib.h>

enum {
    PARTICLES = 768,         /* give a mean to about 0.05 sd, and an sd to 4% */
    SLICES_IN_A_WINDOW = 16, /* so that it slides smoothly */
    UNKNOWN_WINDOW = 100000, /* in waits, for one in seconds before the rate is known */
};

/* A gap of unknown length counts as this long. */
static const double LONG_AGO_S = 1e9;

typedef struct gridless {
    const cw_options *options;
    double window_waits, window_s; /* one is infinite */
    cw_history history;
    cw_belief *belief;
    bool current; /* the particles have seen the whole history */
    double silence_s;
} gridless;

static void reconfigure(void *state)
{
    gridless *self = state;
    cw_belief *belief = self->belief;
    const cw_run_mode mode = self->options->mode;
    belief->lookback.waits = mode == CW_WINDOW ? self->window_waits : INFINITY;
    belief->lookback.seconds = mode == CW_WINDOW ? self->window_s : INFINITY;
    belief->stated_drift = mode == CW_TRACK ? self->options->drift : NULL;
    /* As with a grid, `accumulate` starts from what the mode before it rested on. */
    size_t first = 0;
    while (!belief->is_constant && first < belief->pool.segments &&
           belief->pool.weight[first] < 0.5)
        first++;
    belief->is_constant = mode == CW_ACCUMULATE;
    if (belief->is_constant)
        cw_history_forget(&self->history, first);
    cw_belief_restart(belief);
    self->current = false;
}

static cw_status create(const cw_library *library, const cw_options *options, void **state,
                        cw_error *err)
{
    gridless *self = *state = calloc(1, sizeof *self);
    if (!self)
        return CW_NO_MEMORY(err);
    const cw_emulator_facts *facts = &library->emulator.facts;
    const bool own = options->window_waits > 0 || options->window_s > 0;
    const double waits = own ? options->window_waits : facts->window_waits;
    const double seconds = own ? options->window_s : facts->window_ps * 1e-12;
    self->options = options;
    self->window_waits = waits > 0 ? waits : INFINITY;
    self->window_s = waits > 0 ? INFINITY : seconds;
    CW_TRY(cw_history_init(&self->history, &library->emulator, err));
    self->history.slice_waits = self->window_waits / SLICES_IN_A_WINDOW;
    self->history.slice_ps = self->window_s * 1e12 / SLICES_IN_A_WINDOW;
    CW_TRY(cw_belief_create(&self->history, &options->prior, PARTICLES, (uint64_t)options->seed,
                            &self->belief, err));
    reconfigure(self);
    return CW_OK;
}

static void destroy(void *state)
{
    gridless *self = state;
    if (!self)
        return;
    cw_belief_destroy(self->belief);
    cw_history_free(&self->history);
    free(self);
}

cw_history *cw_gridless_history(void *state)
{
    return &((gridless *)state)->history;
}

static cw_method_traits traits(const void *state)
{
    const gridless *self = state;
    const cw_timeline *line = &self->history.line;
    double window = self->window_waits;
    if (isinf(window) && line->segments > 0) {
        const cw_history_segment *newest = &line->segment[line->segments - 1];
        window = fmin(ceil(self->window_s * newest->by_time / newest->duration_s), 1e15);
    }
    const size_t waits = isinf(window) ? UNKNOWN_WINDOW : (size_t)window;
    return (cw_method_traits){.window = waits,
                              .warm_up = waits,
                              .longest_wait_ps = self->history.emulator->facts.longest_wait_ps,
                              .too_dark = CW_VERDICT_MISFIT,
                              .checkpoint_size =
                                  (cw_history_saved_size(&self->history) + 7) / 8 * 8};
}

static void push_pulsed(void *state, const cw_wait *waits, const int64_t *delay_ps, size_t count)
{
    gridless *self = state;
    cw_history_push(&self->history, waits, delay_ps, count);
    self->current &= count == 0;
}

static void push(void *state, const cw_wait *waits, size_t count)
{
    push_pulsed(state, waits, NULL, count);
}

/* A gap of under a stretch, as from a full buffer, leaves the segment open. */
static void gap(void *state, double duration_ps)
{
    gridless *self = state;
    const cw_timeline *line = &self->history.line;
    const double duration_s = fmin(fmax(duration_ps, 0) * 1e-12, LONG_AGO_S);
    cw_tally_gap(&self->history.tally);
    if (duration_s > line->recent_s + self->history.tally.duration_ps * 1e-12)
        cw_history_skip(&self->history, duration_s);
    else
        self->history.line.clock_s += duration_s;
    self->current = false;
}

static void elapse(void *state, double silence_ps)
{
    ((gridless *)state)->silence_s = fmin(silence_ps * 1e-12, LONG_AGO_S);
}

static void hurry(void *state, bool is_hurried)
{
    ((gridless *)state)->belief->is_hurried = is_hurried;
}

static void reset(void *state)
{
    gridless *self = state;
    cw_history_reset(&self->history);
    cw_belief_restart(self->belief);
    self->current = false;
}

/* A move that may have gone either way leaves no frame to see the past in. */
static void shift(void *state, const cw_move *move)
{
    gridless *self = state;
    if (move->ways > 1) {
        reset(self);
        return;
    }
    const cw_unknown *unknown = &self->history.emulator->unknown[move->unknown];
    const double from = self->belief->marginals.marginal[move->unknown].mean;
    const double to = cw_reflect(unknown, from + move->amount[0]);
    const bool mirror = to != from + move->amount[0];
    cw_history_move(&self->history, move->unknown, mirror ? to + from : move->amount[0], mirror);
    self->current = false;
}

static cw_reasons read_posterior(void *state, cw_posterior *out)
{
    gridless *self = state;
    if (!self->current)
        cw_belief_update(self->belief);
    self->current = true;
    return cw_belief_describe(self->belief, self->silence_s, out);
}

static double longest_wait_ps(const void *state, const cw_posterior *at)
{
    const gridless *self = state;
    const cw_emulator_facts *facts = &self->history.emulator->facts;
    if (at->used < CW_LEAST_WAITS || facts->bins.period_ps > 0)
        return facts->longest_wait_ps;
    /* After a large shift the main epoch's light is not the present's, and nor is a dimmed one. */
    const cw_pool *pool = &self->belief->pool;
    const cw_epoch *newest = &pool->epoch[0];
    const cw_frame now = {0};
    if (newest != pool->main ||
        cw_frame_distance(self->history.emulator, &newest->frame, &now) > CW_FAR_FRAMES)
        return facts->longest_wait_ps;
    const double longest_ps = cw_hazard_tail(&facts->bins, self->belief->fit.hazard_hz).longest_ps;
    return fmin(longest_ps * (1 + 4 * sqrt(newest->wander)), facts->longest_wait_ps);
}

/* All the waits behind the posterior, in the library's own bins, a few at a time. */
static void compare_waits(void *state, const cw_recent_waits *recent, const cw_posterior *at,
                          cw_wait_comparison *out)
{
    (void)recent;
    (void)at;
    const cw_belief *belief = ((const gridless *)state)->belief;
    cw_hazard_fit_compare(&belief->fit, &belief->target, out);
}

static uint64_t save(void *state, void *bytes)
{
    gridless *self = state;
    cw_history_save(&self->history, bytes);
    double waits = self->history.tally.waits;
    for (size_t s = 0; s < self->history.line.segments; s++)
        waits += self->history.line.segment[s].waits;
    return (uint64_t)waits;
}

static bool restore(void *state, const void *bytes, uint64_t waits)
{
    (void)waits;
    gridless *self = state;
    if (!cw_history_restore(&self->history, bytes))
        return false;
    cw_belief_restart(self->belief);
    self->current = false;
    return true;
}

const cw_method cw_method_gridless = {
    .create = create,
    .destroy = destroy,
    .reconfigure = reconfigure,
    .traits = traits,
    .push = push,
    .push_pulsed = push_pulsed,
    .gap = gap,
    .elapse = elapse,
    .hurry = hurry,
    .shift = shift,
    .reset = reset,
    .read = read_posterior,
    .longest_wait_ps = longest_wait_ps,
    .compare_waits = compare_waits,
    .save = save,
    .restore = restore,
};
