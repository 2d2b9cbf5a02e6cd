/* Turns clicks into waiting times for a method, and keeps the counts. */
#include "estimator/estimator_state.h"

#include "base/block.h"
#include "base/touched.h"
#include "base/util.h"

#include <math.h>
#include <stdlib.h>

static cw_status set_up(cw_estimator *estimator, cw_config *settings, cw_error *err)
{
    const cw_library *library = estimator->library;
    cw_options *options = &estimator->options;
    CW_TRY(cw_options_init(options, library, err));
    CW_TRY(cw_options_read(options, library, settings, err));
    estimator->method = cw_method_for(library, options);
    CW_TRY(estimator->method->create(library, options, &estimator->state, err));
    estimator->traits = estimator->method->traits(estimator->state);
    estimator->method->read(estimator->state, &estimator->posterior);
    return CW_OK;
}

cw_status cw_estimator_open(const cw_library *library, cw_config *settings, cw_estimator **out,
                            cw_error *err)
{
    *out = NULL;
    if (!library)
        return CW_FAIL(err, CW_ERR_USAGE, "no library; open one with cw_library_open");
    cw_estimator *estimator = cw_calloc_touched(1, sizeof *estimator);
    if (!estimator)
        return CW_NO_MEMORY(err);
    estimator->library = library;
    const cw_status status = set_up(estimator, settings, err);
    if (status == CW_OK)
        *out = estimator;
    else
        cw_estimator_destroy(estimator);
    return status;
}

cw_status cw_estimator_create(const cw_library *library, const char *const *settings,
                              cw_estimator **out, cw_error *err)
{
    *out = NULL;
    cw_config config = {0};
    cw_status status = cw_config_from_list(&config, settings, err);
    if (status == CW_OK)
        status = cw_estimator_open(library, &config, out, err);
    if (status == CW_OK)
        status = cw_options_check(library, &config, &(*out)->warning, err);
    if (status != CW_OK) {
        cw_estimator_destroy(*out);
        *out = NULL;
        cw_options_respell(err);
    }
    cw_config_free(&config);
    return status;
}

const char *cw_estimator_warning(const cw_estimator *estimator)
{
    return estimator->warning.message;
}

void cw_estimator_destroy(cw_estimator *estimator)
{
    if (!estimator)
        return;
    if (estimator->method)
        estimator->method->destroy(estimator->state);
    free(estimator);
}

static void set_silence(cw_estimator *estimator, double silence_ps)
{
    estimator->breaks.silence_ps = silence_ps;
    if (estimator->method->elapse)
        estimator->method->elapse(estimator->state, silence_ps);
}

static void open_break(cw_estimator *estimator)
{
    if (!estimator->started)
        return;
    cw_breaks_begin(&estimator->breaks, &estimator->recent, CW_REASON(AFTER_BREAK));
    estimator->breaks.open = true;
    estimator->connected = false;
}

void cw_estimator_gap(cw_estimator *estimator, uint64_t lost)
{
    estimator->lost += lost;
    estimator->connected = false;
}

void cw_estimator_interrupt(cw_estimator *estimator)
{
    open_break(estimator);
}

void cw_estimator_elapse(cw_estimator *estimator, int64_t duration_ps)
{
    if (estimator->started && (double)duration_ps > estimator->breaks.silence_ps)
        set_silence(estimator, (double)duration_ps);
}

void cw_estimator_hurry(cw_estimator *estimator, bool is_hurried)
{
    if (estimator->method->hurry)
        estimator->method->hurry(estimator->state, is_hurried);
}

/* `delay_ps` is NULL for steady light, here and below. */
static void push_waits(cw_estimator *estimator, const cw_wait *waits, const int64_t *delay_ps,
                       size_t count)
{
    cw_recent_waits *recent = &estimator->recent;
    if (delay_ps)
        estimator->method->push_pulsed(estimator->state, waits, delay_ps, count);
    else
        estimator->method->push(estimator->state, waits, count);
    const size_t kept = CW_MIN(count, CW_MIN(estimator->traits.window, CW_MAX_WINDOW));
    const size_t at = (recent->pushed + count - kept) % CW_MAX_WINDOW;
    const size_t unwrapped = CW_MIN(kept, CW_MAX_WINDOW - at);
    memcpy(recent->wait + at, waits + count - kept, unwrapped * sizeof *waits);
    if (unwrapped < kept)
        memcpy(recent->wait, waits + count - (kept - unwrapped),
               (kept - unwrapped) * sizeof *waits);
    recent->pushed += count;
}

