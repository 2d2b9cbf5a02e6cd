/* Fitting the hidden Markov models by expectation-maximisation, all grid points together.
 *
 * Every point starts from the same guess, and the expected counts are smoothed over the grid in
 * every round. So a state means the same thing at neighbouring points, and each point learns from
 * its neighbours' records. Early rounds use few records, since they only have to find the way. */
#include "infer/fit/workshop.h"

#include "core/random.h"
#include "core/util.h"
#include "infer/fit/baum_welch.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static double knob(const char *name, double fallback)
{
    return getenv(name) ? atof(getenv(name)) : fallback;
}

enum {
    PIECE_WAITS = 640
};

typedef struct stage {
    size_t rounds;
    size_t parts; /* each round reads one part in so many of the records */
    double momentum;
} stage;

typedef struct fitting {
    const cw_workshop *shop;
    cw_bins bins;
    cw_sorter sorter;
    size_t parameters;
    float *p, *earlier, *counts; /* [point][parameter] */
    double *waits;               /* [point], behind the counts */
    const stage *stage;
    size_t round;
} fitting;

static void normalise_run(float *values, size_t count, size_t stride)
{
    float total = 0;
    for (size_t i = 0; i < count; i++)
        total += values[i * stride];
    for (size_t i = 0; i < count; i++)
        values[i * stride] = CW_CLAMP(values[i * stride] / total, CW_HIDDEN_FLOOR, 1);
}

static void normalise(const fitting *f, float *p)
{
    normalise_run(p, CW_STATES, 1);
    for (size_t s = 0; s < CW_STATES; s++)
        normalise_run(p + cw_hidden_emit_offset(0) + s, cw_bins_symbols(&f->bins), CW_STATES);
    for (size_t row = cw_hidden_move_offset(&f->bins, 0); row < f->parameters; row += CW_STATES)
        normalise_run(p + row, CW_STATES, 1);
}

/* States run from bright to dim, and tend to stay. A little noise lets them find other roles. */
static void first_guess(const fitting *f, float *p)
{
    double share[CW_MAX_BINS] = {0}, below = 0;
    for (unsigned code = 0; code < CW_WAIT_CODES; code++)
        share[f->sorter.bin[code]] += f->shop->share[code];
    for (size_t bin = 0; bin < f->bins.count; below += share[bin++])
        for (size_t d = 0; d < f->bins.detectors; d++)
            for (size_t s = 0; s < CW_STATES; s++)
                p[cw_hidden_emit_offset(d * f->bins.count + bin) + s] =
                    (float)(share[bin] * exp(knob("TILT", 6) * ((double)s / (CW_STATES - 1) - 0.5) *
                                             (below - 0.5)));
    cw_random random = cw_random_seed((uint64_t)knob("SEED", 0), 0);
    float *move = p + cw_hidden_move_offset(&f->bins, 0);
    for (size_t c = 0; c < cw_bins_classes(&f->bins); c++)
        for (int from = 0; from < CW_STATES; from++)
            for (int to = 0; to < CW_STATES; to++)
                *move++ = (float)(exp(-knob("STICK", 1) * abs(from - to) +
                                      knob("JITTER", 1) * cw_random_uniform(&random)));
    for (size_t s = 0; s < CW_STATES; s++)
        p[s] = 1;
    normalise(f, p);
}

static cw_status expect(void *user, size_t point, cw_error *err)
{
    const fitting *f = user;
    const cw_workshop *shop = f->shop;
    const bool connected = shop->input->connected;
    const size_t fitted = cw_workshop_fitted(shop, point);
    const size_t parts = CW_CLAMP(fitted * shop->window / 4000, 1, CW_MIN(f->stage->parts, fitted));
    const size_t records = fitted / parts, count = records * shop->window;
    cw_wait *waits;
    cw_status status =
        cw_workshop_load(shop, point, f->round % parts * records, records, &waits, err);
    if (status == CW_OK)
        status = cw_expected_counts(&f->bins, &f->sorter, f->p + point * f->parameters, waits,
                                    count, connected ? PIECE_WAITS : shop->window, connected,
                                    f->counts + point * f->parameters, err);
    f->waits[point] = (double)count;
    free(waits);
    return status;
}

