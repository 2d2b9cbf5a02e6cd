/* The shapes of all cells are weighted so that their squared error is that of the log-likelihood of
 * one wait, reduced to principal components, and regressed on the inputs. */
#include "train/emulator/emulate.h"

#include "base/fast_math.h"
#include "base/util.h"
#include "library/prediction.h"

#include <cblas.h>
#include <lapacke.h>
#include <stdlib.h>

enum {
    MOST_RANK = 64,
    FLUX_POOL = 1200,
    /* The links are chosen on a rough fit to so few points. */
    TRIAL_POINTS = 1024,
    TRIAL_POOL = 250,
};

/* The share of the emulator's squared error that counts as variance. The error spreads over some
 * tens of principal components, of which an estimate feels one. */
static const double FELT = 0.25;

/* Shapes below this weigh as if they were this large: such cells see next to no clicks. */
static const double FAINT = 0.01;

/* Rows that hold a smaller share of the time say nothing of the shape that the spells leave. */
static const double UNREACHED = 1e-13;

typedef struct training {
    const cw_design *design;
    const float *records;
    const cw_workers *workers;
    cw_trained *out;
    size_t cells, detectors, inputs;
    size_t all, fitted; /* counts of points */
    cw_point *values;
    size_t *point;    /* of each that is fitted */
    double *input;    /* [fitted][input] */
    double *target;   /* [fitted][cell], and then [fitted][component] */
    double *products; /* [cell][cell] */
    double *purity;   /* [point][detector] */
    float *left;      /* [point][cell]: the shape over that of the spells, if the light blinks */
    uint32_t ignored; /* the inputs that say nothing new */
    double weight[CW_HAZARD_CELLS];
} training;

static cw_design_record record_of(const training *t, size_t point)
{
    return cw_design_record_at(t->design, t->records, point);
}

static void describe_light(training *t)
{
    cw_emulator_facts *facts = &t->out->emulator.facts;
    facts->largest_fano = 1;
    for (size_t i = 0; i < t->all; i++) {
        const cw_design_record r = record_of(t, i);
        double hazard_hz[CW_HAZARD_CELLS];
        for (size_t cell = 0; cell < t->cells; cell++)
            hazard_hz[cell] = cw_record_rate(&r, cell % t->detectors) * r.shape[cell];
        const cw_wait_tail tail = cw_hazard_tail(&facts->bins, hazard_hz);
        facts->longest_wait_ps = fmax(facts->longest_wait_ps, fmin(tail.longest_ps, 1e19));
        facts->largest_fano = fmax(facts->largest_fano, fmin(tail.fano, 1e12));
    }
}

static void bound_purities(training *t)
{
    for (size_t d = 0; d < t->detectors; d++) {
        double low = 1, high = 0;
        for (size_t i = 0; i < t->all; i++) {
            low = fmin(low, t->purity[i * t->detectors + d]);
            high = fmax(high, t->purity[i * t->detectors + d]);
        }
        t->out->emulator.facts.detector[d].purity_low = fmax(low - (high - low) / 8, 0);
        t->out->emulator.facts.detector[d].purity_high = fmin(high + (high - low) / 8, 1);
    }
}

static void fill_inputs(training *t)
{
    const cw_emulator *e = &t->out->emulator;
    for (size_t i = 0; i < t->fitted; i++)
        for (size_t j = 0; j < e->unknowns; j++)
            t->input[i * t->inputs + j] = cw_emulator_input(e, j, t->values[t->point[i]].of[j]);
}

static void fill_purity_inputs(training *t)
{
    const cw_emulator *e = &t->out->emulator;
    uint32_t telling = 0;
    bound_purities(t);
    for (size_t i = 0; i < t->fitted; i++) {
        double *purity = t->input + i * t->inputs + e->unknowns;
        for (size_t d = 0; d < t->detectors; d++) {
            purity[d] = cw_emulator_purity_input(e, d, t->purity[t->point[i] * t->detectors + d]);
            telling |= (uint32_t)(fabs(purity[d] - (d ? purity[0] : 0)) > 1e-4) << d;
        }
    }
    t->ignored = ~telling << e->unknowns;
}

