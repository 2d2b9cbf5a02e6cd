/* The bins into which the learned statistics sort waits.
 *
 * A *symbol* is a bin and a detector: detector * count + bin. A *class* is a run of bins and a
 * detector: what a model remembers of a click. */
#pragma once

#include "stats/wait.h"

#define CW_MAX_BINS 256

/* Stored in libraries as it is. */
typedef struct cw_bins {
    uint32_t count, detectors;
    uint32_t runs;                    /* 0 where nothing is remembered */
    uint16_t first_code[CW_MAX_BINS]; /* rising, from 0 */
    uint8_t run[CW_MAX_BINS];
} cw_bins;

static inline size_t cw_bins_symbols(const cw_bins *bins)
{
    return (size_t)bins->count * bins->detectors;
}

static inline size_t cw_bins_classes(const cw_bins *bins)
{
    return (size_t)bins->runs * bins->detectors;
}

/* At most `count` bins in `runs` runs, to suit light whose share of each wait code is `share`. */
void cw_bins_choose(cw_bins *bins, const double *share, size_t count, size_t runs,
                    size_t detectors);

bool cw_bins_valid(const cw_bins *bins);

/* The same bins, spread out for look-up. */
typedef struct cw_sorter {
    unsigned bins;
    uint8_t bin[CW_WAIT_CODES];
    uint16_t class_of[CW_MAX_BINS * CW_WAIT_DETECTORS];
} cw_sorter;

void cw_sorter_init(cw_sorter *sorter, const cw_bins *bins);

static inline unsigned cw_sorter_symbol(const cw_sorter *sorter, cw_wait wait)
{
    return cw_wait_detector(wait) * sorter->bins + sorter->bin[cw_wait_code(wait)];
}