void cw_estimator_push_waits(cw_estimator *estimator, const cw_wait *waits, size_t count)
{
    push_waits(estimator, waits, NULL, count);
}

static const int64_t *delays_from(const int64_t *delay_ps, size_t first)
{
    return delay_ps ? delay_ps + first : NULL;
}

static void pass_gap(cw_estimator *estimator, double duration_ps, bool is_break)
{
    estimator->method->gap(estimator->state, duration_ps);
    if (is_break && estimator->method->interrupt)
        estimator->method->interrupt(estimator->state);
}

/* Takes the first click after a gap, whose length is known only now. A clock that has gone far
 * back has been restarted, nobody knows when. */
static void reconnect(cw_estimator *estimator, int64_t time_ps)
{
    cw_breaks *breaks = &estimator->breaks;
    const double step_ps = (double)time_ps - (double)estimator->newest_ps;
    const double long_ps = cw_warm_up_ps(&estimator->recent, &estimator->traits);
    double duration_ps = step_ps < -long_ps ? INFINITY : fmax(step_ps, breaks->silence_ps);
    if (duration_ps > long_ps && !breaks->open) {
        if (!cw_breaks_in_rhythm(breaks, &estimator->recent, &estimator->traits, duration_ps))
            open_break(estimator);
        else if (isinf(duration_ps))
            duration_ps = 0;
    }
    pass_gap(estimator, duration_ps, breaks->open);
    breaks->open = false;
}

/* A wait that no light in the library makes is darkness, and says nothing of the unknowns. */
static void push_lit_waits(cw_estimator *estimator, const cw_wait *waits, const int64_t *delay_ps,
                           size_t count)
{
    const double longest_ps = estimator->traits.longest_wait_ps;
    size_t from = 0;
    const bool all_lit = cw_wait_ps(cw_longest_wait(waits, count)) <= longest_ps;
    for (size_t i = 0; !all_lit && i < count; i++) {
        if (cw_wait_ps(waits[i]) <= longest_ps)
            continue;
        push_waits(estimator, waits + from, delays_from(delay_ps, from), i - from);
        cw_breaks_darken(&estimator->breaks, &estimator->recent);
        pass_gap(estimator, cw_wait_ps(waits[i]), true);
        from = i + 1;
    }
    push_waits(estimator, waits + from, delays_from(delay_ps, from), count - from);
}

/* A silence that was reported as `stale` is a break, whatever time the next click claims. */
static void end_silence(cw_estimator *estimator)
{
    const double silence_ps = estimator->breaks.silence_ps;
    if (silence_ps > estimator->traits.longest_wait_ps && estimator->connected)
        open_break(estimator);
}

static void take(cw_estimator *estimator, const int64_t *time_ps, const int16_t *detector,
                 const int64_t *delay_ps, size_t count)
{
    for (size_t done = 0; done < count;) {
        end_silence(estimator);
        if (estimator->connected) {
            const size_t waits =
                cw_waits_between(estimator->newest_ps, time_ps + done,
                                 detector ? detector + done : NULL, count - done, estimator->waits);
            const cw_delay_classes *classes = estimator->library->delay_classes;
            if (classes && delay_ps)
                cw_delay_classes_apply(classes, delay_ps + done, estimator->waits, waits);
            push_lit_waits(estimator, estimator->waits,
                           classes ? NULL : delays_from(delay_ps, done), waits);
            done += waits;
            estimator->connected = done == count;
            if (waits == 0)
                continue;
        } else {
            if (estimator->started)
                reconnect(estimator, time_ps[done]);
            estimator->started = estimator->connected = true;
            done++;
        }
        estimator->newest_ps = time_ps[done - 1];
        set_silence(estimator, 0);
    }
}

/* Clicks on a channel that nobody mentioned suggest a wrong set-up, and spoil a window. */
static void take_by_detector(cw_estimator *estimator, const int64_t *time_ps,
                             const int16_t *channel, const int64_t *delay_ps, size_t count)
{
    const cw_options *options = &estimator->options;
    if (channel && delay_ps)
        cw_detector_map_apply(&options->detectors, delay_ps, channel, count,
                              estimator->own_delay_ps, estimator->own_detector);
    const size_t kept =
        !channel ? 0
                 : cw_detector_map_apply(&options->detectors, time_ps, channel, count,
                                         estimator->own_time_ps, estimator->own_detector);
    if (kept < count && !(channel && options->channels_named))
        estimator->foreign_until = estimator->clicks + count + estimator->traits.warm_up;
    take(estimator, estimator->own_time_ps, estimator->own_detector,
         delay_ps ? estimator->own_delay_ps : NULL, kept);
}

