#include "library/zoom.h"

#include "base/bits.h"
#include "base/touched.h"
#include "base/util.h"

#include <stdlib.h>

enum {
    LARGEST_FAMILY = 2 * CW_MAX_POLYNOMIAL_TERMS, /* a fitted one is hardly larger than its terms */
    SLOTS = 2 * LARGEST_FAMILY,
    SIZES = 1024, /* classes of a term's mean square: a float's exponent, and two more bits */
};

/* A term. Those of lower degrees come before it. */
typedef struct cw_relative {
    uint8_t degree[CW_MAX_INPUTS];
    uint16_t lower[CW_MAX_INPUTS]; /* by one degree in each input that it has */
    uint16_t size, place;          /* in a box; `place` is 0 if it is left out */
} relative;

typedef struct register_of_terms {
    relative member[LARGEST_FAMILY];
    uint16_t slot[SLOTS]; /* a hash table of places, plus one */
    size_t count;
} register_of_terms;

static uint16_t *slot_of(register_of_terms *r, const uint8_t *degree)
{
    size_t at = 0;
    for (size_t j = 0; j < CW_MAX_INPUTS; j++)
        at = (at * 1021 + degree[j]) % (SLOTS - 19); /* two primes */
    while (r->slot[at] && memcmp(r->member[r->slot[at] - 1].degree, degree, CW_MAX_INPUTS) != 0)
        at = (at + 1) % SLOTS;
    return &r->slot[at];
}

/* Enters a term after all that are lower, and returns its place: LARGEST_FAMILY if there is none.
 */
static uint16_t enter(register_of_terms *r, relative term)
{
    if (*slot_of(r, term.degree))
        return *slot_of(r, term.degree) - 1;
    for (size_t j = 0; j < CW_MAX_INPUTS && r->count < LARGEST_FAMILY; j++) {
        relative lower = term;
        if (lower.degree[j]-- > 0)
            term.lower[j] = enter(r, lower);
    }
    if (r->count == LARGEST_FAMILY)
        return LARGEST_FAMILY;
    r->member[r->count] = term;
    *slot_of(r, term.degree) = (uint16_t)++r->count;
    return (uint16_t)(r->count - 1);
}

/* False if it is too large, or if a term has two factors in one input. */
static bool gather_family(cw_zoom *z, register_of_terms *r)
{
    z->place[0] = enter(r, (relative){0});
    for (size_t k = 1; k < z->whole.terms; k++) {
        const cw_term t = z->whole.term[k];
        relative term = r->member[z->place[t.parent]];
        if (term.degree[t.input] > 0)
            return false;
        term.degree[t.input] = t.degree;
        z->used |= 1U << t.input;
        if ((z->place[k] = enter(r, term)) == LARGEST_FAMILY)
            return false;
    }
    return true;
}

cw_status cw_zoom_init(cw_zoom *z, const cw_polynomial *whole, cw_error *err)
{
    *z = (cw_zoom){.whole = *whole, .place = calloc(whole->terms + 1, sizeof *z->place)};
    register_of_terms *r = calloc(1, sizeof *r);
    bool held = z->place && r;
    if (held && whole->terms > 0 && gather_family(z, r)) {
        z->family = malloc(r->count * sizeof *z->family);
        z->term = cw_calloc_touched(r->count, sizeof *z->term);
        z->coefficient = cw_calloc_touched(r->count * whole->outputs, sizeof *z->coefficient);
        if ((held = z->family && z->term && z->coefficient))
            memcpy(z->family, r->member, (z->family_size = r->count) * sizeof *z->family);
    }
    free(r);
    return held ? CW_OK : CW_NO_MEMORY(err);
}

void cw_zoom_free(cw_zoom *z)
{
    free(z->family);
    free(z->place);
    free(z->term);
    free(z->coefficient);
}

/* T_n(centre + half y) is the sum of share[n][m] T_m(y). That follows from the recurrence
 * T_(n+1)(x) = 2 x T_n(x) - T_(n-1)(x), with 2 y T_m(y) = T_(m+1)(y) + T_|m-1|(y). */
static void expand(double centre, double half, size_t n, double share[][CW_MAX_DEGREE + 1])
{
    const double first = n == 1 ? 0.5 : 1;
    memset(share[n], 0, sizeof share[n]);
    for (size_t m = 0; m < n; m++) {
        const double x = first * share[n - 1][m];
        share[n][m] += 2 * centre * x - (n > 1 ? share[n - 2][m] : 0);
        share[n][m + 1] += half * x;
        share[n][m ? m - 1 : 1] += half * x;
    }
}

