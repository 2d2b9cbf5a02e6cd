/* The hidden-state filter, for light with memory: a small hidden Markov model at every grid point.
 *
 * The state sets the odds of the next symbol, and that symbol's class sets the odds of the next
 * state. Nothing here allocates after creation. */
#pragma once

#include "stats/chain.h"

/* A model has one of these numbers of states. */
#define CW_FEW_STATES 8
#define CW_MANY_STATES 16

#define CW_LANES 8
#define CW_HIDDEN_MAX_RUNS 128 /* so that offsets among the parameters, in eights, fit 16 bits */

/* Probabilities lie from this to 1, which keeps the filter clear of subnormal numbers. */
#define CW_HIDDEN_FLOOR 1e-9f

typedef struct cw_hidden_model {
    cw_bins bins;
    size_t states, points;
    /* [tile][parameter][lane], where a tile is CW_LANES points. The parameters of a point are
     * start[state], emit[symbol][state], then move[class][from][to]. */
    const float *p;
} cw_hidden_model;

static inline size_t cw_hidden_emit_offset(const cw_hidden_model *model, size_t symbol)
{
    return (1 + symbol) * model->states;
}

static inline size_t cw_hidden_move_offset(const cw_hidden_model *model, size_t click_class)
{
    return cw_hidden_emit_offset(model,
                                 cw_bins_symbols(&model->bins) + click_class * model->states);
}

static inline size_t cw_hidden_parameters(const cw_hidden_model *model)
{
    return cw_hidden_move_offset(model, cw_bins_classes(&model->bins));
}

static inline size_t cw_hidden_tiles(size_t points)
{
    return (points + CW_LANES - 1) / CW_LANES;
}

/* The number of floats in `p`. */
static inline size_t cw_hidden_size(const cw_hidden_model *model)
{
    return cw_hidden_tiles(model->points) * cw_hidden_parameters(model) * CW_LANES;
}

/* Where cw_hidden_model.p keeps a point's parameter, among `parameters` for each. */
static inline size_t cw_hidden_index(size_t parameters, size_t point, size_t parameter)
{
    return (point / CW_LANES * parameters + parameter) * CW_LANES + point % CW_LANES;
}

typedef struct cw_hidden cw_hidden;

/* Borrows model->p. The calls mirror those of chain.h. */
cw_status cw_hidden_create(const cw_hidden_model *model, size_t window, cw_hidden **out,
                           cw_error *err);
void cw_hidden_destroy(cw_hidden *hidden);
void cw_hidden_reset(cw_hidden *hidden);
void cw_hidden_push(cw_hidden *hidden, const cw_wait *waits, size_t count);
void cw_hidden_gap(cw_hidden *hidden);

/* A window is scored given the clicks before it. Valid until the next call. */
const double *cw_hidden_score(cw_hidden *hidden, cw_span span);
