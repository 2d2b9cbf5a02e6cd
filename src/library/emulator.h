/* What a library with no grid holds: an *emulator*, which gives the hazard of every cell of
 * stats/hazard_table.h at any values of the unknowns (H4 in docs/method-gridless.md).
 *
 * A hazard is its detector's rate times a *shape*. The rate is a gain times a flux, plus a
 * background. The logarithm of the flux is a polynomial in the unknowns. The shape is one in the
 * unknowns and in each detector's *purity*, the share of its rate that is not background.
 *
 * For light that blinks, a third polynomial gives the *spells* of library/blinking.h. Their hazard
 * multiplies the shape, and the depth of the dip takes the purity's place. */
#pragma once

#include "base/error.h"
#include "bayes/grid.h"
#include "bayes/point.h"
#include "library/blinking.h"
#include "library/polynomial.h"
#include "stats/hazard_table.h"

#define CW_MAX_RANK 256
#define CW_MAX_FIXED 32
#define CW_REFERENCE_POINTS 256

_Static_assert(CW_MAX_INPUTS == CW_MAX_UNKNOWNS + CW_HAZARD_DETECTORS, "one purity each");

/* How a cell's polynomial becomes its shape. */
enum {
    CW_LINK_UNUSED, /* the cell is left out of the likelihood */
    CW_LINK_IDENTITY,
    CW_LINK_LOG2,
};

/* The spells' polynomial gives the logarithms of these. */
enum {
    CW_SPELL_BRIGHTNESS, /* over the mean signal times (1 + off / on), and so near 1 */
    CW_SPELL_OFF_HZ,
    CW_SPELL_ON_HZ,
    CW_SPELL_OUTPUTS = CW_OUTPUT_BLOCK,
};

/* This and the facts are stored as they are. */
typedef struct cw_emulated_detector {
    int32_t gain, background; /* the unknown that multiplies each, or -1 */
    double background_hz;
    double purity_low, purity_high;
} cw_emulated_detector;

typedef struct cw_emulator_facts {
    cw_hazard_bins bins;
    cw_emulated_detector detector[CW_HAZARD_DETECTORS];
    uint8_t logarithmic[12]; /* whether each unknown is handled by its logarithm */
    uint32_t even;           /* a bit for each that spans 0 and whose sign changes nothing */
    uint32_t flux_terms, shape_terms, rank;
    uint32_t split_is_informative; /* the unknowns move the detectors' shares of the light */
    uint32_t fixed, references;    /* the values stated as exact, and where their effect is known */
    uint32_t fitted_cells;         /* any later cells serve only the test of fit */
    uint32_t incidental; /* a bit for each unknown whose drift is no news, as a cable's is not */
    uint32_t spell_terms, unused; /* no terms unless the light blinks */
    double time_unit_s;
    double variance;        /* of the emulator, in units of one wait's (H5) */
    double longest_wait_ps; /* that any values allow */
    double largest_fano;
    double window_waits, window_ps; /* one of them is 0 */
} cw_emulator_facts;

_Static_assert(sizeof(cw_hazard_bins) == 384 && sizeof(cw_emulator_facts) == 616, "stored as is");

typedef struct cw_emulator {
    cw_emulator_facts facts;
    size_t unknowns;
    const cw_unknown *unknown;
    const cw_term *flux_term, *shape_term;
    const float *flux;       /* [term][CW_HAZARD_DETECTORS] */
    const float *shape;      /* [term][rank] */
    const float *components; /* [rank][padded cell] */
    const uint8_t *link;     /* [cell] */
    const char (*fixed_name)[CW_NAME_SIZE];
    const cw_point *reference;
    const float *sensitivity; /* [reference][unknown][fixed], as in cw_marginal, for one window */
    const cw_term *spell_term;
    const float *spells; /* [term][CW_SPELL_OUTPUTS] */
} cw_emulator;

/* Each names what is out of range, or returns NULL. */
const char *cw_emulator_bad_fact(const cw_emulator *emulator);
const char *cw_emulator_bad_array(const cw_emulator *emulator);

/* The polynomials. One with no terms is not used. */
typedef enum cw_emulated {
    CW_EMULATED_FLUX,
    CW_EMULATED_SPELLS,
    CW_EMULATED_SHAPE,
    CW_EMULATED_KINDS
} cw_emulated;

cw_polynomial cw_emulator_polynomial(const cw_emulator *emulator, cw_emulated kind);

/* Whether a cell is part of the likelihood. */
static inline bool cw_emulator_fits(const cw_emulator *emulator, size_t cell)
{
    return cell < emulator->facts.fitted_cells && emulator->link[cell] != CW_LINK_UNUSED;
}

static inline bool cw_emulator_is_gain(const cw_emulator *emulator, size_t unknown)
{
    bool found = false;
    for (size_t d = 0; d < emulator->facts.bins.detectors; d++)
        found |= emulator->facts.detector[d].gain == (int32_t)unknown;
    return found;
}

bool cw_emulator_is_background(const cw_emulator *emulator, size_t unknown);
bool cw_emulator_has_gain(const cw_emulator *emulator);

/* Writes [unknown][fixed], from the reference point that lies nearest. */
void cw_emulator_sensitivities(const cw_emulator *emulator, const cw_point *values, double *out);

/* Whether the efficiency is stated as exact though the count rate tells much. `warning` then says
 * how far 1% of it moves the estimates, and what to do. */
bool cw_emulator_rests_on_rate(const cw_emulator *emulator, cw_error *warning);

static inline double cw_factor_of(int32_t unknown, const cw_point *values)
{
    return unknown < 0 ? 1 : values->of[unknown] > 0 ? values->of[unknown] : 0;
}

/* In Hz. */
static inline double cw_emulator_background(const cw_emulator *emulator, size_t detector,
                                            const cw_point *values)
{
    const cw_emulated_detector *d = &emulator->facts.detector[detector];
    return d->background_hz * cw_factor_of(d->background, values);
}

static inline double cw_emulator_gain(const cw_emulator *emulator, size_t detector,
                                      const cw_point *values)
{
    return cw_factor_of(emulator->facts.detector[detector].gain, values);
}

/* The polynomials' input for a value or a purity, from -1 to 1. Those beyond are held there. */
double cw_emulator_input(const cw_emulator *emulator, size_t unknown, double value);
double cw_emulator_purity_input(const cw_emulator *emulator, size_t detector, double purity);

/* Replaces several values by their inputs. */
void cw_emulator_inputs(const cw_emulator *emulator, size_t unknown, double *x, size_t count);
