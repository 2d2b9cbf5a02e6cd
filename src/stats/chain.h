/* The one-increment statistic: how often each symbol follows each class of click.
 *
 * The library holds log P(symbol | previous class) at every grid point, so a matrix product turns
 * these counts into a log-likelihood. Nothing here allocates after creation. */
#pragma once

#include "base/error.h"
#include "stats/bins.h"

#define CW_CHAIN_MAX_CELLS 65536

/* The model's logarithms are multiples of this. Sums of them are then exact, and so do not depend
 * on when they were read. */
#define CW_CHAIN_QUANTUM 0x1p-18

typedef struct cw_chain_model {
    cw_bins bins;
    size_t points;
    /* [context][symbol][point]. Context 0 knows no previous click, and 1 + c follows class c. */
    const float *log_p;
} cw_chain_model;

static inline size_t cw_chain_cells(const cw_bins *bins)
{
    return (1 + cw_bins_classes(bins)) * cw_bins_symbols(bins);
}

typedef enum cw_horizon {
    CW_HORIZON_WINDOW, /* the newest `window` waits */
    CW_HORIZON_TOTAL,  /* all since the last reset */
} cw_horizon;

typedef struct cw_chain cw_chain;

/* Borrows model->log_p, which may be NULL if only counts are wanted. */
cw_status cw_chain_create(const cw_chain_model *model, size_t window, cw_chain **out,
                          cw_error *err);
void cw_chain_destroy(cw_chain *chain);
void cw_chain_reset(cw_chain *chain);
void cw_chain_push(cw_chain *chain, const cw_wait *waits, size_t count);

/* The next wait does not follow the last one. */
void cw_chain_gap(cw_chain *chain);

/* The total count of each cell, and a log-likelihood for each point. Valid until the next push. */
const int64_t *cw_chain_counts(const cw_chain *chain);
const double *cw_chain_log_likelihood(cw_chain *chain, cw_horizon horizon);

/* Writes the log-likelihood of the newest `older` waits, at most a window, less that of the newest
 * `newer`, plus `before`, which must be another array. */
void cw_chain_stretch(cw_chain *chain, size_t older, size_t newer, const float *before,
                      float *log_l);

/* Writes a count for each symbol, whatever came before it. */
void cw_chain_symbols(cw_chain *chain, cw_horizon horizon, int64_t *counts);
