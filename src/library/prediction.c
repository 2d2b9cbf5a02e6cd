#include "library/prediction.h"

#include "base/fast_math.h"
#include "base/util.h"

#include <stdlib.h>

/* A polynomial may dip below 0 where the true shape only touches it. */
static const float LEAST_SHAPE = 1e-6F, LARGEST_SHAPE = 1e9F;

/* A box reaches so many sds from the points' mean. It serves until they come within the second
 * number of its walls, or have shrunk by the third. */
static const double REACH = 7, CLEARANCE = 3, SHRUNK = 2.5;

/* Keeps a box from being so thin that single precision cannot tell its inputs apart. */
static const double LEAST_SD = 1e-4;

static size_t padded_cells(const cw_emulator *e)
{
    return cw_padded_outputs(cw_hazard_cells(&e->facts.bins));
}

cw_status cw_prediction_init(cw_prediction *p, const cw_emulator *e, cw_error *err)
{
    const size_t scalars = CW_MAX(e->facts.flux_terms, e->facts.spell_terms);
    const size_t terms = CW_MAX(scalars, e->facts.shape_terms);
    const size_t size =
        (padded_cells(e) + terms + CW_MAX(e->facts.rank, CW_OUTPUT_BLOCK)) * sizeof(cw_batch);
    *p = (cw_prediction){.emulator = e, .shape = aligned_alloc(sizeof(cw_batch), size)};
    if (!p->shape)
        return CW_NO_MEMORY(err);
    memset(p->shape, 0, size);
    p->basis = p->shape + padded_cells(e);
    p->scores = p->basis + terms;
    for (cw_emulated kind = 0; kind < CW_EMULATED_KINDS; kind++) {
        const cw_polynomial whole = cw_emulator_polynomial(e, kind);
        CW_TRY(cw_zoom_init(&p->polynomial[kind], &whole, err));
    }
    return CW_OK;
}

void cw_prediction_free(cw_prediction *p)
{
    for (cw_emulated kind = 0; kind < CW_EMULATED_KINDS; kind++)
        cw_zoom_free(&p->polynomial[kind]);
    free(p->shape);
}

static void set_inputs(cw_prediction *p, size_t unknown, const cw_point *values, size_t count)
{
    double x[CW_BATCH] = {0};
    for (size_t i = 0; i < count; i++)
        x[i] = values[i].of[unknown];
    cw_emulator_inputs(p->emulator, unknown, x, count);
    for (size_t i = 0; i < count; i++)
        p->input[unknown].of[i] = (float)x[i];
}

void cw_predict_flux(cw_prediction *p, const cw_point *values, size_t count)
{
    const cw_emulator *e = p->emulator;
    for (size_t j = 0; j < e->unknowns; j++)
        set_inputs(p, j, values, count);
    cw_zoom_evaluate(&p->polynomial[CW_EMULATED_FLUX], p->input, count, p->basis, p->scores);
    for (size_t d = 0; d < e->facts.bins.detectors; d++) {
        double flux[CW_BATCH];
        CW_EACH_LANE (i)
            flux[i] = CW_CLAMP(p->scores[d].of[i], -100, 100);
        cw_exponentials(flux, CW_BATCH);
        for (size_t i = 0; i < count; i++)
            p->flux[i][d] = flux[i];
    }
}

/* These compare a float's bits as an integer, which takes one instruction and leaves no NaN. */
CW_INLINE float shape_within_bounds(float x)
{
    const int32_t least = (int32_t)cw_bits_of(LEAST_SHAPE), bits = (int32_t)cw_bits_of(x);
    const int32_t raised = CW_MAX(bits, least), largest = (int32_t)cw_bits_of(LARGEST_SHAPE);
    return cw_float_of((uint32_t)CW_MIN(raised, largest));
}

CW_INLINE float no_larger_than(float x, float size)
{
    return copysignf(cw_float_of(CW_MIN(cw_bits_of(fabsf(x)), cw_bits_of(size))), x);
}

CW_WIDE static void apply_links(const uint8_t *link, size_t cells, cw_batch *shape)
{
    for (size_t cell = 0; cell < cells; cell++) {
        float *y = shape[cell].of;
        if (link[cell] == CW_LINK_LOG2) {
            CW_EACH_LANE (i)
                y[i] = cw_exp2(no_larger_than(y[i], 30));
        }
        CW_EACH_LANE (i)
            y[i] = shape_within_bounds(y[i]);
    }
}

static double bounded_exp(double x)
{
    return exp(CW_CLAMP(x, -30, 30));
}

