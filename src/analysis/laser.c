/* A laser shows as a line in the spectrum of the lags between clicks. Short lags find it however
 * its phase wanders, and ever longer ones then sharpen its frequency. Only clicks of one channel
 * are compared, since two cables can put the detectors in antiphase. */
#include "analysis/laser.h"

#include "base/util.h"

#include <complex.h>
#include <gsl/gsl_fft_real.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

enum {
    MAX_CLICKS = 1 << 18,
    LEAST_CLICKS = 100,
    LAG_BINS = 1 << 15,
    DIM_LAG_BINS = 1 << 19, /* when the shortest lags hold few pairs */
    FEW_PAIRS = 3000,
    PARTNERS = 4,     /* at most, sampled from the clicks that follow each one */
    BAND = 256,       /* frequencies that share a baseline */
    LOWEST_LINE = 24, /* in the transform's steps, of which a line is 4 wide */
    MAX_HARMONIC = 8,
    COHERENT_PERIODS = 1000, /* more than the Rabi or mechanical ringing of steady light lasts */
    TURN = 1024,
};

/* In standard deviations. Noise gives under 5.5 among a million frequencies. */
#define LINE_Z 6.0
#define SURE_Z 8.0
#define ROUNDING_PS 2.5

/* Each spectrum covers the frequencies that the one before cannot resolve. */
static const double lag_bin_ps[] = {128, 12288, 786432};

typedef struct search {
    size_t lanes, first[CW_LASER_CHANNELS + 1];
    double *time_ps; /* lane after lane, from the first click */
    double span_ps;
    double *spectrum;
    double complex turn[TURN];
} search;

typedef struct line {
    double frequency; /* per ps; 0 for none */
    double contrast, z;
    double length_ps; /* of the segments that measured it */
} line;

size_t cw_busiest_channels(const cw_stretch *clicks, int16_t channel[CW_LASER_CHANNELS])
{
    /* A channel's low byte tells it from the others of any tagger. */
    size_t count[256] = {0}, found = 0;
    int16_t name[256];
    for (size_t i = 0; i < clicks->count; i++) {
        count[(uint8_t)clicks->channel[i]]++;
        name[(uint8_t)clicks->channel[i]] = clicks->channel[i];
    }
    for (; found < CW_LASER_CHANNELS; found++) {
        size_t best = 0;
        for (size_t c = 1; c < CW_COUNT(count); c++)
            best = count[c] > count[best] ? c : best;
        if (count[best] == 0)
            break;
        channel[found] = name[best];
        count[best] = 0;
    }
    return found;
}

/* Evenly spread over [0, 1), by the finaliser of MurmurHash3. */
static double scatter(uint64_t n)
{
    n = (n ^ n >> 33) * 0xff51afd7ed558ccd;
    n = (n ^ n >> 33) * 0xc4ceb9fe1a85ec53;
    return (double)(int64_t)(n >> 11) * 0x1p-53;
}

/* Spreading each time over its tick removes the comb of the tagger's own clock. */
static void split_channels(search *s, const cw_stretch *clicks)
{
    int16_t channel[CW_LASER_CHANNELS];
    s->lanes = cw_busiest_channels(clicks, channel);
    size_t n = 0;
    for (size_t lane = 0; lane < s->lanes; lane++) {
        for (size_t i = 0; i < clicks->count; i++) {
            s->time_ps[n] =
                (double)(clicks->time_ps[i] - clicks->time_ps[0]) + clicks->tick_ps * scatter(i);
            n += clicks->channel[i] == channel[lane];
        }
        s->first[lane + 1] = n;
    }
    s->span_ps = (double)(clicks->time_ps[clicks->count - 1] - clicks->time_ps[0]);
}

/* The first click from `next` on that is a window after `now_ps`. It looks at several at once,
 * since their number is random and a branch on each would be mispredicted. */
static size_t first_beyond(const double *t, size_t next, size_t end, double now_ps,
                           double window_ps)
{
    for (size_t within = 4; within == 4 && next + 4 <= end; next += within) {
        within = 0;
        for (size_t k = 0; k < 4; k++)
            within += t[next + k] - now_ps < window_ps;
    }
    while (next < end && t[next] - now_ps < window_ps)
        next++;
    return next;
}

