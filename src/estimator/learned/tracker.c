#include "estimator/learned/tracker.h"

#include "base/fast_math.h"
#include "base/touched.h"
#include "base/util.h"
#include "bayes/summary.h"
#include "estimator/learned/filter.h"

#include <math.h>
#include <stdlib.h>

enum {
    MAX_PIECES = 7,
    /* From one piece of a step to the next older. With several unknowns the rows are long, and
     * finer pieces would find jumps only 1% better. */
    GROWTH = 2,
    GROWTH_WITH_SEVERAL = 4
};

/* The surprise that cuts a step into pieces, and what each further unknown adds by chance. */
static const double SURPRISING = 2, PER_UNKNOWN = 1;

struct cw_tracker {
    cw_accumulator *accumulator;
    cw_filter filter;
    cw_summary *summary;
    uint64_t used, clicks;
    size_t shortest, step, pending, set_aside; /* in waits */
    double pending_ps, unseen_ps;              /* the time of those, and of short gaps among them */
    double silence_ps;                         /* since the newest click */
    /* Log-likelihoods: of no waits; of the pending waits' whole windows, but the newest; of one
     * piece; and of more and more of the pending waits, as many as `waits` says. */
    float *nothing, *earlier, *piece, *newest[MAX_PIECES];
    size_t waits[MAX_PIECES];
    size_t summed; /* how many of `newest` stand for the waits not set aside; 0 after a push */
};

static cw_status set_up(cw_tracker *tracker, const cw_library *library,
                        const cw_calibration *calibration, const cw_options *options, cw_error *err)
{
    CW_TRY(cw_filter_init(&tracker->filter, library, calibration, options,
                          tracker->accumulator->interpolant, err));
    tracker->shortest = CW_CLAMP(library->facts.window / 8, 8, 64);
    const size_t size = (library->grid.points + CW_BATCH - 1) / CW_BATCH * CW_BATCH;
    tracker->nothing = cw_calloc_wide((3 + MAX_PIECES) * size * sizeof(float));
    if (!tracker->nothing)
        return CW_NO_MEMORY(err);
    tracker->earlier = tracker->nothing + size;
    tracker->piece = tracker->earlier + size;
    for (size_t i = 0; i < MAX_PIECES; i++)
        tracker->newest[i] = tracker->piece + (1 + i) * size;
    return cw_summary_create(&tracker->filter.mesh.fine.grid, &tracker->summary, err);
}

cw_status cw_tracker_create(const cw_library *library, const cw_calibration *calibration,
                            const cw_options *options, cw_accumulator *accumulator,
                            cw_tracker **out, cw_error *err)
{
    cw_tracker *tracker = malloc(sizeof *tracker);
    *out = NULL;
    if (!tracker)
        return CW_NO_MEMORY(err);
    *tracker = (cw_tracker){.accumulator = accumulator};
    const cw_status status = set_up(tracker, library, calibration, options, err);
    if (status == CW_OK)
        *out = tracker;
    else
        cw_tracker_destroy(tracker);
    return status;
}

void cw_tracker_destroy(cw_tracker *tracker)
{
    if (!tracker)
        return;
    cw_summary_destroy(tracker->summary);
    cw_filter_free(&tracker->filter);
    free(tracker->nothing);
    free(tracker);
}

static size_t window_of(const cw_tracker *tracker)
{
    return tracker->filter.library->facts.window;
}

/* The evaluator remembers one window, so a longer step sets its windows aside as they fill. */
static size_t not_set_aside(const cw_tracker *tracker)
{
    return tracker->pending - tracker->set_aside;
}

static const float *add(const cw_tracker *tracker, const float *a, float times, const float *b,
                        float *sum)
{
    cw_scale_and_add_floats(b, times, a, tracker->filter.library->grid.points, sum);
    return sum;
}

/* Fills `newest` for growing counts of waits, up to all that are not set aside. Returns the index
 * of that. A read and the next push often ask for the same. */
static size_t sum_newest(cw_tracker *tracker)
{
    if (tracker->summed > 0)
        return tracker->summed - 1;
    const size_t held = not_set_aside(tracker);
    const size_t growth = tracker->filter.library->grid.axes == 1 ? GROWTH : GROWTH_WITH_SEVERAL;
    size_t last = 0, *waits = tracker->waits;
    for (size_t n = tracker->shortest / 2;
         !tracker->filter.options->track_step && 3 * n < 2 * held && last + 2 < MAX_PIECES;
         n *= growth)
        waits[last++] = n;
    waits[last] = held;
    for (size_t i = 0; i <= last; i++)
        cw_evaluator_stretch(&tracker->accumulator->evaluator, waits[i], i ? waits[i - 1] : 0,
                             i ? tracker->newest[i - 1] : tracker->nothing, tracker->newest[i]);
    tracker->summed = last + 1;
    return last;
}

static void take_piece(cw_tracker *tracker, cw_filter_state *state, const float *log_l,
                       size_t waits)
{
    const double share = (double)waits / (double)tracker->pending;
    cw_filter_step(&tracker->filter, state, (cw_step_likelihood){log_l, waits},
                   share * tracker->pending_ps, share * tracker->unseen_ps);
}

