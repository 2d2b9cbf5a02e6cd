#include "estimator/learned/filter.h"

#include "base/fast_math.h"
#include "base/touched.h"
#include "base/util.h"
#include "estimator/learned/blur.h"

#include <math.h>
#include <stdlib.h>

/* For the figures behind these, see "Tuned constants" in docs/method.md. */

/* Each model is the drift at which the filter would remember this many windows. */
static const double model_memory[CW_DRIFT_MODELS] = {64, 8, 2, 0.5};
/* Windows between jumps where the user states no rate, and between changes of model. */
static const double JUMP_WINDOWS = 50, CHANGE_WINDOWS = 250;

/* In cells. A belief narrower than the first would cling to the nearest point, sure and wrong. A
 * likelihood narrower than the second would be sampled by luck, and is widened. */
static const double NARROWEST_BELIEF = 0.5, NARROWEST_LIKELIHOOD = 0.3;

/* A step takes at most this share of the filter's memory, and of the waits that the grid resolves.
 */
static const double STEP_MEMORY = 0.8, STEP_RESOLVED = 0.5;

/* It takes at most a window, or in a box this share of the waits since a jump, up to so many. */
static const double STEP_CALM = 0.1, STEP_WINDOWS = 2;

/* The chance of a jump in a step, and in idle time for which the box stays closed. */
static const double MOST_JUMPS = 0.02;
/* Even with a stated rate of 0, a belief that is wrong must be able to recover. */
static const double LEAST_JUMPS = 1e-12;

/* The belief's extent leaves out this much at each end: a Gaussian's from 2.6 sd on. */
static const double TAIL = 0.005, TAIL_SIGMAS = 2.6;

/* Less than this changes no width by more than 2%, and is put off. */
static const double LEAST_FORGOTTEN = 0.04;

/* The odds of a jump at which the box is opened. */
static const double OPENING_ODDS = 0.04;

/* In windows: the calm after which a movement is no longer a jump's, and the time over which the
 * unknowns' movements are compared. An axis is slowed by so much at most, in case it wakes up. */
static const double SETTLED = 3, COMPARED = 50, MOST_SLOWNESS = 4;

cw_status cw_filter_init(cw_filter *filter, const cw_library *library,
                         const cw_calibration *calibration, const cw_options *options,
                         const cw_interpolant *interpolant, cw_error *err)
{
    *filter = (cw_filter){library, calibration, .options = options};
    CW_TRY(cw_mesh_init(&filter->mesh, interpolant, &options->prior, err));
    for (size_t i = 0; i < CW_COUNT(filter->banks); i++)
        CW_TRY(cw_bank_init(&filter->banks[i], &filter->mesh.fine.grid, err));
    filter->jump_odds[0] = cw_calloc_wide(library->grid.points * sizeof(float));
    filter->jump_odds[1] = cw_calloc_wide(library->grid.points * sizeof(float));
    filter->scratch = cw_calloc_touched(2 * filter->mesh.fine.grid.points, sizeof(double));
    if (!filter->jump_odds[0] || !filter->jump_odds[1] || !filter->scratch)
        return CW_NO_MEMORY(err);
    return CW_OK;
}

void cw_filter_free(cw_filter *filter)
{
    free(filter->scratch);
    free(filter->jump_odds[0]);
    free(filter->jump_odds[1]);
    for (size_t i = 0; i < CW_COUNT(filter->banks); i++)
        cw_bank_free(&filter->banks[i]);
    cw_mesh_free(&filter->mesh);
}

static cw_span plus(cw_span a, double times, cw_span b)
{
    return (cw_span){a.seconds + times * b.seconds, a.waits + times * b.waits,
                     a.seen + times * b.seen};
}

static double mean_wait_ps(const cw_filter *filter, const cw_filter_state *s)
{
    return filter->library->expectation[s->theta.nearest].mean_wait_ps;
}

static double sandwich(const cw_filter *filter, const cw_filter_state *s)
{
    return filter->calibration->point[s->theta.nearest].sandwich;
}

static cw_span without_clicks(const cw_filter *filter, const cw_filter_state *s, double duration_ps)
{
    return (cw_span){duration_ps * 1e-12, duration_ps / mean_wait_ps(filter, s), 0};
}