/* Fills the first half of 2 x bins values, and returns the number of pairs. */
static size_t count_lags(search *s, double bin_ps, size_t bins)
{
    memset(s->spectrum, 0, 2 * bins * sizeof *s->spectrum);
    const double *t = s->time_ps, window_ps = bin_ps * (double)(bins - 1), per_ps = 1 / bin_ps;
    size_t pairs = 0;
    for (size_t lane = 0; lane < s->lanes; lane++) {
        for (size_t i = s->first[lane], end = i; i < s->first[lane + 1]; i++) {
            end = first_beyond(t, CW_MAX(end, i + 1), s->first[lane + 1], t[i], window_ps);
            const size_t stride = (end - i - 1) / PARTNERS + 1;
            size_t j = i + 1 + (size_t)(int64_t)(scatter(~i) * (double)(int64_t)stride);
            for (int k = 0; end > i + 1 && k < PARTNERS; k++, j += stride) {
                const double bin = fabs(t[CW_MIN(j, end - 1)] - t[i]) * per_ps + 0.5;
                s->spectrum[(int64_t)CW_MIN(bin, (double)bins)] += j < end;
                pairs += j < end;
            }
        }
    }
    return pairs;
}

/* Leaves each frequency's height over its band's median, in standard deviations: the cosine
 * transform of the lags under Welch's window (a Blackman-Tukey spectrum). */
static void transform(search *s, size_t bins)
{
    double *x = s->spectrum, variance = 1;
    for (size_t k = 0; k < bins; k++) {
        const double weight = 1 - (double)(k * k) / (double)(bins * bins);
        variance += x[k] * weight * weight / 2;
        x[k] *= weight;
    }
    gsl_fft_real_radix2_transform(x, 1, 2 * bins);
    const double scale = 1 / sqrt(variance);
    for (double *band = x, copy[BAND / 4]; band < x + bins; band += BAND) {
        for (size_t k = 0; k < CW_COUNT(copy); k++)
            copy[k] = band[4 * k];
        const double median = gsl_stats_median(copy, 1, CW_COUNT(copy));
        for (size_t k = 0; k < BAND; k++)
            band[k] = (band[k] - median) * scale;
    }
}

/* Bunching lifts a whole range of frequencies, and a line only its own. */
static double prominence(const double *x, size_t k)
{
    return x[k] >= x[k - 1] && x[k] >= x[k + 1] ? x[k] - CW_MAX(0, CW_MAX(x[k - 3], x[k + 3])) : 0;
}

/* The lowest of the strong lines, as short pulses have many harmonics; in the transform's steps. */
static double lowest_line(const double *x, size_t bins)
{
    double tallest = 0;
    for (size_t k = LOWEST_LINE; k + 3 < bins; k++)
        tallest = CW_MAX(tallest, prominence(x, k));
    for (size_t k = LOWEST_LINE; tallest >= LINE_Z && k + 3 < bins; k++)
        if (prominence(x, k) >= CW_MAX(tallest / 2, LINE_Z - 1))
            return (double)k +
                   0.5 * (x[k - 1] - x[k + 1]) / (x[k - 1] - 2 * x[k] + x[k + 1] - 1e-9);
    return 0;
}

/* Sums the phasors in segments, and compares each with the one before. The mean turn between them
 * corrects the frequency. */
static line measure(const search *s, double frequency, double length_ps)
{
    double complex product = 0;
    double pairs = 0;
    for (size_t lane = 0; lane < s->lanes; lane++) {
        double complex before = 0;
        double clicks_before = 0, end_ps = 0;
        for (size_t i = s->first[lane]; i < s->first[lane + 1];) {
            const size_t start = i;
            if (s->time_ps[i] >= end_ps + length_ps) {
                before = clicks_before = 0;
                end_ps = floor(s->time_ps[i] / length_ps) * length_ps;
            }
            end_ps += length_ps;
            double complex sum = 0;
            for (; i < s->first[lane + 1] && (i == start || s->time_ps[i] < end_ps); i++)
                sum += s->turn[(int64_t)(s->time_ps[i] * frequency * TURN) & (TURN - 1)];
            product += sum * conj(before);
            pairs += (double)(i - start) * clicks_before;
            before = sum;
            clicks_before = (double)(i - start);
        }
    }
    pairs = CW_MAX(pairs, 1);
    return (line){frequency + carg(product) / (2 * M_PI * length_ps), sqrt(cabs(product) / pairs),
                  cabs(product) / sqrt(pairs / 2), length_ps};
}