static cw_status fit_flux(training *t, cw_effort effort, cw_error *err)
{
    cw_emulator *e = &t->out->emulator;
    cw_regression problem = {t->fitted,
                             t->inputs,
                             CW_HAZARD_DETECTORS,
                             t->input,
                             t->target,
                             ~0U << e->unknowns,
                             CW_MIN(effort.pool, FLUX_POOL),
                             effort.variance / 4};
    memset(t->target, 0, t->fitted * CW_HAZARD_DETECTORS * sizeof *t->target);
    for (size_t d = 0; d < t->detectors; d++) {
        const cw_emulated_detector *detector = &e->facts.detector[d];
        problem.ignored |= (detector->gain >= 0 ? 1U << detector->gain : 0) |
                           (detector->background >= 0 ? 1U << detector->background : 0);
        for (size_t i = 0; i < t->fitted; i++)
            t->target[i * CW_HAZARD_DETECTORS + d] =
                log(record_of(t, t->point[i]).signal_hz[d] /
                    cw_emulator_gain(e, d, &t->values[t->point[i]]));
    }
    CW_TRY(cw_regress(&problem, t->workers, &t->out->flux, err));
    e->facts.flux_terms = (uint32_t)t->out->flux.terms;
    e->flux_term = t->out->flux.term;
    e->flux = t->out->flux.coefficient;
    return CW_OK;
}

static bool has_spells(const training *t)
{
    for (size_t i = 0; i < t->all && t->design->blinks; i++)
        if (!cw_all_within(record_of(t, i).spells, CW_SPELL_ON_HZ + 1, 1e-12F, 1e12F))
            return false;
    return t->design->blinks;
}

static cw_status fit_spells(training *t, cw_effort effort, cw_error *err)
{
    cw_emulator *e = &t->out->emulator;
    const cw_regression problem = {t->fitted,
                                   t->inputs,
                                   CW_SPELL_OUTPUTS,
                                   t->input,
                                   t->target,
                                   ~0U << e->unknowns,
                                   CW_MIN(effort.pool, FLUX_POOL),
                                   effort.variance / 4};
    for (size_t i = 0; i < t->fitted; i++)
        for (size_t k = 0; k < CW_SPELL_OUTPUTS; k++)
            t->target[i * CW_SPELL_OUTPUTS + k] =
                k > CW_SPELL_ON_HZ ? 0 : log((double)record_of(t, t->point[i]).spells[k]);
    CW_TRY(cw_regress(&problem, t->workers, &t->out->spells, err));
    e->facts.spell_terms = (uint32_t)t->out->spells.terms;
    e->spell_term = t->out->spells.term;
    e->spells = t->out->spells.coefficient;
    return CW_OK;
}

/* `p` holds the spells' own shapes. */
static void divide_point(training *t, const cw_prediction *p, size_t lane, size_t point)
{
    const cw_design_record r = record_of(t, point);
    const size_t bins = t->design->facts.bins.count;
    float *left = t->left + point * t->cells;
    for (size_t cell = 0; cell < t->cells; cell++) {
        const size_t row = cell / t->detectors, d = cell % t->detectors;
        const bool reached =
            row % bins == 0 || r.exposure_s[row] * cw_record_rate(&r, d) > UNREACHED;
        left[cell] = reached ? r.shape[cell] / p->shape[cell].of[lane] : left[cell - t->detectors];
    }
    memcpy(t->purity + point * t->detectors, p->purity[lane], t->detectors * sizeof *t->purity);
}

/* An error in the flux only rescales the gain, as it will in an estimate. */
static void match_gains(const training *t, const cw_prediction *p, size_t lane, size_t point)
{
    const cw_emulator *e = p->emulator;
    double signal_hz[CW_MAX_UNKNOWNS] = {0}, flux[CW_MAX_UNKNOWNS] = {0};
    for (size_t d = 0; d < t->detectors; d++) {
        const int32_t gain = e->facts.detector[d].gain;
        if (gain < 0)
            continue;
        signal_hz[gain] += record_of(t, point).signal_hz[d];
        flux[gain] += p->flux[lane][d];
        t->values[point].of[gain] = signal_hz[gain] / flux[gain];
    }
}

