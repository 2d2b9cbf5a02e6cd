/* The tally of pulsed light. */
#include "stats/hazard_table.h"

#include "base/bits.h"
#include "base/util.h"

_Static_assert(CW_HAZARD_DETECTORS == 4, "of_detector chooses among four");

/* A choice among the four, which vectorises where an index would not. */
static inline int32_t of_detector(const int32_t *value, unsigned detector)
{
    const int32_t a = value[0], b = value[1], c = value[2], d = value[3];
    const int32_t first = detector & 1 ? b : a, second = detector & 1 ? d : c;
    return detector & 2 ? second : first;
}

/* What can be vectorised comes first, and the scattered counts after it. */
CW_WIDE static void count_delays(cw_tally *tally, const cw_wait *waits, const int64_t *delay_ps,
                                 size_t count)
{
    const cw_hazard_bins *bins = tally->bins;
    const int32_t steps = bins->first_step[bins->count];
    const unsigned detectors = bins->detectors;
    const double per_ps = 1 / bins->unit_ps, lead = bins->lead_ps * per_ps, last_step = steps - 1;
    const float unit_ps = (float)bins->unit_ps, half_period_ps = (float)bins->period_ps / 2;
    int32_t origin[CW_HAZARD_DETECTORS], unwrapped[CW_HAZARD_DETECTORS];
    for (size_t d = 0; d < CW_HAZARD_DETECTORS; d++)
        origin[d] = ((unwrapped[d] = bins->origin_step[d]) % steps + steps) % steps;

    /* The click before the first is number 0 of `place` and `detector`. */
    int32_t step[CW_TALLY_CHUNK], place[CW_TALLY_CHUNK + 1];
    unsigned detector[CW_TALLY_CHUNK + 1], pairs = 0;
    place[0] = tally->last_place;
    detector[0] = tally->context;
    for (size_t i = 0; i < count; i++) {
        const unsigned own = detector[i + 1] = cw_wait_detector(waits[i]);
        const double exact = cw_as_double(delay_ps[i]) * per_ps + lead;
        const int32_t since = (int32_t)CW_CLAMP(exact, 0, last_step) - of_detector(origin, own);
        step[i] = since + (since < 0 ? steps : 0);
        place[i + 1] = step[i] + of_detector(unwrapped, own);
    }
    double squares = 0;
#pragma omp simd reduction(+ : pairs, squares)
    for (size_t i = 0; i < count; i++) {
        const float wait_ps = cw_wait_ps(waits[i]);
        pairs += (detector[i] < detectors) & (detector[i] != detector[i + 1]) &
                 (fabsf(wait_ps - (float)(place[i + 1] - place[i]) * unit_ps) < half_period_ps);
        squares += wait_ps * wait_ps;
    }
    for (size_t i = 0; i < count; i++)
        tally->count[tally->bin_of[step[i]] * detectors + detector[i + 1]]++;
    tally->count[(size_t)bins->count * detectors] += pairs;
    tally->context = detector[count];
    tally->last_place = place[count];
    tally->sum_ps[0] += squares;
}

size_t cw_tally_push_pulsed(cw_tally *tally, const cw_wait *waits, const int64_t *delay_ps,
                            size_t count, double until_ps)
{
    const size_t taken = cw_tally_admit(tally, waits, count, until_ps);
    for (size_t at = 0; at < taken; at += CW_TALLY_CHUNK)
        count_delays(tally, waits + at, delay_ps + at, CW_MIN(taken - at, CW_TALLY_CHUNK));
    return taken;
}

void cw_tally_delay_table(const cw_tally *tally, double weight, float *clicks, float *exposure)
{
    const cw_hazard_bins *bins = tally->bins;
    const double step_s = weight * tally->duration_ps * 1e-12 / bins->first_step[bins->count];
    for (size_t cell = 0; cell < cw_hazard_cells(bins); cell++)
        clicks[cell] = (float)tally->count[cell];
    for (size_t b = 0; b < bins->count; b++)
        exposure[b] = (float)(step_s * (bins->first_step[b + 1] - bins->first_step[b]));
    exposure[bins->count] = (float)(weight * tally->waits * bins->period_ps * 1e-12);
}

double cw_delay_edge_ps(const cw_hazard_bins *bins, size_t steps, size_t detector, size_t step)
{
    const double place = (double)step + bins->origin_step[detector],
                 turns = floor(place / (double)steps);
    return turns * bins->period_ps + (place - turns * (double)steps) * bins->unit_ps -
           bins->lead_ps;
}
