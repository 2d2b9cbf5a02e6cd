#include "analysis/g2_zero.h"

#include "base/util.h"

#include <gsl/gsl_cdf.h>

#define TAIL 0.05
#define TAIL_Z 1.6448536
/* Standard deviations by which a feature must differ from both its sides. They grow with the
 * number of places looked at, and keep false finds under about 1%. */
#define Z_AT_ZERO 3.3
#define Z_AMONG_PEAKS 4.0
#define Z_ANYWHERE 4.8
#define Z_OF_A_HINT 2.0 /* too weak to be called a dip, but the interval allows for it */
#define STRAY_PAIRS 2   /* a bias of this many is lost in the noise of an empty bin */
#define Z_OVER_ZERO 1.5 /* by which another place must beat zero lag, as Rabi minima may try to */
#define Z_OFF_CENTRE 3.5
#define UNEVEN_P 0.001
#define FLAT_PAIRS 100     /* expected in the centre bin, when no feature sets its width */
#define MAX_PEAKS_AWAY 256 /* beyond which the correlator's bins blur the peaks */

typedef struct window {
    double centre_ps, width_ps;
    double z; /* how far it stands out */
} window;

double cw_pairs_expected(const cw_pairs *p, double from_ps, double to_ps)
{
    /* A pair at this lag cannot start within that time of a stretch's end. */
    const double open_ps = p->total_ps - p->stretches * fabs(from_ps + to_ps) / 2;
    return p->rate_product * open_ps * (to_ps - from_ps);
}

double cw_odd_ticks(const cw_pairs *p, double width_ps)
{
    return p->tick_ps * (2 * fmax(0, floor((width_ps / p->tick_ps - 1) / 2)) + 1);
}

static double pairs_in(const cw_pairs *p, double centre_ps, double width_ps)
{
    return cw_correlator_pairs(p->correlator, centre_ps - width_ps / 2, centre_ps + width_ps / 2);
}

static double expected_in(const cw_pairs *p, double centre_ps, double width_ps)
{
    return cw_pairs_expected(p, centre_ps - width_ps / 2, centre_ps + width_ps / 2);
}

static double g2_in(const cw_pairs *p, double centre_ps, double width_ps)
{
    return pairs_in(p, centre_ps, width_ps) / expected_in(p, centre_ps, width_ps);
}

/* Not crossed, a window about zero holds each pair twice. */
static double share(const cw_pairs *p)
{
    return p->crossed ? 1 : 0.5;
}

/* The quantile of x / (1 - x), for x from Beta(a, b). */
static double odds_quantile(double a, double b, double probability)
{
    if (a <= 0 || b <= 0)
        return a <= 0 ? 0 : INFINITY;
    if (CW_MIN(a, b) > 2000) /* its logarithm is normal, and GSL's series slow */
        return a / b * exp(copysign(TAIL_Z, probability - 0.5) * sqrt(1 / a + 1 / b));
    double low = log(a / b) - 10, high = low + 20;
    for (int i = 0; i < 40; i++) {
        const double middle = (low + high) / 2;
        *(gsl_cdf_beta_P(1 / (1 + exp(-middle)), a, b) < probability ? &low : &high) = middle;
    }
    return exp(low);
}

/* Widens the interval to hold that of the ratio of two Poisson means, where `others` were counted
 * over `exposure` times as much. Given their sum the first is binomial, so this is Clopper and
 * Pearson's interval, which is exact down to no pairs at all. */
static void admit_ratio(cw_g2_zero *g, double others, double exposure)
{
    g->low = fmin(g->low, exposure * odds_quantile(g->pairs, others + 1, TAIL));
    g->high = fmax(g->high, exposure * odds_quantile(g->pairs + 1, others, 1 - TAIL));
}

