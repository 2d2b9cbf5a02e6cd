#include "stats/bins.h"

#include "core/util.h"

#include <math.h>

/* Bins hold equal sums of the square root of the share. That lies halfway between equal counts,
 * which would blur the tails that carry the rate, and equal ratios, which would leave bins empty.
 */
void cw_bins_choose(cw_bins *bins, const double *share, size_t count, size_t runs, size_t detectors)
{
    double total_weight = 0, total_share = 0;
    for (unsigned code = 0; code < CW_WAIT_CODES; code++) {
        total_weight += sqrt(share[code]);
        total_share += share[code];
    }
    *bins = (cw_bins){.count = 1, .detectors = (uint32_t)detectors, .runs = runs > 0};
    double weight = 0, below = 0, next_edge = total_weight / (double)count;
    for (unsigned code = 0; code < CW_WAIT_CODES; code++) {
        if (share[code] > 0 && weight >= next_edge && bins->count < count) {
            if (bins->runs < runs && below * (double)runs >= total_share * bins->runs)
                bins->runs++;
            bins->run[bins->count] = (uint8_t)(runs > 0 ? bins->runs - 1 : 0);
            bins->first_code[bins->count++] = (uint16_t)code;
            next_edge = weight + (total_weight - weight) / (double)(count - bins->count + 1);
        }
        weight += sqrt(share[code]);
        below += share[code];
    }
}

bool cw_bins_valid(const cw_bins *bins)
{
    bool valid = bins->count >= 1 && bins->count <= CW_MAX_BINS && bins->runs <= bins->count &&
                 bins->detectors >= 1 && bins->detectors <= CW_WAIT_DETECTORS &&
                 bins->first_code[0] == 0;
    for (size_t i = 0; valid && i < bins->count; i++)
        valid = bins->run[i] < CW_MAX(bins->runs, 1) && bins->first_code[i] < CW_WAIT_CODES &&
                (i == 0 || bins->first_code[i] > bins->first_code[i - 1]);
    return valid;
}

void cw_sorter_init(cw_sorter *sorter, const cw_bins *bins)
{
    sorter->bins = bins->count;
    for (unsigned i = 0; i < bins->count; i++) {
        const unsigned end = i + 1 < bins->count ? bins->first_code[i + 1] : CW_WAIT_CODES;
        memset(sorter->bin + bins->first_code[i], (int)i, end - bins->first_code[i]);
        for (unsigned d = 0; d < bins->detectors; d++)
            sorter->class_of[d * bins->count + i] = (uint16_t)(d * bins->runs + bins->run[i]);
    }
}
