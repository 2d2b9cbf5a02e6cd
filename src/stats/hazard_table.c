#include "stats/hazard_table.h"

#include "base/fast_math.h"
#include "base/util.h"

enum {
    EXACT_PS = 1 << 21, /* a cw_wait holds shorter waits to the picosecond */
    /* So many waits share a false factor once in 65,000 streams, and then only for a while. */
    TICK_TRUSTED = 16,
    TICK_SETTLED = 64,
};

/* The decay of pulsed light says nothing of its long waits, and real emitters blink. */
static const double BLINKING = 100;

bool cw_hazard_bins_valid(const cw_hazard_bins *bins)
{
    bool valid = bins->unit_ps >= 1 && bins->unit_ps < 1e18 && bins->guard_ps >= 0 &&
                 bins->detectors >= 1 && bins->detectors <= CW_HAZARD_DETECTORS &&
                 bins->count >= 1 && bins->count <= CW_HAZARD_BINS && bins->first_step[0] == 0;
    for (size_t b = 0; valid && b < bins->count; b++)
        valid = bins->first_step[b] < bins->first_step[b + 1];
    for (size_t d = 0; d < CW_HAZARD_DETECTORS; d++)
        valid = valid && bins->origin_step[d] > -(1 << 29) && bins->origin_step[d] < 1 << 29;
    return valid && bins->period_ps >= 0 && bins->period_ps < 1e18 &&
           fabs(bins->lead_ps) <= bins->unit_ps &&
           bins->first_step[bins->count] <=
               (bins->period_ps > 0 ? CW_DELAY_STEPS : CW_HAZARD_STEPS);
}

cw_wait_tail cw_hazard_tail(const cw_hazard_bins *bins, const double *hazard_hz)
{
    const double rare = -log(1e-12);
    cw_wait_tail tail = {0, 1};
    if (bins->period_ps > 0) {
        double rate_hz = 1e-18;
        for (size_t b = 0; b < bins->count; b++)
            rate_hz += cw_sum(hazard_hz + b * bins->detectors, bins->detectors) *
                       (bins->first_step[b + 1] - bins->first_step[b]) /
                       bins->first_step[bins->count];
        return (cw_wait_tail){BLINKING * rare * (1e12 / rate_hz + bins->period_ps), BLINKING};
    }
    for (size_t context = 0; context < bins->detectors; context++) {
        double passed = 0, end_ps = 0, mean = 0, square = 0;
        for (size_t b = 0; b < bins->count && passed < rare; b++) {
            const double *hazard = hazard_hz + (context * bins->count + b) * bins->detectors;
            const double per_ps = fmax(cw_sum(hazard, bins->detectors) * 1e-12, 1e-30);
            const double start_ps = end_ps;
            end_ps = fmin(b + 1 < bins->count ? cw_hazard_edge_ps(bins, b + 1) : INFINITY,
                          start_ps + 1.001 * (rare - passed) / per_ps);
            const double exposure_ps =
                exp(-passed) * -expm1(-per_ps * (end_ps - start_ps)) / per_ps;
            mean += exposure_ps;
            square += 2 * exposure_ps * (start_ps + fmin((end_ps - start_ps) / 2, 1 / per_ps));
            passed += per_ps * (end_ps - start_ps);
        }
        tail.longest_ps = fmax(tail.longest_ps, 1.5 * end_ps);
        tail.fano = fmax(tail.fano, square / (mean * mean) - 1);
    }
    return tail;
}

void cw_tally_init(cw_tally *tally, const cw_hazard_bins *bins)
{
    memset(tally, 0, sizeof *tally);
    tally->bins = bins;
    for (size_t b = 0; b < bins->count; b++)
        memset(tally->bin_of + bins->first_step[b], (int)b, CW_DELAY_STEPS - bins->first_step[b]);
    cw_tally_gap(tally);
}

void cw_tally_clear(cw_tally *tally)
{
    const size_t rows = cw_hazard_rows(tally->bins) + tally->bins->count;
    memset(tally->count, 0, rows * tally->bins->detectors * sizeof *tally->count);
    memset(tally->sum_ps, 0, rows * sizeof *tally->sum_ps);
    tally->waits = 0;
    tally->duration_ps = 0;
}

void cw_tally_gap(cw_tally *tally)
{
    const bool alone = tally->bins->detectors == 1 && tally->bins->period_ps == 0;
    tally->context = alone ? 0 : tally->bins->detectors;
}

static void learn_tick(cw_tally *tally, const cw_wait *waits, size_t count)
{
    for (size_t i = 0; i < count && tally->sampled < TICK_SETTLED; i++) {
        const float wait_ps = cw_wait_ps(waits[i]);
        if (wait_ps < 1 || wait_ps >= EXACT_PS)
            continue;
        tally->tick = (uint32_t)cw_common_divisor(tally->tick, (int64_t)wait_ps);
        tally->sampled++;
    }
}