/* The root of the likelihood ratio for two Poisson counts, positive if the first is the lower. */
static double deficit_z(double count, double others, double exposure)
{
    const double mean = (count + others) / (1 + exposure);
    const double deviance = (count > 0 ? count * log(count / mean) : 0) +
                            (others > 0 ? others * log(others / (exposure * mean)) : 0);
    return copysign(sqrt(2 * CW_MAX(deviance, 0)), mean - count);
}

/* A dip lies below both its sides, and a peak above both; the slope of bunching does neither. Near
 * sides see a dip between shoulders, and wide ones have less noise. */
static double standing(const cw_pairs *p, double centre_ps, double width_ps, cw_feature feature)
{
    const double from_ps = centre_ps - width_ps / 2, to_ps = centre_ps + width_ps / 2;
    const double start = cw_correlator_pairs_to(p->correlator, from_ps);
    const double end = cw_correlator_pairs_to(p->correlator, to_ps);
    const double count = end - start, sign = feature == CW_DIP ? 1 : -1;
    double best = 0;
    for (int widths = 1; widths <= 16; widths *= 4) {
        const double side_ps = widths * width_ps;
        if (fabs(centre_ps) + width_ps / 2 + side_ps > p->reach_ps)
            break;
        const double left = start - cw_correlator_pairs_to(p->correlator, from_ps - side_ps);
        /* Most windows are within one standard deviation of a side, and need no more work. */
        const double deficit = sign * (left / widths - count);
        if (deficit * fabs(deficit) < count || deficit <= 0)
            continue;
        const double right = cw_correlator_pairs_to(p->correlator, to_ps + side_ps) - end;
        const double nearer = feature == CW_DIP ? CW_MIN(left, right) : CW_MAX(left, right);
        const double least = sign * (nearer / widths - count);
        if (least <= 0 || least * least < count)
            continue;
        const double z = sign * deficit_z(share(p) * count, nearer, widths / share(p));
        best = CW_MAX(best, z);
    }
    return best;
}

static void consider(const cw_pairs *p, double centre_ps, double width_ps, cw_feature feature,
                     window *best)
{
    const double z = standing(p, centre_ps, width_ps, feature);
    if (z > best->z)
        *best = (window){centre_ps, width_ps, z};
}

static cw_feature find_peak(const cw_pairs *p, double period_ps, double *lag_ps)
{
    const double cable = ceil(CW_LONGEST_CABLE_PS / period_ps);
    const int away = p->crossed ? (int)CW_MIN(cable, MAX_PEAKS_AWAY) : 0;
    for (cw_feature feature = CW_DIP; feature <= CW_PEAK; feature++) {
        window best = {0};
        for (int k = -away; k <= away; k++)
            consider(p, *lag_ps + k * period_ps, period_ps, feature, &best);
        const double at_zero = standing(p, *lag_ps, period_ps, feature);
        if (at_zero >= Z_AT_ZERO && best.z < at_zero + Z_OVER_ZERO)
            return feature;
        if (best.z >= Z_AMONG_PEAKS) {
            *lag_ps = best.centre_ps;
            return feature;
        }
    }
    return CW_FLAT;
}

