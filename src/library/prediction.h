/* An emulator's hazards at up to CW_BATCH points. Real-time safe after creation. */
#pragma once

#include "library/emulator.h"
#include "library/zoom.h"

typedef struct cw_prediction {
    const cw_emulator *emulator;
    double flux[CW_BATCH][CW_HAZARD_DETECTORS];
    double rate_hz[CW_BATCH][CW_HAZARD_DETECTORS];
    double purity[CW_BATCH][CW_HAZARD_DETECTORS];
    cw_blinking blinking[CW_BATCH];
    cw_batch input[CW_MAX_INPUTS];
    cw_batch *shape; /* [cell] */
    cw_batch *basis, *scores;
    cw_zoom polynomial[CW_EMULATED_KINDS];
    cw_input_box box;
    double tolerance; /* within the box; 0 if there is none */
} cw_prediction;

/* Free it whether or not this failed. */
cw_status cw_prediction_init(cw_prediction *prediction, const cw_emulator *emulator, cw_error *err);
void cw_prediction_free(cw_prediction *prediction);

/* Says where most points will lie from now on, and what error does not matter there: a deviance for
 * each wait. The others take longer, and lose nothing. With no points, nothing is assumed. */
void cw_prediction_focus(cw_prediction *prediction, const cw_point *values, size_t count,
                         double tolerance);

/* Fills `flux`, on which the gains have no effect. */
void cw_predict_flux(cw_prediction *prediction, const cw_point *values, size_t count);

/* After that, and with the same values but for the gains, fills `rate_hz`, `purity` and, if the
 * light blinks, `blinking`. */
void cw_predict_light(cw_prediction *prediction, const cw_point *values, size_t count);

/* The same, and `shape` too. */
void cw_predict_shape(cw_prediction *prediction, const cw_point *values, size_t count);

static inline double cw_predicted_hazard(const cw_prediction *prediction, size_t point, size_t cell)
{
    const size_t detector = cell % prediction->emulator->facts.bins.detectors;
    return prediction->rate_hz[point][detector] * prediction->shape[cell].of[point];
}