/* By the emulated spells, so that the shape can make up for their errors. */
static cw_status divide_by_spells(training *t, cw_error *err)
{
    cw_prediction p;
    const cw_status status = cw_prediction_init(&p, &t->out->emulator, err);
    for (size_t first = 0; status == CW_OK && first < t->all; first += CW_BATCH) {
        cw_predict_flux(&p, t->values + first, CW_BATCH);
        for (size_t i = 0; i < CW_BATCH; i++)
            match_gains(t, &p, i, first + i);
        cw_predict_light(&p, t->values + first, CW_BATCH);
        for (size_t cell = 0; cell < t->cells; cell++)
            p.shape[cell].half[0] = p.shape[cell].half[1] = (cw_lanes){0} + 1;
        cw_blinking_multiply(p.blinking, CW_BATCH, &t->design->facts.bins, p.shape);
        for (size_t i = 0; i < CW_BATCH; i++)
            divide_point(t, &p, i, first + i);
    }
    cw_prediction_free(&p);
    return status;
}

/* A cell that no design point expects clicks in is still fitted, for clicks that it does not
 * expect.
 */
static void fill_targets(training *t, size_t points)
{
    const uint8_t *link = t->out->link;
    double square[CW_HAZARD_CELLS] = {0};
    for (size_t i = 0; i < points; i++) {
        const cw_design_record r = record_of(t, t->point[i]);
        const float *shape =
            t->out->emulator.facts.spell_terms > 0 ? t->left + t->point[i] * t->cells : r.shape;
        for (size_t cell = 0; cell < t->cells; cell++) {
            const double y = shape[cell], clicks = cw_record_clicks(&r, t->detectors, cell);
            const bool by_log = link[cell] == CW_LINK_LOG2;
            t->target[i * t->cells + cell] = by_log ? log2(y + 1e-9) : y;
            square[cell] +=
                by_log ? clicks * M_LN2 * M_LN2 : clicks / (y * CW_MAX(y, FAINT) + 1e-30);
        }
    }
    for (size_t cell = 0; cell < t->cells; cell++)
        t->weight[cell] =
            link[cell] == CW_LINK_UNUSED ? 0 : sqrt(square[cell] / (double)points + 1e-7);
    for (size_t i = 0; i < points; i++)
        for (size_t cell = 0; cell < t->cells; cell++)
            t->target[i * t->cells + cell] *= t->weight[cell];
}

/* Replaces the targets by their scores along the components that matter, the largest first. */
static cw_status reduce(training *t, size_t points, double negligible, cw_error *err)
{
    cw_emulator *e = &t->out->emulator;
    const int n = (int)t->cells;
    double variance[CW_HAZARD_CELLS], scores[MOST_RANK], dropped = 0;
    cblas_dsyrk(CblasRowMajor, CblasLower, CblasTrans, n, points, 1 / (double)points, t->target, n,
                0, t->products, n);
    if (LAPACKE_dsyevd(LAPACK_COL_MAJOR, 'V', 'U', n, t->products, n, variance) != 0)
        return CW_FAIL(err, CW_ERR_CONFIG, "the hazards are not finite; narrow the ranges");
    size_t rank = t->cells;
    while (rank > 1 && (dropped += variance[t->cells - rank]) < negligible)
        rank--;
    rank = e->facts.rank = (uint32_t)cw_padded_outputs(CW_MIN(rank, MOST_RANK));
    const size_t real = CW_MIN(rank, t->cells), padded = cw_padded_outputs(t->cells);
    const double *vectors = t->products + (t->cells - real) * t->cells; /* the smallest first */
    for (size_t i = 0; i < points; i++) {
        cblas_dgemv(CblasRowMajor, CblasNoTrans, real, n, 1, vectors, n, t->target + i * t->cells,
                    1, 0, scores, 1);
        for (size_t r = 0; r < rank; r++)
            t->target[i * rank + r] = r < real ? scores[real - 1 - r] : 0;
    }
    memset(t->out->components, 0, MOST_RANK * padded * sizeof(float));
    for (size_t r = 0; r < real; r++)
        for (size_t cell = 0; cell < t->cells; cell++)
            if (t->weight[cell] > 0)
                t->out->components[r * padded + cell] =
                    (float)(vectors[(real - 1 - r) * t->cells + cell] / t->weight[cell]);
    return CW_OK;
}