cw_g2_zero cw_g2_zero_pulsed(const cw_pairs *p, double period_ps, double shift_ps)
{
    cw_g2_zero g = {NAN, NAN, NAN, .lag_ps = shift_ps, .width_ps = period_ps};
    g.feature = find_peak(p, period_ps, &g.lag_ps);
    g.elsewhere = g.feature != CW_FLAT && fabs(g.lag_ps) > period_ps / 50;
    g.pairs = round(share(p) * pairs_in(p, g.lag_ps, period_ps));
    const double fitting = floor((p->reach_ps - fabs(g.lag_ps)) / period_ps - 0.5);
    const int sides = (int)CW_CLAMP(fitting, 0, CW_SIDE_PEAKS);
    double area[CW_SIDE_PEAKS], sum = 0, squares = 0; /* of the two peaks at each distance */
    for (int k = 0; k < sides; k++) {
        area[k] = share(p) * (pairs_in(p, g.lag_ps - (k + 1) * period_ps, period_ps) +
                              pairs_in(p, g.lag_ps + (k + 1) * period_ps, period_ps));
        sum += area[k];
        squares += area[k] * area[k];
    }
    g.side_peaks = 2 * sides;
    if (sum < 0.5)
        return g;
    g.reference = sum / g.side_peaks;
    g.value = g.pairs / g.reference;
    admit_ratio(&g, sum, g.side_peaks);
    /* Pearson's test, if there are pairs enough for it. */
    g.uneven = sides > 1 && sum > 5 * sides &&
               gsl_cdf_chisq_Q(squares * sides / sum - sum, sides - 1) < UNEVEN_P;
    /* A dead time can empty the nearest ones. */
    for (int k = 0; g.uneven && k < sides; k += sides - 1)
        if (area[k] >= 1)
            admit_ratio(&g, area[k], 2);
    return g;
}

/* Tries windows of every width, first about zero lag and then wherever a cable could put them. */
static window find_window(const cw_pairs *p, cw_feature feature)
{
    window at_zero = {0}, anywhere = {0};
    for (double width_ps = p->tick_ps; 3 * width_ps <= p->reach_ps;) {
        consider(p, 0, width_ps, feature, &at_zero);
        /* A window with under 8 pairs by chance cannot be empty enough to count. */
        const bool telling =
            p->crossed && (feature == CW_PEAK ? 64 : 1) * expected_in(p, 0, width_ps) > 8;
        const double step_ps = p->tick_ps * ceil(width_ps / 4 / p->tick_ps);
        for (int k = 1; telling && k * step_ps <= CW_MAX(CW_LONGEST_CABLE_PS, width_ps) &&
                        2 * cw_correlator_grain_ps(k * step_ps) <= width_ps;
             k++) {
            consider(p, k * step_ps, width_ps, feature, &anywhere);
            consider(p, -k * step_ps, width_ps, feature, &anywhere);
        }
        width_ps = cw_odd_ticks(p, 1.5 * width_ps + 2 * p->tick_ps);
    }
    return anywhere.z >= Z_ANYWHERE && anywhere.z > at_zero.z + Z_OVER_ZERO ? anywhere : at_zero;
}

/* g2 at this distance on both sides of the window's centre, less g2 at the centre. */
static double rise(const cw_pairs *p, window w, double away_ps)
{
    const double sides =
        g2_in(p, w.centre_ps - away_ps, away_ps) + g2_in(p, w.centre_ps + away_ps, away_ps);
    return sides / 2 - g2_in(p, w.centre_ps, cw_odd_ticks(p, w.width_ps / 3));
}

/* Finds, by Newton's method, where as many pairs lie just before as just after. Returns zero unless
 * that plainly differs from it. A peak's pairs share their clicks, and vary more than by chance. */
static double find_centre(const cw_pairs *p, window w, cw_feature feature)
{
    const double arm_ps = 0.75 * w.width_ps;
    const double slope = 2 * rise(p, w, arm_ps) * expected_in(p, w.centre_ps, 1);
    for (int i = 0; i < 20 && slope != 0; i++) {
        const double excess = pairs_in(p, w.centre_ps - arm_ps / 2, arm_ps) -
                              pairs_in(p, w.centre_ps + arm_ps / 2, arm_ps);
        w.centre_ps += CW_CLAMP(excess / slope / 2, -arm_ps / 16, arm_ps / 16);
    }
    const double error_ps = sqrt(pairs_in(p, w.centre_ps, 2 * arm_ps) + 1) / fabs(slope);
    const double least_ps =
        CW_CLAMP(Z_OFF_CENTRE * error_ps, feature == CW_PEAK ? arm_ps / 8 : 0, arm_ps);
    return fabs(w.centre_ps) > least_ps ? p->tick_ps * round(w.centre_ps / p->tick_ps) : 0;
}

