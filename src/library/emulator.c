#include "library/emulator.h"

#include "base/fast_math.h"
#include "base/util.h"
#include "config/value.h"

cw_polynomial cw_emulator_polynomial(const cw_emulator *e, cw_emulated kind)
{
    const cw_emulator_facts *f = &e->facts;
    const cw_polynomial all[CW_EMULATED_KINDS] = {
        {e->unknowns, f->flux_terms, CW_HAZARD_DETECTORS, e->flux_term, e->flux},
        {e->unknowns, f->spell_terms, CW_SPELL_OUTPUTS, e->spell_term, e->spells},
        {e->unknowns + f->bins.detectors, f->shape_terms, f->rank, e->shape_term, e->shape}};
    return all[kind];
}

static bool within(double x, double low, double high)
{
    return x >= low && x <= high;
}

static bool detector_valid(const cw_emulator *e, const cw_emulated_detector *d)
{
    const double last = (double)e->unknowns - 1;
    return within(d->gain, -1, last) && within(d->background, -1, last) &&
           (d->gain < 0 || e->unknown[d->gain].low >= 0) &&
           (d->background < 0 || e->unknown[d->background].low >= 0) &&
           within(d->background_hz, 0, 1e30) && within(d->purity_low, 0, d->purity_high) &&
           d->purity_high <= 1;
}

const char *cw_emulator_bad_fact(const cw_emulator *e)
{
    const cw_emulator_facts *f = &e->facts;
    if (!cw_hazard_bins_valid(&f->bins))
        return "bins";
    for (size_t d = 0; d < f->bins.detectors; d++)
        if (!detector_valid(e, &f->detector[d]))
            return "detector";
    for (size_t j = 0; j < e->unknowns; j++)
        if (f->logarithmic[j] && !(e->unknown[j].low > 0))
            return "range";
    if (!within(f->flux_terms, 1, CW_MAX_POLYNOMIAL_TERMS) ||
        !within(f->shape_terms, 1, CW_MAX_POLYNOMIAL_TERMS) || !within(f->rank, 1, CW_MAX_RANK) ||
        f->rank % CW_OUTPUT_BLOCK != 0 || f->fitted_cells > cw_hazard_cells(&f->bins) ||
        f->fixed > CW_MAX_FIXED || f->references > CW_REFERENCE_POINTS ||
        f->spell_terms > (f->bins.period_ps > 0 ? 0 : CW_MAX_POLYNOMIAL_TERMS) ||
        (f->fixed > 0 && f->references == 0))
        return "size";
    if (!within(f->variance, 0, 1e30) || !within(f->time_unit_s, 1e-30, 1e30) ||
        !within(f->longest_wait_ps, 1, 1e30) || !within(f->largest_fano, 1, 1e30) ||
        !within(f->window_waits, 0, 1e15) || !within(f->window_ps, 0, 1e19) ||
        (f->window_waits >= 1) == (f->window_ps >= 1))
        return "calibration";
    return NULL;
}

const char *cw_emulator_bad_array(const cw_emulator *e)
{
    for (cw_emulated kind = 0; kind < CW_EMULATED_KINDS; kind++) {
        const cw_polynomial polynomial = cw_emulator_polynomial(e, kind);
        if (!cw_polynomial_valid(&polynomial))
            return "polynomial";
    }
    const size_t cells = cw_padded_outputs(cw_hazard_cells(&e->facts.bins));
    if (!cw_all_within(e->components, e->facts.rank * cells, -1e12F, 1e12F))
        return "polynomial";
    for (size_t cell = 0; cell < cw_hazard_cells(&e->facts.bins); cell++)
        if (e->link[cell] > CW_LINK_LOG2)
            return "link";
    const size_t sensitivities = e->facts.references * e->unknowns * e->facts.fixed;
    bool sound = cw_all_within(e->sensitivity, sensitivities, -1e35F, 1e35F);
    for (size_t k = 0; k < e->facts.fixed; k++)
        sound = sound && memchr(e->fixed_name[k], '\0', CW_NAME_SIZE);
    if (!sound)
        return "sensitivity";
    return NULL;
}