/* As one step, unless the newest waits suggest a jump, which the older would hide. Then in pieces
 * that shrink towards the present. A step that the user has stated is not cut. */
static void take_pending(cw_tracker *tracker, cw_filter_state *state)
{
    if (tracker->pending == 0)
        return;
    const cw_grid *grid = &tracker->filter.library->grid;
    const double limit = SURPRISING + PER_UNKNOWN * (double)(grid->axes - 1);
    float *const *newest = tracker->newest;
    size_t *waits = tracker->waits, i = sum_newest(tracker);
    if (tracker->set_aside > 0) {
        add(tracker, newest[i], 1, tracker->earlier, newest[i + 1]);
        waits[++i] = tracker->pending;
    }
    bool surprising = false;
    for (size_t k = 0; i > 0 && k <= i && !tracker->filter.options->track_step && !surprising; k++)
        surprising = cw_filter_surprise(&tracker->filter, newest[k]) > limit;
    for (; surprising && i > 0; i--)
        take_piece(tracker, state, add(tracker, newest[i], -1, newest[i - 1], tracker->piece),
                   waits[i] - waits[i - 1]);
    take_piece(tracker, state, newest[i], waits[i]);
}

/* A step ends where a default batch does, so that its posterior needs no look ahead. */
static size_t next_step(const cw_tracker *tracker)
{
    if (tracker->filter.options->track_step)
        return (size_t)tracker->filter.options->track_step;
    const double window = (double)window_of(tracker);
    const double longest =
        fmax(cw_filter_longest_step(&tracker->filter), (double)tracker->shortest);
    const double left =
        window * fmax(floor(longest / window), 1) - (double)(tracker->clicks % window_of(tracker));
    return (size_t)ceil(left / fmax(round(left / longest), 1));
}

static void begin_step(cw_tracker *tracker)
{
    tracker->step = next_step(tracker);
    tracker->pending = tracker->set_aside = tracker->summed = 0;
    tracker->pending_ps = tracker->unseen_ps = 0;
}

/* A long sum is kept near 0 at its peak, where single precision matters. */
static void set_aside(cw_tracker *tracker)
{
    const size_t points = tracker->filter.library->grid.points;
    if (tracker->set_aside > 0) {
        const float largest = cw_largest_float(tracker->earlier, points);
        for (size_t p = 0; p < points; p++)
            tracker->earlier[p] -= largest;
    }
    add(tracker, tracker->set_aside ? tracker->earlier : tracker->nothing, 1,
        tracker->newest[sum_newest(tracker)], tracker->earlier);
    tracker->set_aside = tracker->pending;
}

static void step_forward(cw_tracker *tracker)
{
    take_pending(tracker, &tracker->filter.kept);
    begin_step(tracker);
}

void cw_tracker_start(cw_tracker *tracker)
{
    const cw_likelihood recent = cw_accumulator_read(tracker->accumulator, CW_HORIZON_WINDOW);
    cw_filter_start(&tracker->filter, recent);
    tracker->used = recent.waits;
    tracker->clicks = tracker->accumulator->evaluator.waits + 1;
    begin_step(tracker);
}

void cw_tracker_push(cw_tracker *tracker, const cw_wait *waits, size_t count)
{
    tracker->used += count;
    for (size_t taken; count > 0; waits += taken, count -= taken) {
        if (not_set_aside(tracker) == window_of(tracker))
            set_aside(tracker);
        const size_t room = window_of(tracker) - not_set_aside(tracker);
        taken = CW_MIN(count, CW_MIN(room, tracker->step - tracker->pending));
        cw_evaluator_push(&tracker->accumulator->evaluator, waits, taken);
        tracker->pending_ps += cw_waits_duration_ps(waits, taken);
        tracker->pending += taken;
        tracker->clicks += taken;
        tracker->summed = 0;
        if (tracker->pending == tracker->step)
            step_forward(tracker);
    }
}

/* Waits from before a gap must not be taken for waits after it, unless it is a short one. */
void cw_tracker_gap(cw_tracker *tracker, double duration_ps)
{
    tracker->clicks++;
    if (duration_ps * (double)tracker->pending > tracker->pending_ps * (double)tracker->shortest)
        step_forward(tracker);
    if (tracker->pending > 0)
        tracker->unseen_ps += duration_ps;
    else
        cw_filter_idle(&tracker->filter, &tracker->filter.kept, duration_ps);
}

void cw_tracker_elapse(cw_tracker *tracker, double silence_ps)
{
    tracker->silence_ps = silence_ps;
}

/* Looks ahead on a copy, so that reading changes nothing. */
cw_theta cw_tracker_posterior(cw_tracker *tracker, cw_posterior *out)
{
    cw_filter *filter = &tracker->filter;
    cw_filter_state copy = filter->kept;
    take_pending(tracker, &copy);
    cw_filter_idle(filter, &copy, tracker->silence_ps);
    cw_summary_fill(tracker->summary, &filter->mesh.fine.grid, cw_filter_present(filter, &copy),
                    out);
    out->used = tracker->used;
    return copy.theta;
}

void cw_tracker_shift(cw_tracker *tracker, const cw_move *move)
{
    step_forward(tracker);
    cw_filter_shift(&tracker->filter, move);
}
