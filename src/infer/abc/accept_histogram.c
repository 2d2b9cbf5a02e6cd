/* Histograms, by Euclidean distance. A leaf's box bounds its rows' distances from below, so most
 * leaves are never read; the rest go through the narrow kernel. Distances here are squared. */
#include "infer/abc/accept.h"

#include "core/util.h"

#include <math.h>
#include <stdlib.h>

enum {
    GROUP = 32
}; /* leaves whose bounds are tested at once */

struct cw_leaf_search {
    const cw_library *library;
    cw_distance_function *kernel;
    size_t leaves, pairs;
    float *bound;      /* [leaf] */
    uint32_t *pending; /* leaves worth reading */
    int32_t *distance; /* of the rows found; only ties can fill more than a few thousand */
    uint32_t *row;
    size_t found;

    const uint16_t *query;
    uint8_t narrow_query[CW_MAX_HISTOGRAM_BINS];
    int32_t
        exact_below; /* from here on a count may have been cut off, and a distance be too small */
    const uint64_t *drawn;
};

cw_status cw_leaf_search_create(const cw_library *library, const cw_distance_kernel *kernel,
                                cw_leaf_search **out, cw_error *err)
{
    cw_leaf_search *search = calloc(1, sizeof *search);
    *out = NULL;
    if (!search)
        return CW_NO_MEMORY(err);
    search->library = library;
    search->kernel = kernel->run;
    search->leaves = cw_library_leaves(&library->facts);
    search->pairs = cw_library_bin_pairs(&library->facts);
    search->bound = calloc(search->leaves + GROUP, sizeof *search->bound);
    search->pending = calloc(search->leaves + 1, sizeof *search->pending);
    search->distance = calloc(library->facts.rows + 1, sizeof *search->distance);
    search->row = calloc(library->facts.rows + 1, sizeof *search->row);
    if (!search->bound || !search->pending || !search->distance || !search->row) {
        cw_leaf_search_destroy(search);
        return CW_NO_MEMORY(err);
    }
    for (size_t k = 0; k < GROUP; k++)
        search->bound[search->leaves + k] = INFINITY;
    *out = search;
    return CW_OK;
}

void cw_leaf_search_destroy(cw_leaf_search *search)
{
    if (!search)
        return;
    free(search->bound);
    free(search->pending);
    free(search->distance);
    free(search->row);
    free(search);
}

CW_VECTORISED static void bound_leaves(cw_leaf_search *search)
{
    const cw_library *library = search->library;
    const size_t leaves = search->leaves, bins = library->facts.histogram_bins;
    float at[CW_DIRECTIONS] = {0};
    for (size_t d = 0; d < CW_DIRECTIONS; d++)
        for (size_t bin = 0; bin < bins; bin++)
            at[d] += library->directions[d * bins + bin] * (float)search->query[bin];
    const float *boxes = library->boxes;
    float *restrict bound = search->bound;
#pragma omp simd
    for (size_t leaf = 0; leaf < leaves; leaf++) {
        float sum = 0;
#pragma GCC unroll 8
        for (size_t d = 0; d < CW_DIRECTIONS; d++) {
            const float below = boxes[2 * d * leaves + leaf] - at[d];
            const float above = at[d] - boxes[(2 * d + 1) * leaves + leaf];
            const float farther = CW_MAX(below, above), outside = farther + fabsf(farther);
            sum += outside * outside;
        }
        /* Each term was doubled; and the directions are orthonormal only to rounding. */
        bound[leaf] = sum * (0.9999f / 4);
    }
}

/* Counts are at most CW_MAX_WINDOW, so differences fit 16 bits and their squares' sum 31. */
CW_VECTORISED static int32_t wide_distance(const cw_leaf_search *search, size_t row)
{
    const size_t bins = search->library->facts.histogram_bins;
    const uint16_t *counts = search->library->wide + row * bins, *query = search->query;
    uint32_t sum = 0;
    for (size_t bin = 0; bin < bins; bin++) {
        const int16_t apart = (int16_t)(counts[bin] - query[bin]);
        sum += (uint32_t)(apart * apart);
    }
    return (int32_t)(sum & INT32_MAX);
}

/* Appends the leaf's rows that lie within `limit`. */
static inline void read_leaf(cw_leaf_search *search, size_t leaf, int32_t limit)
{
    const cw_library *library = search->library;
    int16_t narrow[CW_LEAF_ROWS];
    uint64_t hits = search->kernel(library->narrow + leaf * search->pairs * CW_LEAF_ROWS * 2,
                                   search->narrow_query, search->pairs,
                                   (int16_t)CW_MIN(limit, CW_DISTANCE_CAP), narrow);
    if (search->drawn)
        hits &= search->drawn[leaf];
    if (leaf + 1 == search->leaves)
        hits &= UINT64_MAX >> (-library->facts.rows % CW_LEAF_ROWS);
    size_t found = search->found;
    for (; hits; hits &= hits - 1) {
        const size_t i = (size_t)__builtin_ctzll(hits), row = leaf * CW_LEAF_ROWS + i;
        const bool exact = narrow[i] < search->exact_below;
        const int32_t distance = exact ? narrow[i] : wide_distance(search, row);
        search->distance[found] = distance;
        search->row[found] = (uint32_t)row;
        found += distance <= limit;
    }
    search->found = found;
}