static void predict_spells(cw_prediction *p, size_t count)
{
    const size_t detectors = p->emulator->facts.bins.detectors;
    cw_zoom_evaluate(&p->polynomial[CW_EMULATED_SPELLS], p->input, count, p->basis, p->scores);
    for (size_t i = 0; i < count; i++) {
        cw_blinking *light = &p->blinking[i];
        const double signal = CW_MAX(cw_sum(light->signal_hz, detectors), 1e-30);
        light->off_hz = bounded_exp(p->scores[CW_SPELL_OFF_HZ].of[i]);
        light->on_hz = bounded_exp(p->scores[CW_SPELL_ON_HZ].of[i]);
        light->bright_hz = signal * (1 + light->off_hz / light->on_hz) *
                           bounded_exp(p->scores[CW_SPELL_BRIGHTNESS].of[i]);
        for (size_t d = 0; d < detectors; d++)
            p->purity[i][d] = cw_blinking_dip(light, d);
    }
}

void cw_predict_light(cw_prediction *p, const cw_point *values, size_t count)
{
    const cw_emulator *e = p->emulator;
    for (size_t d = 0; d < e->facts.bins.detectors; d++) {
        const int32_t gain = e->facts.detector[d].gain;
        for (size_t i = 0; i < count; i++) {
            const double signal = cw_emulator_gain(e, d, &values[i]) * p->flux[i][d];
            const double background = cw_emulator_background(e, d, &values[i]);
            p->blinking[i].signal_hz[d] = signal;
            p->blinking[i].background_hz[d] = background;
            p->rate_hz[i][d] = CW_MAX(signal + background, 1e-30);
            p->purity[i][d] = signal / p->rate_hz[i][d];
        }
        if (gain >= 0)
            set_inputs(p, (size_t)gain, values, count);
    }
    if (e->facts.spell_terms > 0)
        predict_spells(p, count);
    for (size_t d = 0; d < e->facts.bins.detectors; d++)
        for (size_t i = 0; i < count; i++)
            p->input[e->unknowns + d].of[i] =
                (float)cw_emulator_purity_input(e, d, p->purity[i][d]);
}

void cw_predict_shape(cw_prediction *p, const cw_point *values, size_t count)
{
    const cw_emulator *e = p->emulator;
    cw_predict_light(p, values, count);
    cw_zoom_evaluate(&p->polynomial[CW_EMULATED_SHAPE], p->input, count, p->basis, p->scores);
    cw_batch_combine(e->components, p->scores, e->facts.rank, padded_cells(e), p->shape);
    apply_links(e->link, cw_hazard_cells(&e->facts.bins), p->shape);
    if (e->facts.spell_terms > 0)
        cw_blinking_multiply(p->blinking, count, &e->facts.bins, p->shape);
}

/* Writes the box around these points. Returns whether the present one still suits them. */
static bool find_box(cw_prediction *p, const cw_point *values, size_t count, cw_input_box *box)
{
    const size_t inputs = p->polynomial[CW_EMULATED_SHAPE].whole.inputs;
    double sum[CW_MAX_INPUTS] = {0}, squares[CW_MAX_INPUTS] = {0};
    for (size_t first = 0; first < count; first += CW_BATCH) {
        const size_t batch = CW_MIN(count - first, CW_BATCH);
        cw_predict_flux(p, values + first, batch);
        cw_predict_light(p, values + first, batch);
        for (size_t j = 0; j < inputs; j++) {
            for (size_t i = 0; i < batch; i++) {
                sum[j] += p->input[j].of[i];
                squares[j] += (double)p->input[j].of[i] * p->input[j].of[i];
            }
        }
    }
    bool suits = true;
    for (size_t j = 0; j < inputs; j++) {
        const double mean = sum[j] / (double)count;
        const double sd = sqrt(fmax(squares[j] / (double)count - mean * mean, LEAST_SD * LEAST_SD));
        box->low[j] = (float)fmax(mean - REACH * sd, -1);
        box->high[j] = (float)fmin(mean + REACH * sd, 1);
        suits = suits && p->box.low[j] <= fmax(mean - CLEARANCE * sd, -1) &&
                p->box.high[j] >= fmin(mean + CLEARANCE * sd, 1) &&
                p->box.high[j] - p->box.low[j] < SHRUNK * (box->high[j] - box->low[j]);
    }
    return suits;
}

/* A box is made twice as exact as it need be, so that it lasts while the clicks double. */
void cw_prediction_focus(cw_prediction *p, const cw_point *values, size_t count, double tolerance)
{
    cw_input_box box = {0};
    if (count > 0 && find_box(p, values, count, &box) && p->tolerance <= tolerance &&
        8 * p->tolerance > tolerance)
        return;
    p->box = box;
    p->tolerance = count > 0 ? tolerance / 2 : 0;
    for (cw_emulated kind = 0; kind < CW_EMULATED_KINDS; kind++)
        cw_zoom_to(&p->polynomial[kind], count > 0 ? &box : NULL, p->tolerance);
}
