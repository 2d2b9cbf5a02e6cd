#include "infer/learned/spans.h"

#include "core/util.h"

#include <math.h>

double cw_bend(const double *values, size_t stride, size_t first, size_t last, size_t i)
{
    if (last - first < 2)
        return 0;
    const double *middle = values + CW_CLAMP(i, first + 1, last - 1) * stride;
    const double bend = 2 * *middle - *(middle - stride) - *(middle + stride);
    return bend > 0 && bend < INFINITY ? bend : 0;
}

void cw_profile(const cw_grid *grid, size_t axis, const double *values, double *profile)
{
    const size_t points = grid->axis[axis].points, stride = grid->axis[axis].stride;
    for (size_t i = 0; i < points; i++)
        profile[i] = -INFINITY;
    for (const double *end = values + grid->points; values < end;)
        for (size_t i = 0; i < points; i++)
            for (size_t k = 0; k < stride; k++, values++)
                profile[i] = CW_MAX(profile[i], *values);
}

/* A parabola's top is at most an eighth of its bend above the nearest point; a fifth allows for
 * curves that are no parabola. */
static double ceiling(const double *profile, size_t first, size_t last, size_t i)
{
    return profile[i] + cw_bend(profile, 1, first, last, i) / 5;
}

static void add_span(cw_spans *spans, size_t first, size_t last)
{
    if (spans->count == 0 || (first > spans->last[spans->count - 1] && spans->count < CW_MAX_SPANS))
        spans->first[spans->count++] = first;
    spans->last[spans->count - 1] = last;
}

cw_spans cw_spans_above(const double *profile, const cw_spans *within, double level, double depth)
{
    cw_spans found = {0};
    for (size_t s = 0; s < within->count; s++) {
        const size_t first = within->first[s], last = within->last[s];
        for (size_t i = first; i <= last; i++) {
            size_t from = i;
            double top = -INFINITY;
            for (; i <= last && ceiling(profile, first, last, i) >= level; i++)
                top = CW_MAX(top, profile[i]);
            if (i == from)
                continue;
            size_t to = i - 1;
            while (ceiling(profile, first, last, from) < top - depth)
                from++;
            while (ceiling(profile, first, last, to) < top - depth)
                to--;
            add_span(&found, from - (from > first), to + (to < last));
        }
    }
    return found.count ? found : *within;
}