static cw_status fit_shape(training *t, size_t points, cw_effort effort, cw_error *err)
{
    cw_emulator *e = &t->out->emulator;
    const double tolerance = effort.variance / FELT;
    fill_targets(t, points);
    CW_TRY(reduce(t, points, tolerance / 8, err));
    const cw_regression problem = {points,    t->inputs,  e->facts.rank, t->input,
                                   t->target, t->ignored, effort.pool,   tolerance / 2};
    cw_fitted_free(&t->out->shape);
    CW_TRY(cw_regress(&problem, t->workers, &t->out->shape, err));
    e->facts.shape_terms = (uint32_t)t->out->shape.terms;
    e->shape_term = t->out->shape.term;
    e->shape = t->out->shape.coefficient;
    return CW_OK;
}

/* Adds each cell's deviance from the exact hazards. Where a gain can make up for an error in the
 * rate, only that of the shape counts. */
static void add_errors(const training *t, const cw_prediction *p, size_t first, double *error)
{
    for (size_t i = 0; i < CW_BATCH; i++) {
        const cw_design_record r = record_of(t, first + i);
        double exact[CW_HAZARD_CELLS], emulated[CW_HAZARD_CELLS], sums[2] = {1e-300, 1e-300};
        for (size_t cell = 0; cell < t->cells; cell++) {
            const double used = !t->design->masked[cell];
            sums[0] += exact[cell] = used * cw_record_clicks(&r, t->detectors, cell);
            sums[1] += emulated[cell] =
                used * r.exposure_s[cell / t->detectors] * cw_predicted_hazard(p, i, cell);
        }
        const double scale = cw_emulator_has_gain(p->emulator) ? sums[0] / sums[1] : 1;
        for (size_t cell = 0; cell < t->cells; cell++)
            error[cell] += 4 * pow(sqrt(exact[cell]) - sqrt(scale * emulated[cell]), 2);
    }
}

/* The mean for one wait, over up to `most` held-out points. */
static cw_status measure_errors(const training *t, size_t most, double *error, cw_error *err)
{
    cw_prediction p;
    const cw_status status = cw_prediction_init(&p, &t->out->emulator, err);
    size_t points = 0;
    memset(error, 0, t->cells * sizeof *error);
    for (size_t first = 0; status == CW_OK && first < t->all && points < most; first += CW_BATCH) {
        if (!cw_design_holds_out(first / CW_DESIGN_BLOCK))
            continue;
        cw_predict_flux(&p, t->values + first, CW_BATCH);
        cw_predict_shape(&p, t->values + first, CW_BATCH);
        add_errors(t, &p, first, error);
        points += CW_BATCH;
    }
    for (size_t cell = 0; cell < t->cells; cell++)
        error[cell] /= (double)points;
    cw_prediction_free(&p);
    return status;
}

/* A dip is close to linear in the purity, and a blinking tail close to exponential in the rates. */
static cw_status choose_links(training *t, cw_effort effort, double *least, cw_error *err)
{
    double error[2][CW_HAZARD_CELLS];
    effort.pool = TRIAL_POOL;
    for (size_t k = 0; k < 2; k++) {
        for (size_t cell = 0; cell < t->cells; cell++)
            t->out->link[cell] = t->design->masked[cell] ? CW_LINK_UNUSED : CW_LINK_IDENTITY + k;
        CW_TRY(fit_shape(t, CW_MIN(t->fitted, TRIAL_POINTS), effort, err));
        CW_TRY(measure_errors(t, TRIAL_POINTS / 4, error[k], err));
    }
    /* Mixed links need more components, so the lesser must win a cell by far. */
    const size_t best = cw_sum(error[1], t->cells) < cw_sum(error[0], t->cells);
    *least = cw_sum(error[best], t->cells);
    for (size_t cell = 0; cell < t->cells; cell++)
        if (!t->design->masked[cell])
            t->out->link[cell] =
                CW_LINK_IDENTITY + (30 * error[!best][cell] < error[best][cell] ? !best : best);
    return CW_OK;
}