/* The sharpest that a feature can be is a cusp, 1 - exp(-|lag| / t), for which the most telling
 * window is some 3 t wide. A bin of width w then lies w / 4t of its depth from the tip. A deep dip
 * with a round bottom does better: as no tip is below zero, its bias is at most half of g2 in twice
 * the bin, and a little more if it is a cusp after all. */
static double bias_of(const cw_pairs *p, window w, double bin_ps)
{
    const double twice = (pairs_in(p, w.centre_ps, 2 * bin_ps) + 2 / share(p)) /
                         expected_in(p, w.centre_ps, 2 * bin_ps);
    return fmin(rise(p, w, w.width_ps) * bin_ps / w.width_ps, 0.65 * twice);
}

/* The widest bin whose bias is half its noise. */
static double narrow(const cw_pairs *p, window w)
{
    double bin_ps = cw_odd_ticks(p, w.width_ps / 3);
    const double tip = fmax(0, g2_in(p, w.centre_ps, bin_ps) - bias_of(p, w, bin_ps));
    const double least_ps = CW_MAX(p->tick_ps, cw_correlator_grain_ps(w.centre_ps));
    while (bin_ps > 2 * least_ps) {
        const double expected = share(p) * expected_in(p, w.centre_ps, bin_ps);
        if (fabs(bias_of(p, w, bin_ps)) * expected <= fmax(0.5 * sqrt(tip * expected), STRAY_PAIRS))
            break;
        bin_ps = cw_odd_ticks(p, 0.9 * bin_ps);
    }
    return bin_ps;
}

static cw_g2_zero measure_bin(const cw_pairs *p, window w, cw_feature feature, double bin_ps)
{
    cw_g2_zero g = {NAN,
                    NAN,
                    NAN,
                    feature,
                    w.centre_ps,
                    bin_ps,
                    .elsewhere = w.centre_ps != 0,
                    .scale_ps = w.width_ps};
    const bool narrowed = bin_ps == 0 && feature != CW_FLAT;
    g.width_ps = narrowed ? narrow(p, w) : cw_odd_ticks(p, bin_ps > 0 ? bin_ps : w.width_ps);
    const double bias = narrowed ? bias_of(p, w, g.width_ps) : 0;
    g.pairs = round(share(p) * pairs_in(p, g.lag_ps, g.width_ps));
    g.reference = share(p) * expected_in(p, g.lag_ps, g.width_ps);
    if (!(g.reference > 0))
        return g;
    g.value = g.pairs / g.reference;
    /* The rates are known far better than the pairs: as if from this many. */
    const double plenty = 1e4 * (g.pairs + 1);
    admit_ratio(&g, plenty, plenty / g.reference);
    g.low = fmax(0, g.low - fmax(bias, 0));
    g.high -= fmin(bias, 0);
    return g;
}

static cw_g2_zero measure_flat(const cw_pairs *p, window hint, double bin_ps)
{
    const window w = {0, fmin(FLAT_PAIRS / share(p) / expected_in(p, 0, 1), p->reach_ps / 8), 0};
    cw_g2_zero g = measure_bin(p, w, CW_FLAT, bin_ps);
    if (hint.z >= Z_OF_A_HINT && bin_ps == 0)
        g.low = fmin(g.low, measure_bin(p, hint, CW_DIP, 0).low);
    return g;
}

cw_g2_zero cw_g2_zero_steady(const cw_pairs *p, double bin_ps)
{
    const window dip = find_window(p, CW_DIP);
    const cw_feature feature = dip.z >= Z_AT_ZERO ? CW_DIP : CW_PEAK;
    window w = feature == CW_DIP ? dip : find_window(p, CW_PEAK);
    if (w.z < Z_AT_ZERO)
        return measure_flat(p, dip, bin_ps);
    if (p->crossed)
        w.centre_ps = find_centre(p, w, feature);
    return measure_bin(p, w, feature, bin_ps);
}