size_t cw_tally_admit(cw_tally *tally, const cw_wait *waits, size_t count, double until_ps)
{
    double duration_ps = tally->duration_ps + cw_waits_duration_ps(waits, count);
    while (count > 1 && duration_ps - cw_wait_ps(waits[count - 1]) >= until_ps)
        duration_ps -= cw_wait_ps(waits[--count]);
    tally->duration_ps = duration_ps;
    tally->waits += (uint32_t)count;
    return count;
}

static inline unsigned context_after(cw_wait wait, float guard_ps, unsigned detectors)
{
    return cw_wait_ps(wait) >= guard_ps ? cw_wait_detector(wait) : detectors;
}

/* What can be vectorised comes first, and the scattered sums after it. */
CW_WIDE static void count_waits(cw_tally *tally, const cw_wait *waits, size_t count)
{
    const unsigned detectors = tally->bins->detectors, bins = tally->bins->count;
    const float per_ps = (float)(1 / tally->bins->unit_ps), guard_ps = (float)tally->bins->guard_ps;
    uint32_t step[CW_TALLY_CHUNK], first_row[CW_TALLY_CHUNK + 1];
    first_row[0] = tally->context * bins;
    for (size_t i = 0; i < count; i++) {
        step[i] = CW_MIN(cw_octave_step(cw_wait_ps(waits[i]) * per_ps), CW_HAZARD_STEPS - 1);
        first_row[i + 1] = context_after(waits[i], guard_ps, detectors) * bins;
    }
    for (size_t i = 0; i < count; i++) {
        const cw_wait wait = waits[i];
        const unsigned row = first_row[i] + tally->bin_of[step[i]];
        tally->count[row * detectors + cw_wait_detector(wait)]++;
        tally->sum_ps[row] += cw_wait_ps(wait);
    }
    tally->context = context_after(waits[count - 1], guard_ps, detectors);
}

size_t cw_tally_push(cw_tally *tally, const cw_wait *waits, size_t count, double until_ps)
{
    const size_t taken = cw_tally_admit(tally, waits, count, until_ps);
    for (size_t at = 0; at < taken; at += CW_TALLY_CHUNK)
        count_waits(tally, waits + at, CW_MIN(taken - at, CW_TALLY_CHUNK));
    learn_tick(tally, waits, taken);
    return taken;
}

/* A tagger's waits are whole ticks, each standing for half a tick on either side. A bin is exposed
 * for just the ticks that it holds, or counts would beat against the edges. */
static double effective_edge_ps(const cw_tally *tally, size_t bin)
{
    const double tick = tally->sampled >= TICK_TRUSTED ? tally->tick : 1;
    return bin ? (ceil(cw_hazard_edge_ps(tally->bins, bin) / tick) - 0.5) * tick : 0;
}

void cw_tally_table(const cw_tally *tally, double weight, float *clicks, float *exposure)
{
    if (tally->bins->period_ps > 0) {
        cw_tally_delay_table(tally, weight, clicks, exposure);
        return;
    }
    const size_t detectors = tally->bins->detectors, bins = tally->bins->count;
    double longer[CW_HAZARD_DETECTORS] = {0}, end_ps = 0;
    for (size_t b = bins; b-- > 0;) {
        const double start_ps = effective_edge_ps(tally, b);
        for (size_t context = 0, row = b; context < detectors; context++, row += bins) {
            double ended = 0;
            for (size_t cell = row * detectors; cell < (row + 1) * detectors; cell++)
                ended += clicks[cell] = (float)tally->count[cell];
            const double time_ps = CW_MAX(tally->sum_ps[row] - ended * start_ps, 0) +
                                   longer[context] * (end_ps - start_ps);
            exposure[row] = (float)(weight * time_ps * 1e-12);
            longer[context] += ended;
        }
        end_ps = start_ps;
    }
}

double cw_tally_fano(const cw_tally *tally)
{
    const size_t detectors = tally->bins->detectors;
    const bool pulsed = tally->bins->period_ps > 0;
    double squares = pulsed ? tally->sum_ps[0] : 0;
    for (size_t row = 0; !pulsed && row < cw_hazard_rows(tally->bins) + tally->bins->count; row++) {
        uint32_t ended = 0;
        for (size_t d = 0; d < detectors; d++)
            ended += tally->count[row * detectors + d];
        squares += ended ? tally->sum_ps[row] * tally->sum_ps[row] / ended : 0;
    }
    const double duration_ps = CW_MAX(tally->duration_ps, 1);
    return squares * tally->waits / (duration_ps * duration_ps) - 1;
}