/* Each of these two sets the shape's fit up, and writes the error of a rough one. */
static cw_status try_plain(training *t, cw_effort effort, double *error, cw_error *err)
{
    t->out->emulator.facts.spell_terms = 0;
    for (size_t i = 0; i < t->all; i++) {
        const cw_design_record r = record_of(t, i);
        for (size_t d = 0; d < t->detectors; d++)
            t->purity[i * t->detectors + d] = r.signal_hz[d] / cw_record_rate(&r, d);
    }
    fill_purity_inputs(t);
    return choose_links(t, effort, error, err);
}

static cw_status try_spells(training *t, cw_effort effort, double *error, cw_error *err)
{
    CW_TRY(fit_spells(t, effort, err));
    CW_TRY(divide_by_spells(t, err));
    fill_purity_inputs(t);
    return choose_links(t, effort, error, err);
}

/* Spells may do harm where the light has more than one dark state. */
static cw_status choose_form(training *t, cw_effort effort, cw_error *err)
{
    double plain, with_spells;
    CW_TRY(try_plain(t, effort, &plain, err));
    if (!has_spells(t))
        return CW_OK;
    CW_TRY(try_spells(t, effort, &with_spells, err));
    return with_spells < plain ? CW_OK : try_plain(t, effort, &plain, err);
}

static cw_status train(training *t, cw_effort effort, cw_error *err)
{
    CW_TRY(cw_design_points(t->design, t->all, t->values, err));
    for (size_t i = 0; i < t->all; i++)
        if (!cw_design_holds_out(i / CW_DESIGN_BLOCK))
            t->point[t->fitted++] = i;
    describe_light(t);
    fill_inputs(t);
    CW_TRY(fit_flux(t, effort, err));
    CW_TRY(choose_form(t, effort, err));
    CW_TRY(fit_shape(t, t->fitted, effort, err));
    double error[CW_HAZARD_CELLS];
    CW_TRY(measure_errors(t, t->all, error, err));
    t->out->emulator.facts.variance = FELT * cw_sum(error, t->cells);
    const char *bad = cw_emulator_bad_fact(&t->out->emulator);
    if (bad || (bad = cw_emulator_bad_array(&t->out->emulator)))
        return CW_FAIL(err, CW_ERR_CONFIG, "no emulator fits these ranges (bad %s); narrow them",
                       bad);
    return CW_OK;
}

cw_status cw_emulate(const cw_design *design, const float *records, cw_effort effort,
                     const cw_workers *workers, cw_trained *out, cw_error *err)
{
    const size_t cells = cw_hazard_cells(&design->facts.bins),
                 all = design->blocks * CW_DESIGN_BLOCK;
    *out = (cw_trained){.components = malloc(MOST_RANK * cw_padded_outputs(cells) * sizeof(float))};
    memcpy(out->unknown, design->unknown, sizeof out->unknown);
    out->emulator = (cw_emulator){design->facts, design->unknowns, out->unknown,
                                  .components = out->components, .link = out->link};
    training t = {design,
                  records,
                  workers,
                  out,
                  cells,
                  design->facts.bins.detectors,
                  design->unknowns + design->facts.bins.detectors,
                  all,
                  .values = malloc(all * sizeof(cw_point)),
                  .point = malloc(all * sizeof(size_t)),
                  .input = malloc(all * CW_MAX_INPUTS * sizeof(double)),
                  .target = malloc(all * cw_padded_outputs(cells) * sizeof(double)),
                  .products = malloc(cells * cells * sizeof(double)),
                  .purity = malloc(all * CW_HAZARD_DETECTORS * sizeof(double)),
                  .left = malloc((design->blinks ? all : 1) * cells * sizeof(float))};
    const bool held = out->components && t.values && t.point && t.input && t.target && t.products &&
                      t.purity && t.left;
    const cw_status status = held ? train(&t, effort, err) : CW_NO_MEMORY(err);
    free(t.values);
    free(t.point);
    free(t.input);
    free(t.target);
    free(t.products);
    free(t.purity);
    free(t.left);
    return status;
}

void cw_trained_free(cw_trained *trained)
{
    cw_fitted_free(&trained->flux);
    cw_fitted_free(&trained->spells);
    cw_fitted_free(&trained->shape);
    free(trained->components);
    trained->components = NULL;
}