/* Lists the leaves whose bound lies above `low` and at most at `high`. */
CW_VECTORISED static size_t list_leaves(cw_leaf_search *search, float low, float high)
{
    const float *bound = search->bound;
    uint32_t *restrict pending = search->pending;
    size_t count = 0;
    for (size_t start = 0; start < search->leaves; start += GROUP) {
        uint32_t wanted = 0;
#pragma omp simd reduction(| : wanted)
        for (uint32_t k = 0; k < GROUP; k++)
            wanted |= (uint32_t)((bound[start + k] > low) & (bound[start + k] <= high)) << k;
        for (; wanted; wanted &= wanted - 1)
            pending[count++] = (uint32_t)start + (uint32_t)__builtin_ctz(wanted);
    }
    return count;
}

CW_VECTORISED static size_t count_within(const int32_t *distance, size_t count, int32_t limit)
{
    uint32_t within = 0;
    for (size_t i = 0; i < count; i++)
        within += distance[i] <= limit;
    return within;
}

/* Drops the rows beyond the `nearest` and their ties, and returns the limit that leaves. */
CW_VECTORISED static int32_t tighten(cw_leaf_search *search, size_t nearest)
{
    int32_t low = 0, high = 0;
    for (size_t i = 0; i < search->found; i++)
        high = CW_MAX(high, search->distance[i]);
    while (low < high) {
        const int32_t middle = low + (high - low) / 2;
        if (count_within(search->distance, search->found, middle) < nearest)
            low = middle + 1;
        else
            high = middle;
    }
    size_t kept = 0;
    for (size_t i = 0; i < search->found; i++) {
        search->distance[kept] = search->distance[i];
        search->row[kept] = search->row[i];
        kept += search->distance[i] <= high;
    }
    search->found = kept;
    return high;
}

CW_VECTORISED static size_t leaves_within(const cw_leaf_search *search, float reach)
{
    uint32_t within = 0;
    for (size_t leaf = 0; leaf < search->leaves; leaf++)
        within += search->bound[leaf] <= reach;
    return within;
}

/* Reads the closest leaves first, since a limit that tightens early rules out most of the rest. */
static void find_nearest(cw_leaf_search *search, size_t nearest)
{
    float reach = 4;
    while (reach < 1e12f && leaves_within(search, reach) * CW_LEAF_ROWS < 4 * nearest)
        reach *= 2;
    int32_t limit = INT32_MAX;
    size_t crowded = 2 * nearest;
    for (int pass = 0; pass < 2; pass++) {
        const size_t count =
            pass == 0 ? list_leaves(search, -1, reach) : list_leaves(search, reach, (float)limit);
        for (size_t i = 0; i < count; i++) {
            if (search->bound[search->pending[i]] <= (float)limit)
                read_leaf(search, search->pending[i], limit);
            if (search->found >= crowded) {
                limit = tighten(search, nearest);
                crowded = 2 * search->found;
            }
        }
        if (search->found >= nearest)
            limit = tighten(search, nearest);
    }
}

cw_outcome cw_accept_histogram(cw_leaf_search *search, const uint16_t *histogram,
                               const cw_rule *rule, uint32_t *counts)
{
    const cw_library *library = search->library;
    search->query = histogram;
    search->drawn = rule->drawn;
    search->found = 0;
    int headroom = CW_NARROW_COUNT;
    for (size_t bin = 0; bin < library->facts.histogram_bins; bin++) {
        search->narrow_query[bin] = (uint8_t)CW_MIN(histogram[bin], CW_NARROW_COUNT);
        headroom = CW_MIN(headroom, CW_NARROW_COUNT - search->narrow_query[bin]);
    }
    search->exact_below = headroom * headroom;
    bound_leaves(search);

    if (rule->epsilon < 0) {
        find_nearest(search, rule->nearest);
    } else {
        /* The nudge lets the root of a whole number accept rows at exactly that distance. */
        const int32_t limit = (int32_t)fmin(rule->epsilon * rule->epsilon * (1 + 1e-12), INT32_MAX);
        const size_t count = list_leaves(search, -1, (float)limit);
        for (size_t i = 0; i < count; i++)
            read_leaf(search, search->pending[i], limit);
    }

    memset(counts, 0, library->grid.points * sizeof *counts);
    int32_t closest = INT32_MAX, farthest = 0;
    for (size_t i = 0; i < search->found; i++) {
        counts[library->leaf_point[search->row[i]]]++;
        closest = CW_MIN(closest, search->distance[i]);
        farthest = CW_MAX(farthest, search->distance[i]);
    }
    return (cw_outcome){search->found, rule->epsilon < 0 ? sqrt(farthest) : rule->epsilon,
                        sqrt(closest)};
}
