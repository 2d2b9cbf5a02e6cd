/* Waits described by their hazard: for each bin, the clicks n that ended a wait in it, and the
 * *exposure* T, the time spent waiting in it. Then log L is the sum of n log h - h T (H1 in
 * docs/method-gridless.md), and stays a valid partial likelihood if some bins are left out.
 *
 * A *row* is a bin of the wait after a click on one detector, and has one exposure. A *cell* is a
 * row and the detector that ends the wait.
 *
 * With pulsed light a row is a bin of the delay after the sync, counted from each detector's own
 * origin (H12). The first cell of one more row holds the pairs of clicks that came from one pulse.
 * Nothing here allocates. */
#pragma once

#include "base/octave.h"
#include "stats/wait.h"

#define CW_HAZARD_DETECTORS 4
#define CW_HAZARD_BINS 160
#define CW_HAZARD_STEPS (48 * CW_OCTAVE_STEPS)
#define CW_DELAY_STEPS 32768
#define CW_TALLY_CHUNK 512 /* waits whose bins are found at once, within the first cache */
#define CW_HAZARD_ROWS (CW_HAZARD_DETECTORS * CW_HAZARD_BINS)
#define CW_HAZARD_CELLS (CW_HAZARD_ROWS * CW_HAZARD_DETECTORS)

/* Stored in libraries as it is. */
typedef struct cw_hazard_bins {
    double unit_ps; /* of a step of the delay, or of the first ones of base/octave.h */
    /* A wait counts only if the one before it was this long, so that no other detector is dead. */
    double guard_ps;
    double period_ps; /* 0 for steady light */
    double lead_ps;   /* the steps start this much before 0, so that no tick falls on an edge */
    int32_t origin_step[CW_HAZARD_DETECTORS]; /* where each detector's first bin starts */
    uint32_t detectors, count;
    uint16_t first_step[CW_HAZARD_BINS + 4]; /* of each bin, and then where the last would end */
} cw_hazard_bins;

static inline size_t cw_hazard_rows(const cw_hazard_bins *bins)
{
    return bins->period_ps > 0 ? bins->count + 1 : (size_t)bins->detectors * bins->count;
}

static inline size_t cw_hazard_cells(const cw_hazard_bins *bins)
{
    return cw_hazard_rows(bins) * bins->detectors;
}

/* Where a bin begins. The last bin takes all longer waits too. */
static inline double cw_hazard_edge_ps(const cw_hazard_bins *bins, size_t bin)
{
    const uint16_t step = bins->first_step[bin];
    return bins->unit_ps * (bins->period_ps > 0 ? step : cw_octave_edge(step));
}

/* The delay after the sync at which a step of one detector begins, with `steps` in a period. */
double cw_delay_edge_ps(const cw_hazard_bins *bins, size_t steps, size_t detector, size_t step);

bool cw_hazard_bins_valid(const cw_hazard_bins *bins);

typedef struct cw_wait_tail {
    double longest_ps; /* one wait in 10^12 is longer, though the light be a third dimmer */
    double fano;       /* as below */
} cw_wait_tail;

cw_wait_tail cw_hazard_tail(const cw_hazard_bins *bins, const double *hazard_hz);

/* Running sums over a short stretch of waits. */
typedef struct cw_tally {
    const cw_hazard_bins *bins;
    uint32_t waits;
    double duration_ps;
    unsigned context;       /* the last click's detector; `detectors` if the next wait is unused */
    uint32_t tick, sampled; /* the greatest common divisor of so many short waits */
    int32_t last_place;     /* the last click's delay, in steps from the start of its pulse */
    uint8_t bin_of[CW_DELAY_STEPS];
    uint32_t count[CW_HAZARD_CELLS + CW_HAZARD_ROWS];
    double sum_ps[CW_HAZARD_ROWS + CW_HAZARD_BINS]; /* with pulses, [0] sums the squared waits */
} cw_tally;

void cw_tally_init(cw_tally *tally, const cw_hazard_bins *bins);

/* Empties the sums, but remembers the last click. */
void cw_tally_clear(cw_tally *tally);
void cw_tally_gap(cw_tally *tally);

/* Takes waits until it holds `until_ps` of them. Returns how many it took, at least one. */
size_t cw_tally_push(cw_tally *tally, const cw_wait *waits, size_t count, double until_ps);

size_t cw_tally_push_pulsed(cw_tally *tally, const cw_wait *waits, const int64_t *delay_ps,
                            size_t count, double until_ps);

/* What both begin with: counts the waits to be taken, and their time. */
size_t cw_tally_admit(cw_tally *tally, const cw_wait *waits, size_t count, double until_ps);

/* Writes the clicks of each cell, and the exposure of each row in seconds times `weight`. */
void cw_tally_table(const cw_tally *tally, double weight, float *clicks, float *exposure);

/* What that calls for pulsed light. */
void cw_tally_delay_table(const cw_tally *tally, double weight, float *clicks, float *exposure);

/* The variance of the waits over their squared mean, which for a renewal process is the Fano factor
 * of its counts. Scatter within a bin is left out. */
double cw_tally_fano(const cw_tally *tally);
