/* A polynomial written anew for a small box of its inputs. Its coefficients then fall off so fast
 * that a tenth of the terms will do. Real-time safe after creation. */
#pragma once

#include "base/error.h"
#include "library/polynomial.h"

/* Within -1 to 1 for each input. */
typedef struct cw_input_box {
    float low[CW_MAX_INPUTS], high[CW_MAX_INPUTS];
} cw_input_box;

typedef struct cw_zoom {
    cw_polynomial whole;
    cw_polynomial near; /* has no terms while the whole one is in use */
    cw_input_box box;

    /* Every term of `whole`, and all of lower degrees; none if those are too many. */
    size_t family_size;
    struct cw_relative *family;
    uint16_t *place; /* in the family, of each term of `whole` */
    uint32_t used;   /* a bit for each input that some term has */
    cw_term *term;
    float *coefficient;
} cw_zoom;

/* The polynomial's arrays are borrowed. Free it whether or not this failed. */
cw_status cw_zoom_init(cw_zoom *zoom, const cw_polynomial *whole, cw_error *err);
void cw_zoom_free(cw_zoom *zoom);

/* Leaves out terms that add at most `tolerance` to the mean squared error, summed over the outputs.
 * With no box, goes back to the whole polynomial. */
void cw_zoom_to(cw_zoom *zoom, const cw_input_box *box, double tolerance);

/* As cw_polynomial_evaluate, for the first `count` points. If any is outside the box, the whole
 * polynomial serves them all. */
void cw_zoom_evaluate(const cw_zoom *zoom, const cw_batch *input, size_t count, cw_batch *basis,
                      cw_batch *output);