static double jumps_in(const cw_filter *filter, cw_span time)
{
    const double rate_hz = filter->options->jump_rate_hz;
    return rate_hz >= 0 ? rate_hz * time.seconds
                        : time.waits / (JUMP_WINDOWS * filter->library->facts.window);
}

/* One axis at the estimate. */
typedef struct scale {
    size_t axis;
    double place, cell; /* their widths */
    double information; /* in a wait */
    double slowness;
} scale;

static scale scale_of(const cw_filter *filter, const cw_filter_state *s, size_t axis)
{
    const cw_grid *grid = &filter->library->grid;
    const cw_axis *along = &grid->axis[axis];
    const double range = along->values[along->points - 1] - along->values[0];
    const double place = cw_axis_width(along, cw_grid_index(grid, s->theta.nearest, axis));
    const double measured =
        filter->calibration->score[s->theta.nearest * grid->axes + axis].information;
    /* Where the light says next to nothing, assume what would place it to a tenth of the range. */
    const double least = 100 / (range * range * filter->library->facts.window);
    return (scale){axis, place, place * cw_mesh_cell(&filter->mesh, &s->box, axis),
                   CW_MAX(measured, least), CW_MAX(s->wander[axis].slowness, 1)};
}

/* The variance that a model gains in a time, and in that many of its memories. A filter that gains
 * information I per wait, under a variance of q per wait, remembers 1 / sqrt(q I) waits and keeps a
 * variance of sqrt(q / I). */
static double drift_of(const cw_filter *filter, const scale *along, size_t model, cw_span time,
                       double memories)
{
    const double stated = filter->options->drift[along->axis];
    const double memory = CW_MIN(model_memory[model] * along->slowness, model_memory[0]) *
                          filter->library->facts.window;
    return stated >= 0 ? stated * stated * time.seconds
                       : (time.waits + memories * memory) / (along->information * memory * memory);
}

static double mean_drift(const cw_filter *filter, const cw_filter_state *s, const scale *along,
                         cw_span time)
{
    double mean = 0;
    for (size_t k = 0; k < CW_DRIFT_MODELS; k++)
        mean += s->share[k] * drift_of(filter, along, k, time, 0);
    return mean;
}

/* The most waits whose likelihood the grid resolves. */
static double resolved_waits(const cw_filter *filter, const cw_filter_state *s)
{
    double sharpest = 0;
    for (size_t a = 0; a < filter->library->grid.axes; a++) {
        const scale along = scale_of(filter, s, a);
        sharpest = CW_MAX(sharpest, along.information * along.cell * along.cell);
    }
    return sandwich(filter, s) / (sharpest * NARROWEST_LIKELIHOOD * NARROWEST_LIKELIHOOD);
}

static double resolved_share(const cw_filter *filter, const cw_filter_state *s, uint64_t waits)
{
    return fmin(resolved_waits(filter, s) / (double)CW_MAX(waits, 1), 1);
}

/* A bank that may be written over. */
static cw_bank *spare_bank(cw_filter *filter, const cw_filter_state *s)
{
    cw_bank *bank = filter->banks;
    while (bank == s->bank || bank == filter->kept.bank)
        bank++;
    return bank;
}

static void remesh(cw_filter *filter, cw_filter_state *s, cw_box box)
{
    for (size_t a = 0; a < filter->library->grid.axes; a++) {
        if (box.from[a] == s->box.from[a] && box.to[a] == s->box.to[a])
            continue;
        const double cell = cw_mesh_cell(&filter->mesh, &s->box, a);
        cw_bank *bank = spare_bank(filter, s);
        cw_bank_resample(bank, s->bank, a, (box.from[a] - s->box.from[a]) / cell,
                         cw_mesh_cell(&filter->mesh, &box, a) / cell);
        s->bank = bank;
    }
    s->box = box;
    cw_mesh_lay(&filter->mesh, &box);
}

