/* What a library holds. docs/libraries.md describes the file.
 *
 * The stored structures have fixed-width fields and no implicit padding, and are mapped as they
 * are. Changing one means a new format version, and a reader that still opens the old one. */
#pragma once

#include "bayes/grid.h"
#include "library/emulator.h"
#include "stats/delay_classes.h"
#include "stats/evaluator.h"
#include "stats/paper.h"

#include <clickwise/library.h>

#define CW_LIBRARY_VERSION 2 /* the newest that can be read */
#define CW_GRID_LIBRARY_VERSION 1
#define CW_GRIDLESS_LIBRARY_VERSION 2
#define CW_MAX_ROWS 100000000

/* Hidden-state filters: none, one of few states, or that and one of many. */
#define CW_MAX_FILTERS 2

/* The histogram index: leaves of rows that lie close along the main directions of variation. */
#define CW_LEAF_ROWS 64
#define CW_DIRECTIONS 4
#define CW_NARROW_COUNT 127

/* The test of fit compares counts in this many groups of symbols. The first and the last hold
 * this share of the waits. */
#define CW_FIT_GROUPS 16
#define CW_RAREST_GROUP 0.005

/* What the fit adds to each of the chain's counts. */
#define CW_COUNT_PADDING 0.25

/* Samples of the log normaliser in each grid interval (see estimator/learned/interpolant.h). */
#define CW_LOG_NORM_SAMPLES 4

typedef struct cw_library_facts {
    double time_unit_s;
    double histogram_limit_ps;
    uint64_t rows;      /* records at all points */
    uint64_t held_out;  /* records, kept whole, that no fit has seen */
    uint32_t window;    /* waits in a record */
    uint32_t connected; /* whether each record of a point carries on from the one before */
    uint32_t histogram_bins;
    uint32_t filters;
    uint32_t anchors[CW_MAX_FILTERS]; /* of each filter */
    cw_bins chain_bins;
    cw_bins hidden_bins; /* zeroed without hidden states */
} cw_library_facts;

/* How a surrogate did on held-out records, and how to temper it, overall and at each point. */
typedef struct cw_validation {
    double log_score;       /* mean log posterior of the true point, on held-out records */
    double window_sandwich; /* what one window's log-likelihood is divided by */
    double dof;             /* effective degrees of freedom at each point, after smoothing */
} cw_validation;

typedef struct cw_point_calibration {
    float sandwich;    /* what a long run's log-likelihood is divided by */
    float sample_size; /* the waits behind the calibration here */
} cw_point_calibration;

typedef struct cw_score_moments {
    float score_bias;  /* the mean score per wait at the true value, which should be 0 */
    float information; /* H: minus the score's derivative there */
} cw_score_moments;

typedef struct cw_calibration {
    const cw_validation *validation;
    const cw_point_calibration *point; /* [point] */
    const cw_score_moments *score;     /* [point][axis] */
} cw_calibration;

/* The grid interval above a point, along one axis. */
typedef struct cw_interval_fit {
    float log_norm[CW_LOG_NORM_SAMPLES];
    float error; /* 1 / the number of waits at which interpolation would limit the precision */
} cw_interval_fit;

/* What the test of fit expects at a point. */
typedef struct cw_expectation {
    uint16_t group_end[CW_FIT_GROUPS]; /* one past each group's last symbol */
    float mean_wait_ps;
    float typical_distance;
    float poisson_limit; /* holds where it is below that of cw_fit_limits */
} cw_expectation;

typedef struct cw_fit_limits {
    double distance;      /* in units of typical_distance */
    double poisson_ratio; /* log-likelihood ratio in favour of Poisson light */
    float bin_mean_ps[CW_MAX_BINS];
} cw_fit_limits;

#define CW_MAX_GRID_FIXED 16

/* The values of the model and the detectors that were stated as exact. Spare names are empty. */
typedef struct cw_fixed_names {
    char name[CW_MAX_GRID_FIXED][CW_NAME_SIZE];
} cw_fixed_names;

