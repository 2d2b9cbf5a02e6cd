/* The paper's two statistics over a sliding window: the total time, and the histogram of the
 * waits shorter than some limit. */
#pragma once

#include "stats/wait.h"

#define CW_MAX_HISTOGRAM_BINS 64

/* Holds no pointers, and is large: keep it off the stack. */
typedef struct cw_paper_stats {
    size_t window, bins;
    double bins_per_ps;
    size_t held, oldest;
    __int128 total_ps; /* whole numbers, so that sliding for hours leaves no residue */
    uint16_t histogram[CW_MAX_HISTOGRAM_BINS + 1]; /* entry `bins` takes the longer waits */
    cw_wait waits[CW_MAX_WINDOW];
} cw_paper_stats;

void cw_paper_stats_init(cw_paper_stats *stats, size_t window, size_t bins, double limit_ps);
void cw_paper_stats_reset(cw_paper_stats *stats);
void cw_paper_stats_push(cw_paper_stats *stats, const cw_wait *waits, size_t count);