/* A box with room for the belief once it has drifted for that long. */
static cw_box box_for(const cw_filter *filter, const cw_filter_state *s, cw_span time)
{
    if (!cw_mesh_moves(&filter->mesh) || jumps_in(filter, s->idle) > MOST_JUMPS)
        return filter->mesh.whole;
    cw_box extent = s->extent;
    for (size_t a = 0; a < filter->library->grid.axes; a++) {
        const scale along = scale_of(filter, s, a);
        const double reach = TAIL_SIGMAS * sqrt(mean_drift(filter, s, &along, time)) / along.place;
        const double half = (extent.to[a] - extent.from[a]) / 2;
        const double growth = sqrt(half * half + reach * reach) - half;
        extent.from[a] -= growth;
        extent.to[a] += growth;
    }
    return cw_mesh_choose(&filter->mesh, &s->box, &extent);
}

/* A copy gets a bank of its own here. */
static void jump(cw_filter *filter, cw_filter_state *s, cw_span time)
{
    const bool borrowed = s != &filter->kept && s->bank == filter->kept.bank;
    if (!borrowed && time.waits == 0)
        return;
    cw_bank *bank = borrowed ? spare_bank(filter, s) : s->bank;
    const double changes = time.waits / (CHANGE_WINDOWS * filter->library->facts.window);
    cw_bank_mix(bank, s->bank, fmax(-expm1(-jumps_in(filter, time)), LEAST_JUMPS),
                filter->mesh.prior_mass, CW_MIN(changes, 1));
    s->bank = bank;
}

/* With several unknowns, the least drift hardly widens the belief along a ridge. Forgetting does,
 * as far as the library's error calls for. */
static void forget(cw_filter *filter, cw_filter_state *s, double waits)
{
    s->unforgotten += waits * s->library_variance;
    if (filter->library->grid.axes == 1 || s->unforgotten < LEAST_FORGOTTEN)
        return;
    cw_bank_forget(s->bank, -expm1(-s->unforgotten), filter->mesh.prior_mass);
    s->unforgotten = 0;
}

static void drift(cw_filter *filter, cw_filter_state *s, cw_span time, double memories)
{
    cw_by_model variance[CW_MAX_AXES];
    for (size_t a = 0; a < filter->library->grid.axes; a++) {
        const scale along = scale_of(filter, s, a);
        /* The filter's own error is half its variance, which leaves half for the library's. */
        const double cells = NARROWEST_BELIEF * along.cell;
        const double narrowest = CW_MAX(cells * cells, 2 * s->library_variance / along.information);
        const double least = time.seen * along.information * narrowest * narrowest;
        for (size_t k = 0; k < CW_DRIFT_MODELS; k++) {
            const double own = drift_of(filter, &along, k, time, memories);
            variance[a][k] = (float)(CW_MAX(own, least) / (along.cell * along.cell));
        }
    }
    cw_bank_blur(s->bank, variance);
}

/* How many cells from one end, counted in steps of 1 or -1, hold the tail. */
static double tail_cells(const float *marginal, size_t points, ptrdiff_t step)
{
    size_t i = 0;
    double left = TAIL;
    for (; i + CW_BATCH < points; i += CW_BATCH, marginal += (ptrdiff_t)CW_BATCH * step) {
        const cw_by_model *x = (const cw_by_model *)(step > 0 ? marginal : marginal + 1 - CW_BATCH);
        const cw_by_model sums = (x[0] + x[1]) + (x[2] + x[3]);
        const double sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
        if (sum >= left)
            break;
        left -= sum;
    }
    for (; i + 1 < points && left > *marginal; i++, marginal += step)
        left -= *marginal;
    return (double)i - 0.5 + (left < *marginal ? left / *marginal : 1);
}

static void locate(cw_filter *filter, cw_filter_state *s)
{
    const cw_grid *grid = s->bank->grid;
    s->theta = cw_theta_at_point(grid, cw_bank_peak(s->bank));
    cw_theta_find_nearest(&s->theta, &filter->library->grid);
    s->library_variance =
        cw_tempering_at(filter->library, filter->calibration, &s->theta, INFINITY).library_variance;
    float marginals[CW_MAX_AXES][CW_MESH_PAIR_POINTS];
    cw_bank_marginals(s->bank, marginals);
    for (size_t a = 0; a < grid->axes; a++) {
        const float *marginal = grid->axes == 1 ? s->bank->overall : marginals[a];
        const size_t points = grid->axis[a].points;
        const double cell = cw_mesh_cell(&filter->mesh, &s->box, a);
        s->extent.from[a] = s->box.from[a] + cell * tail_cells(marginal, points, 1);
        s->extent.to[a] = s->box.to[a] - cell * tail_cells(marginal + points - 1, points, -1);
    }
}

