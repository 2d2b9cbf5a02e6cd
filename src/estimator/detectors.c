#include "estimator/detectors.h"

#include "base/util.h"
#include "config/units.h"

#include <stdio.h>

cw_status cw_detector_map_parse(cw_detector_map *map, const char *text, cw_error *err)
{
    char copy[256], *rest = copy;
    snprintf(copy, sizeof copy, "%s", text);
    for (map->count = 0; rest; map->count++) {
        int64_t channel;
        if (map->count == CW_WAIT_DETECTORS)
            return CW_FAIL(err, CW_ERR_LIMIT,
                           "a library tells at most %d detectors apart; name fewer",
                           CW_WAIT_DETECTORS);
        CW_TRY(cw_parse_integer(cw_trim(strsep(&rest, ",")), INT16_MIN, INT16_MAX, &channel, err));
        for (size_t d = 0; d < map->count; d++)
            if (map->channel[d] == channel)
                return CW_FAIL(err, CW_ERR_USAGE, "channel %d is listed twice; keep one",
                               (int)channel);
        map->channel[map->count] = (int16_t)channel;
    }
    return CW_OK;
}

/* Without branches, since the next detector to click cannot be predicted. Other channels get -1.
 * Returns whether there are any. */
CW_VECTORISED static bool find_detectors(const cw_detector_map *map, const int16_t *channel,
                                         size_t count, int16_t *detector)
{
    int16_t own[CW_WAIT_DETECTORS] = {0}, number[CW_WAIT_DETECTORS] = {0}, least = 0;
    for (size_t d = 0; d < map->count; d++) {
        own[d] = map->channel[d];
        number[d] = (int16_t)(d + 1);
    }
    for (size_t i = 0; i < count; i++) {
        int16_t found = -1;
#pragma GCC unroll 8
        for (size_t d = 0; d < CW_WAIT_DETECTORS; d++)
            found = (int16_t)(found + (channel[i] == own[d] ? number[d] : 0));
        detector[i] = found;
        least = (int16_t)CW_MIN(least, found);
    }
    return least < 0;
}

size_t cw_detector_map_apply(const cw_detector_map *map, const int64_t *time_ps,
                             const int16_t *channel, size_t count, int64_t *kept_ps,
                             int16_t *detector)
{
    if (!find_detectors(map, channel, count, detector)) {
        memmove(kept_ps, time_ps, count * sizeof *kept_ps);
        return count;
    }
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        const int16_t found = detector[i];
        kept_ps[kept] = time_ps[i];
        detector[kept] = found;
        kept += found >= 0;
    }
    return kept;
}