struct cw_library {
    /* Of any library. */
    const char *config; /* the INI text that made it */
    size_t unknowns;
    cw_unknown unknown[CW_MAX_UNKNOWNS];

    /* Of one with no grid, which of what follows has only facts.time_unit_s. */
    cw_emulator emulator;

    /* Of one with a grid. */
    cw_library_facts facts;
    cw_grid grid;
    const uint32_t *records; /* [point] */

    const cw_delay_classes *delay_classes; /* NULL unless it was imported from pulsed light */

    /* The paper's statistics of every record. */
    const double *total_ps;      /* [row], ascending */
    const uint32_t *total_point; /* [row] */
    const float *directions;     /* [direction][bin], orthonormal or zero */
    const float *boxes;          /* [direction][low, high][leaf] */
    const uint8_t *narrow;       /* [leaf][pair of bins][row][2], cut off at CW_NARROW_COUNT */
    const uint16_t *wide;        /* [row][bin], in the order of the leaves */
    const uint32_t *leaf_point;  /* [row] */

    /* The learned statistics. */
    cw_chain_model chain;
    cw_hidden_model filter[CW_MAX_FILTERS];
    cw_calibration calibration[1 + CW_MAX_FILTERS]; /* the chain's, then the filters' */
    const cw_interval_fit *intervals;               /* [point][axis] */

    /* The test of fit. */
    const cw_fit_limits *limits;
    const cw_expectation *expectation; /* [point] */
    const float *cumulative;           /* [point][symbol], the probability up to and with it */
    const float *poisson_ratio;        /* [point][symbol], log(P for Poisson light / P) */

    /* All or none of these are there; see library/sensitivity.h. */
    const cw_fixed_names *fixed;
    const float *sensitivity; /* [point][axis][CW_MAX_GRID_FIXED] */
    const float *rate_share;  /* [point], of an estimate's precision that the count rate gives */

    const uint32_t *held_out_point; /* [record] */
    const cw_wait *held_out_waits;  /* [record][window] */

    /* Of a library that was opened. */
    uint64_t checksum;
    const void *bytes; /* of the whole file */
    void *map;
    size_t size;
};

static inline bool cw_library_is_gridless(const cw_library *library)
{
    return library->emulator.unknowns > 0;
}

static inline size_t cw_library_leaves(const cw_library_facts *facts)
{
    return (facts->rows + CW_LEAF_ROWS - 1) / CW_LEAF_ROWS;
}

static inline size_t cw_library_bin_pairs(const cw_library_facts *facts)
{
    return (facts->histogram_bins + 1) / 2;
}

/* The best model that uses no more than the first `filters` filters, and its calibration. */
cw_surrogate cw_library_surrogate(const cw_library *library, size_t filters);
const cw_calibration *cw_library_calibration(const cw_library *library, size_t filters);

/* The unknown of that name; with NULL, the only one. */
cw_status cw_library_find(const cw_library *library, const char *name, size_t *unknown,
                          cw_error *err);

cw_domain cw_library_domain(const cw_library *library);

/* A section of a library that was opened, aligned as its file is. NULL, and size 0, if absent. */
const void *cw_library_section(const cw_library *library, const char *name, size_t *size);

/* Whether the file starts as a library, or a shard of one, does. */
bool cw_library_probe(const char *path);

/* Checks the bytes of a library file, aligned to 8, and points a zeroed `library` into them. Free
 * its grid whether or not this failed. */
cw_status cw_library_view(cw_library *library, const void *bytes, size_t size, cw_error *err);

typedef struct cw_section {
    const char *name; /* up to 15 bytes */
    const void *bytes;
    size_t size;
} cw_section;

/* Writes up to CW_MAX_SECTIONS sections, or a library. The file appears complete or not
 * at all. */
cw_status cw_sections_write(uint32_t version, const cw_section *sections, size_t count,
                            const char *path, cw_error *err);
cw_status cw_library_write(const cw_library *library, const char *path, cw_error *err);