void cw_estimator_push_pulsed(cw_estimator *estimator, const int64_t *time_ps,
                              const int16_t *channel, const int64_t *delay_ps, double period_ps,
                              size_t count)
{
    const double own_period_ps = cw_library_period_ps(estimator->library);
    if (own_period_ps > 0 && period_ps > 0 && count > 0 &&
        fabs(period_ps / own_period_ps - 1) > CW_OTHER_PERIOD)
        estimator->mistimed_until = estimator->clicks + count + estimator->traits.warm_up;
    for (size_t done = 0; done < count; done += CW_ESTIMATOR_CHUNK) {
        const size_t chunk = CW_MIN(count - done, CW_ESTIMATOR_CHUNK);
        const int64_t *delays = own_period_ps == 0 ? NULL
                                : delay_ps && period_ps > 0
                                    ? delay_ps + done
                                    : cw_delays_by_clock(time_ps + done, chunk,
                                                         period_ps > 0 ? period_ps : own_period_ps,
                                                         estimator->own_delay_ps);
        if (cw_library_detectors(estimator->library) == 1)
            take(estimator, time_ps + done, NULL, delays, chunk);
        else
            take_by_detector(estimator, time_ps + done, channel ? channel + done : NULL, delays,
                             chunk);
        estimator->clicks += chunk;
    }
}

void cw_estimator_push(cw_estimator *estimator, const int64_t *time_ps, const int16_t *channel,
                       size_t count)
{
    cw_estimator_push_pulsed(estimator, time_ps, channel, NULL, 0, count);
}

static cw_reasons plain_reason(cw_verdict status)
{
    return status == CW_VERDICT_WARMING    ? CW_REASON(FEW_CLICKS)
           : status == CW_VERDICT_EDGE     ? CW_REASON(RANGE_END)
           : status == CW_VERDICT_NO_MATCH ? CW_REASON(NONE_ACCEPTED)
                                           : 0;
}

static cw_reasons judge(cw_estimator *estimator, cw_posterior *posterior, cw_reasons reasons)
{
    const double longest_ps = estimator->method->longest_wait_ps(estimator->state, posterior);
    reasons =
        cw_breaks_judge(&estimator->breaks, &estimator->recent, &estimator->traits, longest_ps,
                        &posterior->status, reasons | plain_reason(posterior->status));
    if (estimator->clicks < estimator->foreign_until && posterior->status != CW_VERDICT_STALE) {
        posterior->status = CW_VERDICT_MISFIT;
        reasons |= CW_REASON(UNKNOWN_CHANNEL);
    }
    if (estimator->clicks < estimator->mistimed_until && posterior->status != CW_VERDICT_STALE) {
        posterior->status = CW_VERDICT_MISFIT;
        reasons |= CW_REASON(OTHER_PERIOD);
    }
    for (size_t i = 0; i < posterior->dimensions; i++)
        reasons |= estimator->side[i].kind == CW_SIDE_BEYOND ? CW_REASON(MIRRORED) : 0;
    return reasons;
}

const cw_posterior *cw_estimator_read(cw_estimator *estimator)
{
    cw_posterior *posterior = &estimator->posterior;
    const cw_reasons reasons = estimator->method->read(estimator->state, posterior);
    estimator->traits =
        estimator->method->traits(estimator->state); /* a window in seconds follows the rate */
    cw_reasons_attach(judge(estimator, posterior, reasons), &estimator->reasons, posterior);
    posterior->seq = estimator->seq++;
    posterior->time_ps = estimator->newest_ps;
    posterior->clicks = estimator->clicks;
    posterior->lost = estimator->lost;
    posterior->method = cw_method_names[estimator->options.method];
    posterior->mode = cw_mode_names[estimator->options.mode];
    return posterior;
}

void cw_estimator_compare_waits(cw_estimator *estimator, cw_wait_comparison *out)
{
    estimator->method->compare_waits(estimator->state, &estimator->recent, &estimator->posterior,
                                     out);
}

/* A belief that leaves the range, or was piled up against an open end of it, does not say where the
 * shift has taken the truth. It is dropped, and learned again. */