/* In place, since each term adds only to earlier ones, which are done. */
CW_VECTORISED static void change_input(cw_zoom *z, size_t j)
{
    const size_t outputs = z->whole.outputs;
    const double half = ((double)z->box.high[j] - z->box.low[j]) / 2;
    double share[CW_MAX_DEGREE + 1][CW_MAX_DEGREE + 1];
    memset(share[0], 0, sizeof share[0]);
    share[0][0] = 1;
    for (size_t k = 0, known = 0; k < z->family_size; k++) {
        const size_t n = z->family[k].degree[j];
        if (n > known)
            expand(z->box.low[j] + half, half, ++known, share);
        float *own = z->coefficient + k * outputs;
        for (size_t m = n, at = k; m-- > 0;) {
            at = z->family[at].lower[j];
#pragma omp simd
            for (size_t o = 0; o < outputs; o++)
                z->coefficient[at * outputs + o] += (float)share[n][m] * own[o];
        }
        for (size_t o = 0; n > 0 && o < outputs; o++)
            own[o] *= (float)share[n][n];
    }
}

/* The terms are orthogonal, and each factor's mean square is a half. Returns the least class of
 * size that must be kept. */
static size_t weigh_terms(cw_zoom *z, double tolerance)
{
    double of_size[SIZES] = {0};
    for (size_t k = 0; k < z->family_size; k++) {
        const float *own = z->coefficient + k * z->whole.outputs;
        float square = 0;
        unsigned factors = 0;
#pragma omp simd reduction(+ : square)
        for (size_t o = 0; o < z->whole.outputs; o++)
            square += own[o] * own[o];
        for (size_t j = 0; j < CW_MAX_INPUTS; j++)
            factors += z->family[k].degree[j] > 0;
        square /= (float)(1U << factors);
        of_size[z->family[k].size = (cw_bits_of(square) >> 21) % SIZES] += square;
    }
    size_t least = 0;
    while (least < SIZES - 1 && (tolerance -= of_size[least]) >= 0)
        least++;
    return least;
}

/* Its last factor, and the place in the family of the rest. */
static cw_term last_factor(const cw_zoom *z, size_t k)
{
    cw_term term = {(uint16_t)k, CW_MAX_INPUTS - 1, 0};
    while (z->family[k].degree[term.input] == 0)
        term.input--;
    for (; z->family[term.parent].degree[term.input] > 0; term.degree++)
        term.parent = z->family[term.parent].lower[term.input];
    return term;
}

/* Keeps the large terms, and those that they are built from. */
static size_t keep_terms(cw_zoom *z, size_t least)
{
    const size_t outputs = z->whole.outputs;
    for (size_t k = 0; k < z->family_size; k++)
        z->family[k].place = k > 0 && z->family[k].size >= least;
    for (size_t k = z->family_size; k-- > 1;) {
        const size_t parent = z->family[k].place ? last_factor(z, k).parent : 0;
        z->family[parent].place = parent > 0;
    }
    size_t terms = 1;
    for (size_t k = 1; k < z->family_size; k++) {
        if (!z->family[k].place)
            continue;
        z->term[terms] = last_factor(z, k);
        z->term[terms].parent = z->family[z->term[terms].parent].place;
        memmove(z->coefficient + terms * outputs, z->coefficient + k * outputs,
                outputs * sizeof *z->coefficient);
        z->family[k].place = (uint16_t)terms++;
    }
    return terms;
}

void cw_zoom_to(cw_zoom *z, const cw_input_box *box, double tolerance)
{
    const size_t outputs = z->whole.outputs;
    z->near.terms = 0;
    if (!box || z->family_size == 0)
        return;
    z->box = *box;
    memset(z->coefficient, 0, z->family_size * outputs * sizeof *z->coefficient);
    for (size_t k = 0; k < z->whole.terms; k++)
        for (size_t o = 0; o < outputs; o++)
            z->coefficient[z->place[k] * outputs + o] += z->whole.coefficient[k * outputs + o];
    for (size_t j = 0; j < z->whole.inputs; j++)
        if (z->used >> j & 1 && box->high[j] - box->low[j] < 2)
            change_input(z, j);
    const size_t terms = keep_terms(z, weigh_terms(z, tolerance));
    if (terms < z->whole.terms)
        z->near = (cw_polynomial){z->whole.inputs, terms, outputs, z->term, z->coefficient};
}

/* Returns whether they are all within the box. */
CW_WIDE static bool move_into_box(const cw_zoom *z, const cw_batch *input, unsigned count,
                                  cw_batch *inside)
{
    unsigned outside = 0;
    for (size_t j = 0; j < z->whole.inputs; j++) {
        const float low = z->box.low[j], high = z->box.high[j], scale = 1 / (high - low);
        const unsigned points = z->used >> j & 1 ? count : 0;
#pragma omp simd reduction(| : outside)
        for (unsigned i = 0; i < CW_BATCH; i++) {
            const float x = input[j].of[i];
            outside |= (i < points) & ((x < low) | (x > high));
            inside[j].of[i] = CW_CLAMP(scale * ((x - low) + (x - high)), -1, 1);
        }
    }
    return !outside;
}

void cw_zoom_evaluate(const cw_zoom *z, const cw_batch *input, size_t count, cw_batch *basis,
                      cw_batch *output)
{
    cw_batch inside[CW_MAX_INPUTS];
    if (z->near.terms > 0 && move_into_box(z, input, (unsigned)count, inside))
        cw_polynomial_evaluate(&z->near, inside, basis, output);
    else
        cw_polynomial_evaluate(&z->whole, input, basis, output);
}