/* The models say how fast the unknowns drift, but not which of them. So each axis is slowed by how
 * much less its estimate has scattered than the liveliest one's (equation 11). */
static void compare_axes(const cw_filter *filter, cw_filter_state *s, const cw_box *before,
                         double waits)
{
    const size_t axes = filter->library->grid.axes;
    const double window = filter->library->facts.window;
    if (s->calm < SETTLED * window)
        return;
    const double fresh = CW_MIN(waits / (COMPARED * window), 1);
    double scatter[CW_MAX_AXES], most = 0;
    for (size_t a = 0; a < axes; a++) {
        const scale along = scale_of(filter, s, a);
        cw_wander *w = &s->wander[a];
        const double apart =
            w->offset + (s->extent.from[a] - before->from[a] + s->extent.to[a] - before->to[a]) / 2;
        w->offset = (1 - fresh) * apart;
        w->variance = (1 - fresh) * (w->variance + fresh * apart * apart);
        scatter[a] = w->variance * along.place * along.place * along.information;
        most = filter->options->drift[a] >= 0 ? most : CW_MAX(most, scatter[a]);
    }
    for (size_t a = 0; a < axes; a++)
        s->wander[a].slowness = most > 0 ? fmin(sqrt(most / scatter[a]), MOST_SLOWNESS) : 1;
}

/* Each point keeps the likeliest time for a jump to it, as in Page's cumulative sum. Returns the
 * mean odds, to 6%: a binary logarithm is about the bits of a float. */
CW_WIDE static double update_odds(const float *before, float fresh, const float *log_l, float power,
                                  float log_evidence, size_t points, float *odds)
{
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t p = 0; p < points; p++) {
        odds[p] = CW_MAX(before[p], fresh) + (power * log_l[p] - log_evidence);
        const float octaves = odds[p] * (float)M_LOG2E;
        sum += cw_float_of((uint32_t)(int32_t)((CW_CLAMP(octaves, -60, 60) + 127) * 0x1p23f));
    }
    return sum / (double)points;
}

/* Equation 10. A box cannot hold a jump out of it, so the library's grid keeps watch for one. */
static void observe(cw_filter *filter, cw_filter_state *s, cw_step_likelihood waits, double jumps)
{
    cw_mesh *mesh = &filter->mesh;
    const size_t points = filter->library->grid.points;
    const double power = resolved_share(filter, s, waits.waits) / sandwich(filter, s);
    const double log_evidence = cw_bank_weigh(
        s->bank, cw_float_grid_sample(&mesh->fine, waits.log_l, (double)waits.waits), power);
    const float *before = s->jump_odds;
    s->jump_odds = NULL;
    if (!cw_box_equal(&s->box, &mesh->whole)) {
        float *odds = filter->jump_odds[s != &filter->kept];
        for (size_t p = 0; !before && p < points; p++)
            odds[p] = -INFINITY;
        if (update_odds(before ? before : odds, (float)log(fmax(jumps, LEAST_JUMPS)), waits.log_l,
                        (float)power, (float)log_evidence, points, odds) < OPENING_ODDS) {
            s->jump_odds = odds;
        } else {
            remesh(filter, s, mesh->whole);
            cw_bank_admit(s->bank, cw_float_grid_sample(&mesh->fine, odds, 0),
                          resolved_share(filter, s, waits.waits), mesh->prior_mass);
        }
    }
    s->calm = s->jump_odds ? s->calm + (double)waits.waits : 0;
    s->share = s->bank->share;
    const cw_box extent = s->extent;
    locate(filter, s);
    compare_axes(filter, s, &extent, (double)waits.waits);
}

void cw_filter_start(cw_filter *filter, cw_likelihood waits)
{
    const cw_grid *grid = &filter->library->grid;
    cw_filter_state *s = &filter->kept;
    const size_t peak = cw_index_of_largest(waits.log, grid->points);
    float *log_l = filter->jump_odds[1];
    for (size_t p = 0; p < grid->points; p++)
        log_l[p] = (float)fmax(waits.log[p] - waits.log[peak], -1e30);
    *s = (cw_filter_state){
        .bank = filter->banks,
        .box = filter->mesh.whole,
        .theta = cw_theta_at_point(grid, peak),
    };
    cw_mesh_restart(&filter->mesh);
    cw_bank_mix(s->bank, s->bank, 1, filter->mesh.prior_mass, 0);
    observe(filter, s, (cw_step_likelihood){log_l, waits.waits}, 0);
}

