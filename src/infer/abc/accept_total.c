/* Total time: the accepted rows are one stretch of the sorted index. */
#include "infer/abc/accept.h"

#include "core/util.h"

#include <math.h>

/* How many of the sorted values are less than x. Both halves are fetched ahead, since the index
 * does not fit in the nearer caches. */
static size_t count_below(const double *sorted, size_t count, double x)
{
    const double *base = sorted;
    while (count > 1) {
        const size_t half = count / 2;
        __builtin_prefetch(base + half / 2);
        __builtin_prefetch(base + half + half / 2);
        base += base[half - 1] < x ? half : 0;
        count -= half;
    }
    return (size_t)(base - sorted) + (count == 1 && *base < x);
}

static cw_outcome nearest_threshold(const double *total, size_t rows, double x, size_t wanted)
{
    const size_t middle = count_below(total, rows, x), nearest = CW_MIN(wanted, rows);
    size_t low = middle > nearest ? middle - nearest : 0, high = CW_MIN(middle, rows - nearest);
    while (low < high) {
        const size_t start = (low + high) / 2;
        const bool move_up = x - total[start] > total[start + nearest] - x;
        low = move_up ? start + 1 : low;
        high = move_up ? high : start;
    }
    return (cw_outcome){
        .epsilon = fmax(x - total[low], total[low + nearest - 1] - x),
        .closest = fmin(middle > 0 ? x - total[middle - 1] : INFINITY,
                        middle < rows ? total[middle] - x : INFINITY),
    };
}

cw_outcome cw_accept_total(const cw_library *library, double total_ps, const cw_rule *rule,
                           uint32_t *counts)
{
    const double *total = library->total_ps;
    const uint32_t *point = library->total_point;
    const size_t rows = library->facts.rows;
    cw_outcome outcome = {.epsilon = rule->epsilon};
    if (rule->epsilon < 0)
        outcome = nearest_threshold(total, rows, total_ps, rule->nearest);
    const size_t first = count_below(total, rows, total_ps - outcome.epsilon);
    const size_t end = count_below(total, rows, nextafter(total_ps + outcome.epsilon, INFINITY));
    if (!rule->drawn) {
        for (size_t row = first; row < end; row++)
            counts[point[row]]++;
        outcome.accepted = end - first;
        return outcome;
    }
    for (size_t row = first; row < end; row++) {
        const unsigned drawn = rule->drawn[row / 64] >> (row % 64) & 1;
        counts[point[row]] += drawn;
        outcome.accepted += drawn;
    }
    return outcome;
}
