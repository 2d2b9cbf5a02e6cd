#include "estimator/learned/goodness.h"

#include "base/util.h"

#include <math.h>

/* A long run may differ from the library by this much distance per wait, which is about 2% in
 * every group, since smoothing and interpolating the model are not exact. */
static const double TOLERATED_PER_WAIT = 4e-4;

/* What a point expects: the cumulative probability at each of `ends`, then the mean wait. */
typedef struct forecast {
    double value[CW_FIT_GROUPS + 1];
} forecast;

static void add_forecast(forecast *sum, double weight, const cw_library *library, size_t point,
                         const uint16_t *ends)
{
    const float *cumulative =
        library->cumulative + point * cw_bins_symbols(&library->facts.chain_bins);
    for (size_t g = 0; g < CW_FIT_GROUPS; g++)
        sum->value[g] += weight * cumulative[ends[g] - 1];
    sum->value[CW_FIT_GROUPS] += weight * library->expectation[point].mean_wait_ps;
}

/* The nearest point's forecast, corrected along each axis in turn. */
static forecast forecast_at(const cw_library *library, const cw_interpolant *interpolant,
                            const cw_theta *theta, const uint16_t *ends)
{
    const cw_grid *grid = &library->grid;
    forecast sum = {{0}};
    double own_weight = 1;
    for (size_t a = 0; a < grid->axes; a++) {
        if (theta->value[a] == grid->axis[a].values[cw_grid_index(grid, theta->nearest, a)])
            continue;
        const cw_stencil stencil = cw_interpolant_stencil(interpolant, a, theta->value[a]);
        const size_t start = cw_line_start(grid, a, theta->nearest);
        for (size_t k = 0; k < stencil.count; k++)
            add_forecast(&sum, stencil.weight[k], library,
                         start + (stencil.first + k) * grid->axis[a].stride, ends);
        own_weight -= 1;
    }
    add_forecast(&sum, own_weight, library, theta->nearest, ends);
    return sum;
}

/* Converts a count below 2^52 in a way that AVX2 can. */
static inline double as_double(int64_t count)
{
    const uint64_t bits = (uint64_t)count | UINT64_C(0x4330000000000000);
    double shifted;
    memcpy(&shifted, &bits, sizeof shifted);
    return shifted - 0x1p52;
}

/* Sums over the clicks of one detector, from its counts and its part of the stored ratio. */
CW_WIDE static void add_clicks(const cw_library *library, const int64_t *counts,
                               const float *poisson_ratio, double *time_ps, double *ratio)
{
    const float *mean_ps = library->limits->bin_mean_ps;
    float time = 0, sum = 0;
#pragma omp simd reduction(+ : time, sum)
    for (size_t bin = 0; bin < library->facts.chain_bins.count; bin++) {
        const float count = (float)as_double(counts[bin]);
        time += count * mean_ps[bin];
        sum += count * poisson_ratio[bin];
    }
    *time_ps += time;
    *ratio += sum;
}

CW_VECTORISED static double freeman_tukey(const double *observed, const double *share, double waits)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t g = 0; g < CW_FIT_GROUPS; g++) {
        const double apart = sqrt(observed[g] + 0.25) - sqrt(CW_MAX(share[g], 0) * waits + 0.25);
        sum += 4 * apart * apart;
    }
    return sum;
}

/* Returns the count of all. */
CW_VECTORISED static double count_groups(const int64_t *counts, size_t symbols,
                                         const uint16_t *ends, double *observed)
{
    int64_t total = 0;
    for (size_t g = 0, s = 0; g < CW_FIT_GROUPS; g++) {
        int64_t sum = 0;
        for (const size_t end = g + 1 < CW_FIT_GROUPS ? ends[g] : symbols; s < end; s++)
            sum += counts[s];
        observed[g] = (double)sum;
        total += sum;
    }
    return (double)total;
}

cw_goodness cw_goodness_of(const cw_library *library, const cw_interpolant *interpolant,
                           const cw_theta *theta, const int64_t *counts)
{
    const cw_bins *bins = &library->facts.chain_bins;
    const size_t symbols = cw_bins_symbols(bins);
    const cw_expectation *expectation = &library->expectation[theta->nearest];
    const uint16_t *ends = expectation->group_end;
    const forecast expected = forecast_at(library, interpolant, theta, ends);

    double observed[CW_FIT_GROUPS], share[CW_FIT_GROUPS];
    const double waits = count_groups(counts, symbols, ends, observed);
    for (size_t g = 0; g < CW_FIT_GROUPS; g++)
        share[g] = expected.value[g] - (g ? expected.value[g - 1] : 0);

    double time_ps = 0, poisson_ratio = 0;
    for (size_t s = 0; s < symbols; s += bins->count)
        add_clicks(library, counts + s, library->poisson_ratio + theta->nearest * symbols + s,
                   &time_ps, &poisson_ratio);
    const double slower = time_ps / (waits * expected.value[CW_FIT_GROUPS]);
    return (cw_goodness){
        .distance = freeman_tukey(observed, share, waits) / expectation->typical_distance,
        .poisson_ratio = poisson_ratio,
        .rate_gain = waits * (slower - 1 - log(slower)),
    };
}

cw_reasons cw_window_misfits(const cw_library *library, const cw_theta *theta, cw_goodness goodness,
                             double leniency)
{
    const cw_fit_limits *limits = library->limits;
    const double poisson_limit =
        CW_MIN(library->expectation[theta->nearest].poisson_limit, limits->poisson_ratio) +
        (leniency * leniency - 1) * limits->poisson_ratio;
    return (goodness.distance > leniency * limits->distance ? CW_REASON(WAITS_DIFFER) : 0) |
           (goodness.poisson_ratio + goodness.rate_gain > poisson_limit ? CW_REASON(POISSON_LIGHT)
                                                                        : 0);
}

/* The fit pads the count of every symbol, so a small library overstates the rare ones.
 * This is the distance per wait if all of that lands in the rarest group. */
static double padding_per_wait(const cw_library *library, size_t point)
{
    const double waits = (double)library->records[point] * library->facts.window;
    const double padding =
        CW_COUNT_PADDING * (double)cw_bins_symbols(&library->facts.chain_bins) / waits;
    const double apart = sqrt(CW_RAREST_GROUP + padding) - sqrt(CW_RAREST_GROUP);
    return 4 * apart * apart;
}

bool cw_run_misfits(const cw_library *library, const cw_theta *theta, const cw_tempering *tempering,
                    cw_goodness goodness, double waits)
{
    /* Sparse groups keep a window's distance below a long run's, which has about one for each. */
    const double typical = library->expectation[theta->nearest].typical_distance;
    const double noise = fmax(typical, CW_FIT_GROUPS) * library->limits->distance;
    const double per_wait = TOLERATED_PER_WAIT + padding_per_wait(library, theta->nearest);
    return goodness.distance * typical >
           noise / cw_tempering_power(tempering, waits) + per_wait * waits;
}