void cw_filter_step(cw_filter *filter, cw_filter_state *s, cw_step_likelihood waits, double seen_ps,
                    double unseen_ps)
{
    const cw_span seen = {seen_ps * 1e-12, (double)waits.waits, (double)waits.waits};
    const cw_span time = plus(seen, 1, without_clicks(filter, s, unseen_ps));
    const cw_span drifting = plus(plus(s->owed, 1, s->idle), 0.5, time);
    const cw_span jumping = plus(s->idle, 1, time);
    remesh(filter, s, box_for(filter, s, drifting));
    jump(filter, s, jumping);
    forget(filter, s, seen.seen);
    drift(filter, s, drifting, 0);
    observe(filter, s, waits, jumps_in(filter, jumping));
    s->idle = (cw_span){0};
    s->owed = plus(s->idle, 0.5, time);
}

void cw_filter_idle(const cw_filter *filter, cw_filter_state *s, double duration_ps)
{
    s->idle = plus(s->idle, 1, without_clicks(filter, s, fmin(duration_ps, 1e30)));
}

/* One unknown alone may do all the drifting that the models have seen, and the belief is widened
 * for that. */
const double *cw_filter_present(cw_filter *filter, cw_filter_state *copy)
{
    const cw_span drifting = plus(copy->owed, 1, copy->idle);
    remesh(filter, copy, copy->idle.waits > 0 ? box_for(filter, copy, drifting) : copy->box);
    jump(filter, copy, copy->idle);
    drift(filter, copy, drifting, (double)(filter->library->grid.axes - 1));
    cw_bank_read(copy->bank, filter->scratch);
    return filter->scratch;
}

/* The box goes along if it can, which blurs nothing. Otherwise it first grows by the move both
 * ways, which covers a reflection too. */
void cw_filter_shift(cw_filter *filter, const cw_move *move)
{
    cw_filter_state *s = &filter->kept;
    const size_t a = move->unknown;
    const double amount = move->amount[0];
    const cw_box moved = cw_mesh_move(&filter->mesh, s->box, a, amount, amount);
    const double width = s->box.to[a] - s->box.from[a];
    if (move->ways == 1 && s->box.from[a] > 0 && s->box.to[a] < filter->mesh.whole.to[a] &&
        fabs(moved.to[a] - moved.from[a] - width) < 1e-6 * width) {
        s->box = moved;
        cw_mesh_lay(&filter->mesh, &moved);
    } else {
        const cw_box extent =
            cw_mesh_move(&filter->mesh, s->extent, a, -fabs(amount), fabs(amount));
        remesh(filter, s, cw_mesh_choose(&filter->mesh, &s->box, &extent));
        cw_bank_move(s->bank, move, filter->scratch);
    }
    s->jump_odds = NULL;
    locate(filter, s);
}

double cw_filter_longest_step(const cw_filter *filter)
{
    const cw_filter_state *s = &filter->kept;
    const cw_span wait = {mean_wait_ps(filter, s) * 1e-12, 1, 1};
    const double window = filter->library->facts.window;
    double waits = fmin(CW_CLAMP(STEP_CALM * s->calm, window, STEP_WINDOWS * window),
                        STEP_RESOLVED * resolved_waits(filter, s));
    if (filter->options->jump_rate_hz > 0)
        waits = fmin(waits, MOST_JUMPS / jumps_in(filter, wait));
    for (size_t a = 0; a < filter->library->grid.axes; a++) {
        const scale along = scale_of(filter, s, a);
        waits = fmin(waits,
                     STEP_MEMORY / sqrt(mean_drift(filter, s, &along, wait) * along.information));
    }
    return waits;
}

double cw_filter_surprise(const cw_filter *filter, const float *log_l)
{
    const cw_grid *grid = &filter->library->grid;
    return (cw_largest_float(log_l, grid->points) -
            cw_largest_in_box(grid, &filter->kept.extent, log_l)) /
           sandwich(filter, &filter->kept);
}