static void move_belief(cw_estimator *estimator, size_t index, double amount)
{
    const cw_unknown *unknown = &estimator->library->unknown[index];
    cw_posterior *before = &estimator->posterior;
    estimator->method->read(estimator->state, before);
    const cw_marginal *belief = before->parameters[index];
    cw_side *side = &estimator->side[index];
    if (estimator->breaks.cause && estimator->breaks.fresh_from >= estimator->breaks.still_from)
        *side = (cw_side){.kind = side->kind}; /* a break may have moved it too */
    const cw_move move = cw_move_plan(unknown, index, belief, amount, side);
    if (before->status == CW_VERDICT_MISFIT)
        *side = (cw_side){.kind = side->kind};
    const bool leaves = cw_move_leaves(&move, unknown, belief);
    if (leaves || (before->status == CW_VERDICT_EDGE && cw_at_open_end(unknown, belief))) {
        estimator->method->reset(estimator->state);
        cw_breaks_begin(&estimator->breaks, &estimator->recent,
                        leaves ? CW_REASON(SHIFTED_OUT) : CW_REASON(FEW_CLICKS));
    } else {
        estimator->method->shift(estimator->state, &move);
    }
    estimator->breaks.still_from = estimator->recent.pushed;
}

cw_status cw_estimator_shift(cw_estimator *estimator, const char *name, double amount,
                             cw_error *err)
{
    size_t index;
    CW_TRY(cw_library_find(estimator->library, name, &index, err));
    if (!(fabs(amount) < 1e30))
        return CW_FAIL(err, CW_ERR_USAGE, "give a shift that is a number within 1e30");
    if (amount != 0)
        move_belief(estimator, index, amount);
    return CW_OK;
}

void cw_estimator_forget_stream(cw_estimator *estimator)
{
    set_silence(estimator, 0);
    estimator->breaks = (cw_breaks){0};
    estimator->recent.pushed = 0;
    estimator->started = estimator->connected = false;
    estimator->foreign_until = estimator->mistimed_until = 0;
}

/* The side of a mirror that the truth is on was not learned from the clicks, and stays. */
void cw_estimator_reset(cw_estimator *estimator)
{
    estimator->method->reset(estimator->state);
    cw_estimator_forget_stream(estimator);
}

cw_status cw_estimator_prepare(const cw_estimator *estimator, const char *key, const char *value,
                               cw_options **changed, cw_error *err)
{
    *changed = NULL;
    static const char *const changeable[] = {"mode", "prior", "drift", "jump_rate"};
    size_t i = 0;
    while (i < CW_COUNT(changeable) && strcmp(key, changeable[i]) != 0)
        i++;
    if (i == CW_COUNT(changeable))
        return CW_FAIL(err, CW_ERR_USAGE,
                       "'%s' cannot change in a run; mode, prior, drift and jump_rate can", key);
    cw_options *options = malloc(sizeof *options);
    if (!options)
        return CW_NO_MEMORY(err);
    *options = estimator->options;
    cw_config config = {0};
    cw_status status = cw_config_put(&config, "run", key, value, "request", err);
    if (status == CW_OK)
        status = cw_options_read(options, estimator->library, &config, err);
    cw_config_free(&config);
    if (status == CW_OK)
        *changed = options;
    else
        free(options);
    return status;
}

void cw_estimator_adopt(cw_estimator *estimator, const cw_options *changed)
{
    estimator->options = *changed;
    estimator->method->reconfigure(estimator->state);
    estimator->traits = estimator->method->traits(estimator->state);
}

cw_status cw_estimator_set(cw_estimator *estimator, const char *key, const char *value,
                           cw_error *err)
{
    cw_options *changed;
    CW_TRY(cw_estimator_prepare(estimator, key, value, &changed, err));
    cw_estimator_adopt(estimator, changed);
    free(changed);
    return CW_OK;
}

void cw_estimator_succeed(cw_estimator *estimator, const cw_estimator *old)
{
    estimator->seq = old->seq;
    estimator->clicks = old->clicks;
    estimator->lost = old->lost;
    estimator->newest_ps = old->newest_ps;
    estimator->started = old->started;
    estimator->connected = old->connected;
    set_silence(estimator, old->breaks.silence_ps);
    for (size_t i = 0, was; i < estimator->library->unknowns; i++)
        if (cw_library_find(old->library, estimator->library->unknown[i].name, &was, NULL) ==
                CW_OK &&
            cw_has_mirror(&estimator->library->unknown[i]))
            estimator->side[i] = old->side[was];
}

size_t cw_estimator_window(const cw_estimator *estimator)
{
    return estimator->traits.window;
}