/* Lengthens the segments for as long as the phase holds across them. */
static line sharpen(const search *s, double frequency, double length_ps)
{
    line best = measure(s, frequency, length_ps);
    while (16 * best.length_ps <= s->span_ps) {
        const line next = measure(s, best.frequency, 4 * best.length_ps);
        if (next.contrast < 0.75 * best.contrast)
            break;
        best = next;
    }
    const bool lasts =
        best.length_ps * best.frequency >= COHERENT_PERIODS || 16 * best.length_ps > s->span_ps;
    const bool sure = best.z >= SURE_Z && best.contrast >= CW_LEAST_CONTRAST;
    return lasts && sure && best.length_ps > length_ps ? best : (line){0};
}

static line find_line(search *s, double bin_ps, bool finest)
{
    size_t bins = LAG_BINS;
    while (bins > BAND && 8 * bin_ps * (double)bins > s->span_ps)
        bins /= 2;
    if (8 * bin_ps * (double)bins > s->span_ps)
        return (line){0};
    if (count_lags(s, bin_ps, bins) < FEW_PAIRS && finest && 8 * bin_ps * DIM_LAG_BINS < s->span_ps)
        count_lags(s, bin_ps, bins = DIM_LAG_BINS);
    transform(s, bins);
    const double window_ps = bin_ps * (double)bins, step = lowest_line(s->spectrum, bins);
    return step > 0 ? sharpen(s, step / (2 * window_ps), window_ps / 2) : (line){0};
}

static line find_fundamental(search *s)
{
    line best = {0};
    for (size_t i = 0; i < CW_COUNT(lag_bin_ps); i++) {
        const line slower = find_line(s, lag_bin_ps[i], i == 0);
        if (slower.contrast > 0.7 * best.contrast &&
            (best.frequency == 0 || slower.frequency < 0.75 * best.frequency))
            best = slower;
    }
    for (int harmonic = 2; best.frequency > 0 && harmonic <= MAX_HARMONIC; harmonic++) {
        const line lower = measure(s, best.frequency / harmonic, best.length_ps);
        if (lower.z >= SURE_Z && lower.contrast > 0.5 * best.contrast) {
            best = lower;
            harmonic = 1;
        }
    }
    return best;
}

/* Whether the waits are whole periods to within rounding, as no detector's are. Then the line is
 * the clock of a tagger whose tick was not given. */
static bool is_clock(const search *s, double frequency)
{
    size_t whole = 0;
    for (size_t i = 1; i < s->first[1]; i++) {
        const double turns = (s->time_ps[i] - s->time_ps[i - 1]) * frequency;
        whole += fabs(turns - round(turns)) < ROUNDING_PS * frequency;
    }
    return 10 * whole > 9 * s->first[1];
}

cw_status cw_laser_find(const cw_stretch *clicks, cw_laser *laser, cw_error *err)
{
    *laser = (cw_laser){.tick_ps = clicks->tick_ps};
    cw_stretch first = *clicks;
    first.count = CW_MIN(first.count, MAX_CLICKS);
    if (first.count < LEAST_CLICKS)
        return CW_OK;
    search s = {.time_ps = malloc((first.count + 1 + 2 * (size_t)DIM_LAG_BINS) * sizeof(double))};
    if (!s.time_ps)
        return CW_NO_MEMORY(err);
    s.spectrum = s.time_ps + first.count + 1;
    for (size_t k = 0; k < TURN; k++)
        s.turn[k] = cexp(-2 * M_PI * I * (double)k / TURN);
    split_channels(&s, &first);
    line found = find_fundamental(&s);
    if (found.frequency > 0 && is_clock(&s, found.frequency)) {
        laser->tick_ps = first.tick_ps = 1 / found.frequency;
        split_channels(&s, &first);
        found = find_fundamental(&s);
    }
    free(s.time_ps);
    laser->period_ps = found.frequency > 0 ? 1 / found.frequency : 0;
    laser->contrast = CW_MIN(found.contrast, 1);
    return CW_OK;
}
