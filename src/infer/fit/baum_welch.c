/* Forward and backward passes, with the states in the vector lanes. Each click depends on the one
 * before, so several pieces run side by side to keep the processor busy. */
#include "infer/fit/baum_welch.h"

#include "core/util.h"

#include <stdlib.h>

enum {
    ABREAST = 4
};

typedef float states __attribute__((vector_size(4 * CW_STATES), aligned(4), may_alias));

typedef struct click {
    float seen[CW_STATES]; /* the state before it, given the clicks up to and with it */
    float scale;           /* 1 / its probability */
    uint16_t emit, move;   /* offsets among the parameters, in whole vectors */
} click;

typedef struct pass {
    const states *p, *turned; /* the parameters, and the same with each move transposed */
    states *counts;
    click *clicks; /* [step][piece] */
    size_t length, pieces;
} pass;

/* Adds up the rows of a matrix, with weights. */
static inline void mix(const float *weights, const states *rows, states *out)
{
    states even = weights[0] * rows[0], odd = weights[1] * rows[1];
    for (size_t s = 2; s < CW_STATES; s += 2) {
        even += weights[s] * rows[s];
        odd += weights[s + 1] * rows[s + 1];
    }
    *out = even + odd;
}

CW_VECTORISED static void forward(const pass *w)
{
    states belief[ABREAST];
    for (size_t k = 0; k < w->pieces; k++)
        belief[k] = w->p[0];
    for (size_t t = 0; t < w->length; t++) {
        for (size_t k = 0; k < w->pieces; k++) {
            click *c = &w->clicks[t * ABREAST + k];
            const states joint = belief[k] * w->p[c->emit];
            float sum = 0;
#pragma omp simd reduction(+ : sum)
            for (size_t s = 0; s < CW_STATES; s++)
                sum += joint[s];
            c->scale = 1 / sum;
            *(states *)c->seen = joint * c->scale;
        }
        for (size_t k = 0; k < w->pieces; k++) {
            const click *c = &w->clicks[t * ABREAST + k];
            mix(c->seen, w->p + c->move, &belief[k]);
        }
    }
}

/* Leaves the counts of the moves still to be multiplied by their probabilities. */
CW_VECTORISED static void backward(const pass *w)
{
    float future[ABREAST][CW_STATES];
    for (size_t k = 0; k < ABREAST; k++)
        for (size_t s = 0; s < CW_STATES; s++)
            future[k][s] = 1;
    for (size_t t = w->length; t-- > 0;) {
        for (size_t k = 0; k < w->pieces; k++) {
            const click *c = &w->clicks[t * ABREAST + k];
            const states after = *(states *)future[k];
            states before;
            mix(future[k], w->turned + c->move, &before);
            for (size_t s = 0; s < CW_STATES; s++)
                w->counts[c->move + s] += c->seen[s] * after;
            w->counts[c->emit] += *(const states *)c->seen * before;
            *(states *)future[k] = w->p[c->emit] * before * c->scale;
        }
    }
    for (size_t k = 0; k < w->pieces; k++)
        w->counts[0] += w->p[0] * *(states *)future[k];
}

static void lay_out(const pass *w, const cw_bins *bins, const cw_sorter *sorter,
                    const cw_wait *waits)
{
    for (size_t k = 0; k < w->pieces; k++) {
        for (size_t t = 0; t < w->length; t++) {
            const unsigned symbol = cw_sorter_symbol(sorter, waits[k * w->length + t]);
            click *c = &w->clicks[t * ABREAST + k];
            c->emit = (uint16_t)(cw_hidden_emit_offset(symbol) / CW_STATES);
            c->move = (uint16_t)(cw_hidden_move_offset(bins, sorter->class_of[symbol]) / CW_STATES);
        }
    }
}

cw_status cw_expected_counts(const cw_bins *bins, const cw_sorter *sorter, const float *p,
                             const cw_wait *waits, size_t count, size_t length, bool connected,
                             float *counts, cw_error *err)
{
    const size_t parameters = cw_hidden_parameters(bins), moves = cw_hidden_move_offset(bins, 0);
    float *turned = calloc(parameters, sizeof *turned);
    click *clicks = calloc(length * ABREAST, sizeof *clicks);
    if (!turned || !clicks) {
        free(turned);
        free(clicks);
        return CW_NO_MEMORY(err);
    }
    for (size_t m = moves; m < parameters; m += (size_t)CW_STATES * CW_STATES)
        for (size_t from = 0; from < CW_STATES; from++)
            for (size_t to = 0; to < CW_STATES; to++)
                turned[m + to * CW_STATES + from] = p[m + from * CW_STATES + to];
    memset(counts, 0, parameters * sizeof *counts);

    pass w = {(const states *)p, (const states *)turned, (states *)counts, clicks, 0, 0};
    for (size_t done = 0; done < count; done += w.pieces * w.length) {
        w.length = CW_MIN(length, count - done);
        w.pieces = CW_MIN((count - done) / w.length, ABREAST);
        lay_out(&w, bins, sorter, waits + done);
        forward(&w);
        backward(&w);
    }
    for (size_t m = moves; m < parameters; m++)
        counts[m] *= p[m];
    if (connected) {
        memset(counts, 0, CW_STATES * sizeof *counts);
        for (size_t e = CW_STATES; e < moves; e++)
            counts[e % CW_STATES] += counts[e];
    }
    free(turned);
    free(clicks);
    return CW_OK;
}