bool cw_emulator_is_background(const cw_emulator *e, size_t unknown)
{
    for (size_t d = 0; d < e->facts.bins.detectors; d++)
        if (e->facts.detector[d].background == (int32_t)unknown)
            return true;
    return false;
}

bool cw_emulator_has_gain(const cw_emulator *e)
{
    for (size_t j = 0; j < e->unknowns; j++)
        if (cw_emulator_is_gain(e, j))
            return true;
    return false;
}

/* The shape is nearly linear in a gain, however wide its range. */
void cw_emulator_inputs(const cw_emulator *e, size_t unknown, double *x, size_t count)
{
    const cw_unknown *u = &e->unknown[unknown];
    const bool even = e->facts.even >> unknown & 1;
    double low = even ? 0 : u->low, high = even ? fmax(fabs(u->low), fabs(u->high)) : u->high;
    for (size_t i = 0; i < count; i++)
        x[i] = CW_CLAMP(x[i], u->low, u->high);
    if (!even && e->facts.logarithmic[unknown] && !cw_emulator_is_gain(e, unknown)) {
        cw_logarithms(x, count);
        low = log(low);
        high = log(high);
    }
    for (size_t i = 0; i < count; i++)
        x[i] = 2 * ((even ? fabs(x[i]) : x[i]) - low) / (high - low) - 1;
}

double cw_emulator_input(const cw_emulator *e, size_t unknown, double value)
{
    cw_emulator_inputs(e, unknown, &value, 1);
    return value;
}

void cw_emulator_sensitivities(const cw_emulator *e, const cw_point *values, double *out)
{
    size_t nearest = 0;
    double least = INFINITY;
    for (size_t r = 0; r < e->facts.references; r++) {
        double distance = 0;
        for (size_t j = 0; j < e->unknowns; j++) {
            const double x = values->of[j], y = e->facts.even >> j & 1
                                                    ? copysign(e->reference[r].of[j], x)
                                                    : e->reference[r].of[j];
            const double size = e->facts.logarithmic[j] ? fabs(x) + fabs(y)
                                                        : e->unknown[j].high - e->unknown[j].low;
            distance += e->unknown[j].sd > 0 ? 0 : (x - y) * (x - y) / (size * size);
        }
        nearest = distance < least ? r : nearest;
        least = fmin(least, distance);
    }
    const size_t count = e->unknowns * e->facts.fixed;
    for (size_t i = 0; i < count; i++)
        out[i] = e->sensitivity[nearest * count + i];
}

double cw_emulator_purity_input(const cw_emulator *e, size_t detector, double purity)
{
    const double low = e->facts.detector[detector].purity_low;
    const double high = e->facts.detector[detector].purity_high;
    return high > low ? 2 * (CW_CLAMP(purity, low, high) - low) / (high - low) - 1 : 0;
}

/* The mean over the reference points, to two digits. */
static double typical_sensitivity(const cw_emulator *e, size_t unknown, size_t fixed)
{
    double sum = 0;
    for (size_t r = 0; r < e->facts.references; r++)
        sum += fmin(fabsf(e->sensitivity[(r * e->unknowns + unknown) * e->facts.fixed + fixed]),
                    e->unknown[unknown].high - e->unknown[unknown].low);
    const double mean = sum / e->facts.references, digit = pow(10, floor(log10(mean + 1e-300)) - 1);
    return round(mean / digit) * digit;
}

bool cw_emulator_rests_on_rate(const cw_emulator *e, cw_error *warning)
{
    size_t k = 0;
    while (k < e->facts.fixed && strncmp(e->fixed_name[k], "efficiency", 10) != 0)
        k++;
    if (k == e->facts.fixed || cw_emulator_has_gain(e))
        return false;
    cw_error_set(warning,
                 "the count rate carries the estimate, and %s is stated as exact: 1%% of it moves",
                 e->fixed_name[k]);
    for (size_t j = 0; j < e->unknowns; j++)
        cw_error_append(warning, "%s %s by about %s", j ? "," : "", e->unknown[j].name,
                        cw_value_format(typical_sensitivity(e, j, k), e->unknown[j].unit).text);
    cw_error_append(warning, "; write it as VALUE +- SD if it is known less well");
    return true;
}
