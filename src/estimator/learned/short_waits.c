#include "estimator/learned/short_waits.h"

#include "base/util.h"

#include <math.h>

/* The reference holds up to this share of the brightest light's waits. Poisson light's are even
 * below it, to 5%. */
static const double REFERENCE_SHARE = 0.1;

/* A share may be off by this factor, for smoothing and for a little jitter. */
static const double TOLERATED_FACTOR = 1.15;

/* In standard deviations: the limit, which some tens of edges pass by chance in 0.01% of reads, and
 * what Poisson light must reach on average for the test to catch it nearly always. */
static const double LIMIT = 4.5, TELLING = 8;

static double share_below(const cw_library *library, size_t point, size_t bin_end)
{
    const cw_bins *bins = &library->facts.chain_bins;
    const float *cumulative = library->cumulative + point * cw_bins_symbols(bins);
    double share = 0;
    for (size_t first = 0; first < cw_bins_symbols(bins); first += bins->count)
        share += cumulative[first + bin_end - 1] - (first ? cumulative[first - 1] : 0);
    return share;
}

/* The fit's padding overstates a rare bin. A point's own count is noisy too, which smoothing about
 * halves: one standard deviation of the count is two of what is left. */
static void widen(const cw_short_waits *test, size_t point, cw_share_band *band)
{
    const cw_library *library = test->library;
    const double waits = (double)library->records[point] * library->facts.window;
    const double reference = fmax(share_below(library, point, test->reference) * waits, 1);
    for (size_t edge = 1; edge < test->reference; edge++) {
        const double count = fmax(share_below(library, point, edge) * waits, 0);
        const double padding =
            2 * CW_COUNT_PADDING * (double)(edge * library->facts.chain_bins.detectors);
        const double noise = sqrt(count + 1);
        band->low[edge] =
            CW_MIN(band->low[edge], (count - padding - noise) / reference / TOLERATED_FACTOR);
        band->high[edge] = CW_MAX(band->high[edge], (count + noise) / reference * TOLERATED_FACTOR);
    }
}

static void empty(const cw_short_waits *test, cw_share_band *band)
{
    for (size_t edge = 0; edge < test->reference; edge++) {
        band->low[edge] = 1;
        band->high[edge] = 0;
    }
}

/* Roots of counts have a standard deviation of a half. */
static inline double roots_outside(const cw_share_band *band, size_t edge, double count,
                                   double reference)
{
    const double nearest =
        CW_CLAMP(count, band->low[edge] * reference, band->high[edge] * reference);
    return 2 * fabs(sqrt(count + 0.25) - sqrt(nearest + 0.25));
}

static double telling_count(const cw_short_waits *test)
{
    const cw_bins *bins = &test->library->facts.chain_bins;
    const double many = 1e12;
    double best = 0;
    for (size_t edge = 1; edge < test->reference; edge++) {
        const double even =
            cw_code_ps(bins->first_code[edge]) / cw_code_ps(bins->first_code[test->reference]);
        best = fmax(best, roots_outside(&test->anywhere, edge, even * many, many));
    }
    const double telling = many * (TELLING / best) * (TELLING / best);
    /* The window's test sees half as many standard deviations. */
    return telling > 4 * REFERENCE_SHARE * test->library->facts.window ? telling : INFINITY;
}

void cw_short_waits_init(cw_short_waits *test, const cw_library *library)
{
    test->library = library;
    test->reference = CW_MAX(library->facts.chain_bins.count - 1, 1);
    for (size_t p = 0; p < library->grid.points; p++)
        while (test->reference > 1 && share_below(library, p, test->reference) > REFERENCE_SHARE)
            test->reference--;
    empty(test, &test->anywhere);
    for (size_t p = 0; p < library->grid.points; p++)
        widen(test, p, &test->anywhere);
    test->telling = telling_count(test);
    test->local_cell = SIZE_MAX;
}

/* Writes the count below each edge, up to and with the reference. */
static void count_below(const cw_short_waits *test, const int64_t *counts, double *below)
{
    const cw_bins *bins = &test->library->facts.chain_bins;
    const size_t count = bins->count, symbols = cw_bins_symbols(bins);
    int64_t sum = 0;
    for (size_t bin = 0; bin < test->reference; bin++) {
        sum += counts[bin];
        for (size_t s = bin + count; s < symbols; s += count)
            sum += counts[s];
        below[bin + 1] = (double)sum;
    }
}

double cw_short_waits_count(const cw_short_waits *test, const int64_t *counts)
{
    double below[CW_MAX_BINS + 1];
    count_below(test, counts, below);
    return below[test->reference];
}

static const cw_share_band *band_about(cw_short_waits *test, const cw_theta *theta)
{
    const cw_grid *grid = &test->library->grid;
    const cw_cell cell = cw_cell_of(grid, theta);
    if (cell.lowest != test->local_cell) {
        double weight;
        empty(test, &test->local);
        for (unsigned corner = 0; corner < 1u << grid->axes; corner++)
            widen(test, cw_cell_corner(grid, &cell, corner, &weight), &test->local);
        test->local_cell = cell.lowest;
    }
    return &test->local;
}

CW_VECTORISED static bool any_outside(const cw_share_band *band, const double *below,
                                      size_t reference)
{
    int64_t outside = 0;
    for (size_t edge = 1; edge < reference; edge++)
        outside |= roots_outside(band, edge, below[edge], below[reference]) > LIMIT;
    return outside;
}

bool cw_short_waits_differ(cw_short_waits *test, const cw_theta *theta, const int64_t *counts)
{
    double below[CW_MAX_BINS + 1];
    count_below(test, counts, below);
    return any_outside(theta ? band_about(test, theta) : &test->anywhere, below, test->reference);
}
