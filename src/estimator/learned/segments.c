#include "estimator/learned/segments.h"

#include "base/fast_math.h"
#include "base/util.h"

#include <math.h>

static inline double curvature_of(double below, double middle, double above)
{
    const double curvature = 2 * middle - below - above;
    return ((curvature > 0) & (curvature < INFINITY)) ? curvature : 0;
}

double cw_curvature(const double *values, size_t stride, size_t first, size_t last, size_t i)
{
    if (last - first < 2)
        return 0;
    const double *middle = values + CW_CLAMP(i, first + 1, last - 1) * stride;
    return curvature_of(*(middle - stride), *middle, *(middle + stride));
}

void cw_profile(const cw_grid *grid, size_t axis, const double *values, double *profile)
{
    const size_t points = grid->axis[axis].points, stride = grid->axis[axis].stride;
    if (grid->axes == 1) {
        memcpy(profile, values, points * sizeof *profile);
        return;
    }
    for (size_t i = 0; i < points; i++)
        profile[i] = -INFINITY;
    for (const double *end = values + grid->points; values < end;)
        for (size_t i = 0; i < points; i++)
            for (size_t k = 0; k < stride; k++, values++)
                profile[i] = CW_MAX(profile[i], *values);
}

/* A parabola's top is at most an eighth of its curvature above the nearest point; a fifth allows
 * for curves that are no parabola. */
CW_VECTORISED static void find_ceilings(const double *profile, size_t first, size_t last,
                                        double *restrict ceiling)
{
    for (size_t i = first + 1; i < last; i++)
        ceiling[i] = profile[i] + 0.2 * curvature_of(profile[i - 1], profile[i], profile[i + 1]);
    ceiling[first] = profile[first] + 0.2 * cw_curvature(profile, 1, first, last, first);
    ceiling[last] = profile[last] + 0.2 * cw_curvature(profile, 1, first, last, last);
}

static void add_segment(cw_segments *segments, size_t first, size_t last)
{
    if (segments->count == 0 ||
        (first > segments->last[segments->count - 1] && segments->count < CW_MAX_SEGMENTS))
        segments->first[segments->count++] = first;
    segments->last[segments->count - 1] = last;
}

cw_segments cw_segments_above(const double *profile, const cw_segments *within, double level,
                              double depth)
{
    cw_segments found = {0};
    double ceiling[CW_MAX_AXIS_POINTS];
    for (size_t s = 0; s < within->count; s++) {
        const size_t first = within->first[s], last = within->last[s];
        find_ceilings(profile, first, last, ceiling);
        for (size_t i = first; i <= last; i++) {
            if (!(ceiling[i] >= level))
                continue;
            size_t from = i;
            while (i <= last && ceiling[i] >= level)
                i++;
            const double top = cw_largest(profile + from, i - from);
            size_t to = i - 1;
            while (ceiling[from] < top - depth)
                from++;
            while (ceiling[to] < top - depth)
                to--;
            add_segment(&found, from - (from > first), to + (to < last));
        }
    }
    return found.count ? found : *within;
}
