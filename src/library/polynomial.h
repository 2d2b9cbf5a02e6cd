/* Sparse sums of products of Chebyshev polynomials, evaluated at a batch of points at once. */
#pragma once

#include "base/lanes.h"

#include <stdbool.h>
#include <stddef.h>

#define CW_MAX_INPUTS 14
#define CW_MAX_DEGREE 48
#define CW_MAX_POLYNOMIAL_TERMS 8192
#define CW_OUTPUT_BLOCK 4 /* outputs come in multiples of this */

/* One number for each point of a batch. */
typedef union cw_batch {
    cw_loose_lanes half[2];
    float of[CW_BATCH];
} cw_batch;

/* An earlier term times the Chebyshev polynomial of one input. Term 0 is the constant 1. Stored in
 * libraries as it is. */
typedef struct cw_term {
    uint16_t parent;
    uint8_t input, degree;
} cw_term;

typedef struct cw_polynomial {
    size_t inputs, terms, outputs;
    const cw_term *term;
    const float *coefficient; /* [term][output] */
} cw_polynomial;

static inline size_t cw_padded_outputs(size_t outputs)
{
    return outputs + -outputs % CW_OUTPUT_BLOCK;
}

bool cw_polynomial_valid(const cw_polynomial *polynomial);

/* The inputs lie from -1 to 1. `basis` has room for the terms. */
void cw_polynomial_evaluate(const cw_polynomial *polynomial, const cw_batch *input, cw_batch *basis,
                            cw_batch *output);

/* output[o] = the sum over r of weight[r][o] * row[r] */
void cw_batch_combine(const float *weight, const cw_batch *row, size_t rows, size_t outputs,
                      cw_batch *output);

/* Its kernel, which may add to the output. The wide one uses AVX-512 where the processor has it. */
typedef void cw_combiner(const float *weight, const cw_batch *row, size_t rows, size_t outputs,
                         bool adds, cw_batch *output);
cw_combiner *cw_combiner_for(bool wide);