/* Plain rounds creep along shallow valleys, so each step repeats part of the one before. */
static cw_status maximise(void *user, size_t point, cw_error *err)
{
    (void)err;
    const fitting *f = user;
    float *p = f->p + point * f->parameters, *earlier = f->earlier + point * f->parameters;
    float *best = f->counts + point * f->parameters;
    normalise(f, best);
    for (size_t i = 0; i < f->parameters; i++) {
        const float step = CW_CLAMP(best[i] / earlier[i], 0.5f, 2);
        p[i] = best[i] * powf(step, (float)f->stage->momentum);
        earlier[i] = best[i];
    }
    normalise(f, p);
    return CW_OK;
}

static cw_status iterate(fitting *f, const cw_smoother *smoother, double *freedom, cw_error *err)
{
    const cw_workshop *shop = f->shop;
    first_guess(f, f->p);
    for (size_t i = 0; i < shop->points * f->parameters; i++)
        f->earlier[i] = f->p[i] = f->p[i % f->parameters];
    const stage stages[] = {{knob("R0", 10), 16, 0},
                            {knob("R1", 60), knob("P1", 16), knob("M1", 0.8)},
                            {knob("R2", 30), 4, knob("M2", 0.8)},
                            {knob("R3", 6), 1, knob("M3", 0.7)},
                            {2, 1, 0}};
    double work = 0, done = 0;
    for (size_t s = 0; s < CW_COUNT(stages); s++)
        work += (double)stages[s].rounds / (double)stages[s].parts;
    for (f->stage = stages; f->stage < stages + CW_COUNT(stages); f->stage++) {
        for (f->round = 0; f->round < f->stage->rounds; f->round++) {
            cw_progress(shop->input->workers.monitor, "hidden states", done / work);
            CW_TRY(cw_workshop_each_point(shop, NULL, expect, f, err));
            CW_TRY(cw_smooth(smoother, f->counts, f->parameters, f->waits, knob("NOISE", 0.5),
                             freedom, err));
            CW_TRY(cw_workshop_each_point(shop, NULL, maximise, f, err));
            done += 1 / (double)f->stage->parts;
        }
    }
    f->stage = NULL;
    cw_progress(shop->input->workers.monitor, "hidden states", 1);
    return CW_OK;
}

cw_status cw_fit_hidden(cw_workshop *shop, const cw_smoother *smoother, cw_hidden_model *model,
                        cw_trust *trust, cw_error *err)
{
    fitting *f = cw_workshop_keep(shop, 1, sizeof *f);
    if (!f)
        return CW_NO_MEMORY(err);
    f->shop = shop;
    cw_bins_choose(&f->bins, shop->share, (size_t)knob("BINS", 64), (size_t)knob("RUNS", 8),
                   shop->detectors);
    cw_sorter_init(&f->sorter, &f->bins);
    f->parameters = cw_hidden_parameters(&f->bins);
    const size_t lanes = cw_hidden_tiles(shop->points) * CW_LANES;
    float *tiled = cw_workshop_keep(shop, lanes * f->parameters, sizeof(float));
    f->p = cw_workshop_keep(shop, 3 * shop->points * f->parameters, sizeof(float));
    f->waits = cw_workshop_keep(shop, shop->points, sizeof(double));
    if (!tiled || !f->p || !f->waits)
        return CW_NO_MEMORY(err);
    f->earlier = f->p + shop->points * f->parameters;
    f->counts = f->earlier + shop->points * f->parameters;
    CW_TRY(iterate(f, smoother, &trust->freedom, err));

    /* Spare lanes repeat the last point, so that they too hold probabilities. */
    for (size_t lane = 0; lane < lanes; lane++)
        for (size_t i = 0; i < f->parameters; i++)
            tiled[cw_hidden_index(f->parameters, lane, i)] =
                f->p[CW_MIN(lane, shop->points - 1) * f->parameters + i];
    *model = (cw_hidden_model){f->bins, shop->points, tiled};
    CW_TRY(cw_fit_judge(shop, &(cw_model){shop->library.model.chain, *model}, trust, err));
    if (getenv("CW_DEBUG"))
        fprintf(stderr, "hidden %.4f T %.2f F %.1f\n", trust->score, trust->window_spread,
                trust->freedom);
    return CW_OK;
}
