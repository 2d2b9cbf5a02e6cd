#include "estimator/learned/diagnosis.h"

#include "base/util.h"

#include <math.h>

enum {
    LONG_RUN_WINDOWS = 4,
    RENEWAL_STEP = 4096 /* waits between looks at the count of short ones */
};

/* Raises the window's limits where theta was not fitted to that window, which leaves the statistics
 * a degree of freedom for each unknown and a heavier tail (docs/method.md, "Tuned constants"). */
static const double LENIENCY = 1.5;

static uint64_t all_waits(const cw_diagnosis *d)
{
    return d->accumulator->evaluator.waits;
}

static void count(const cw_diagnosis *d, cw_horizon horizon, int64_t *counts)
{
    cw_chain_symbols(d->accumulator->evaluator.chain, horizon, counts);
}

static size_t counts_size(const cw_diagnosis *d)
{
    return cw_bins_symbols(&d->library->facts.chain_bins) * sizeof(int64_t);
}

CW_WIDE static int64_t *count_since(cw_diagnosis *d, const int64_t *before)
{
    count(d, CW_HORIZON_TOTAL, d->counts);
    const size_t symbols = cw_bins_symbols(&d->library->facts.chain_bins);
    for (size_t s = 0; s < symbols; s++)
        d->counts[s] -= before[s];
    return d->counts;
}

void cw_diagnosis_init(cw_diagnosis *d, const cw_library *library,
                       const cw_calibration *calibration, const cw_accumulator *accumulator)
{
    d->library = library;
    d->calibration = calibration;
    d->accumulator = accumulator;
    cw_balance_init(&d->balance, library);
    cw_short_waits_init(&d->short_waits, library);
    cw_diagnosis_restart(d);
}

static void become_steady(cw_diagnosis *d)
{
    d->steady_from = all_waits(d);
    count(d, CW_HORIZON_TOTAL, d->at_steady);
}

void cw_diagnosis_restart(cw_diagnosis *d)
{
    become_steady(d);
    memset(d->moved, 0, sizeof d->moved);
    memcpy(d->older, d->at_steady, counts_size(d));
    memcpy(d->newer, d->at_steady, counts_size(d));
    d->next_renewal = isfinite(d->short_waits.telling) ? all_waits(d) + RENEWAL_STEP : UINT64_MAX;
}

/* The share of the window that came before the newest shift. */
static double before_shift(const cw_diagnosis *d)
{
    return fmax(0, 1 - (double)(all_waits(d) - d->steady_from) / d->library->facts.window);
}

void cw_diagnosis_shift(cw_diagnosis *d, size_t axis, double amount)
{
    for (size_t a = 0; a < CW_MAX_AXES; a++)
        d->moved[a] = d->moved[a] * before_shift(d) + (a == axis ? amount : 0);
    become_steady(d);
}

void cw_diagnosis_renew(cw_diagnosis *d)
{
    d->next_renewal += RENEWAL_STEP;
    if (cw_short_waits_count(&d->short_waits, count_since(d, d->newer)) < d->short_waits.telling)
        return;
    memcpy(d->older, d->newer, counts_size(d));
    count(d, CW_HORIZON_TOTAL, d->newer);
}

static cw_goodness goodness_at(const cw_diagnosis *d, const cw_theta *theta)
{
    return cw_goodness_of(d->library, d->accumulator->interpolant, theta, d->counts);
}

static cw_reasons test_window(cw_diagnosis *d, cw_run_mode mode, const cw_theta *theta)
{
    const cw_library *library = d->library;
    count(d, CW_HORIZON_WINDOW, d->counts);
    cw_balance_restore(&d->balance, d->counts);
    d->goodness = goodness_at(d, theta);
    const bool fitted_to_window = mode == CW_WINDOW || all_waits(d) == library->facts.window;
    const cw_reasons reasons =
        cw_window_misfits(library, theta, d->goodness, fitted_to_window ? 1 : LENIENCY);
    if (!reasons || before_shift(d) == 0)
        return reasons;
    /* Part of this window came before a shift: try it at the theta that it saw on average. */
    cw_theta seen = *theta;
    for (size_t a = 0; a < library->grid.axes; a++) {
        const cw_unknown *unknown = &library->grid.axis[a].unknown;
        const double x = seen.value[a] - d->moved[a] * before_shift(d);
        seen.value[a] = CW_CLAMP(x, unknown->low, unknown->high);
    }
    cw_theta_find_nearest(&seen, &library->grid);
    return cw_window_misfits(library, &seen, goodness_at(d, &seen), LENIENCY);
}

static cw_reasons test_long_run(cw_diagnosis *d, const cw_theta *theta)
{
    const double waits = (double)(all_waits(d) - d->steady_from);
    if (waits < LONG_RUN_WINDOWS * d->library->facts.window)
        return 0;
    cw_balance_restore(&d->balance, count_since(d, d->at_steady));
    const cw_tempering tempering = cw_tempering_at(d->library, d->calibration, theta, waits);
    const bool differ = cw_run_misfits(d->library, theta, &tempering, goodness_at(d, theta), waits);
    return (differ ? CW_REASON(WAITS_DIFFER) : 0) |
           (cw_short_waits_differ(&d->short_waits, theta, d->counts) ? CW_REASON(SHORT_WAITS) : 0);
}

cw_reasons cw_diagnose(cw_diagnosis *d, cw_run_mode mode, const cw_theta *theta)
{
    cw_reasons reasons = test_window(d, mode, theta);
    if (mode == CW_ACCUMULATE)
        reasons |= test_long_run(d, theta);
    if (isfinite(d->short_waits.telling) &&
        cw_short_waits_differ(&d->short_waits, NULL, count_since(d, d->older)))
        reasons |= CW_REASON(SHORT_WAITS);
    if (d->balance.fixed && cw_balance_is_off(&d->balance, count_since(d, d->at_steady)))
        reasons |= CW_REASON(UNEVEN_DETECTORS);
    return reasons;
}
