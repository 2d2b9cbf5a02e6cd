#include "sim/spectral.h"

#include "core/util.h"
#include "sim/tiles.h"

#include <stdlib.h>

static const float negligible = 1e-8f; /* as a share of the probability */
static const double max_rate_ratio = 1e6;

/* A jump that takes basis state s + offset to s. */
typedef struct step {
    ptrdiff_t offset;
    cw_vector amplitude; /* by s */
    float *rate;         /* by s + offset */
} step;

/* Rates are in units of the fastest decay, which keeps them within single precision. */
struct cw_spectral {
    size_t n, padded, steps;
    double time_unit;
    cw_tiles to_basis, to_eigen;
    cw_tiles overlap; /* |M_ij| / sqrt(g_i g_j) */
    step *step;
    double *turns;   /* of each eigenvector's phase in unit time */
    float *decay;    /* g_j */
    float *out_rate; /* of all jumps, by basis state */

    cw_vector eigen;   /* c, just after the last jump */
    cw_vector evolved; /* c(t) */
    cw_vector basis;   /* the state at t */
    cw_vector jumped;
    float *size, *weight; /* |c_j| and w_j */
    float *share;         /* scratch: how much each component matters */
    cw_columns columns;
    float *floats; /* the storage of all the above */
};

typedef struct eigensystem {
    cw_complex *values, *vectors, *inverse, *scratch;
} eigensystem;

typedef struct ranked {
    double place;
    size_t index;
} ranked;

static int by_place(const void *a, const void *b)
{
    const ranked *x = a, *y = b;
    return x->place != y->place ? (x->place > y->place ? 1 : -1) : (x->index > y->index ? 1 : -1);
}

/* Orders eigenvectors by where they lie among the basis states, so that the matrices are banded. */
static bool diagonalise(eigensystem *e, const cw_operator *generator)
{
    const size_t n = generator->n;
    cw_complex *unsorted = e->inverse, values[CW_MAX_STATES];
    cw_operator_to_dense(generator, e->scratch);
    if (!cw_dense_eigen(n, e->scratch, values, unsorted))
        return false;
    ranked order[CW_MAX_STATES];
    for (size_t j = 0; j < n; j++) {
        order[j] = (ranked){0, j};
        for (size_t s = 0; s < n; s++)
            order[j].place += (double)s * cw_abs2(unsorted[j * n + s]);
    }
    qsort(order, n, sizeof *order, by_place);
    for (size_t j = 0; j < n; j++) {
        e->values[j] = values[order[j].index];
        memcpy(e->vectors + j * n, unsorted + order[j].index * n, n * sizeof *unsorted);
    }
    memcpy(e->scratch, e->vectors, n * n * sizeof *e->scratch);
    return cw_dense_invert(n, e->scratch, e->inverse);
}

/* Proposals per jump grow as the square of an eigenvalue's condition number. The ladder is the
 * alternative, and the larger the system the more it costs. */
static bool is_well_conditioned(const eigensystem *e, size_t n)
{
    const double most = fmin(2 + (double)n / 2, 60);
    double fastest = 0, slowest = INFINITY;
    for (size_t j = 0; j < n; j++) {
        double condition2 = 0;
        for (size_t s = 0; s < n; s++)
            condition2 += cw_abs2(e->inverse[s * n + j]);
        if (!(condition2 < most * most))
            return false;
        fastest = fmax(fastest, -creal(e->values[j]));
        slowest = fmin(slowest, -creal(e->values[j]));
    }
    return slowest * max_rate_ratio > fastest;
}

static bool allocate(cw_spectral *s)
{
    float **arrays[] = {&s->decay,      &s->out_rate, &s->eigen.re, &s->eigen.im,  &s->evolved.re,
                        &s->evolved.im, &s->basis.re, &s->basis.im, &s->jumped.re, &s->jumped.im,
                        &s->size,       &s->weight,   &s->share};
    float *next = s->floats = cw_floats((CW_COUNT(arrays) + 3 * s->steps) * s->padded);
    s->step = calloc(s->steps, sizeof *s->step);
    s->turns = calloc(s->padded, sizeof *s->turns);
    s->columns.index = calloc(s->padded + 8, sizeof *s->columns.index);
    if (!next || !s->step || !s->turns || !s->columns.index)
        return false;
    for (size_t a = 0; a < CW_COUNT(arrays); a++, next += s->padded)
        *arrays[a] = next;
    for (size_t k = 0; k < s->steps; k++, next += 3 * s->padded)
        s->step[k] = (step){0, {next, next + s->padded}, next + 2 * s->padded};
    return true;
}

static void copy_rates(cw_spectral *s, const cw_system *system, const cw_complex *eigenvalues)
{
    s->time_unit = INFINITY;
    for (size_t j = 0; j < s->n; j++)
        s->time_unit = fmin(s->time_unit, -0.5 / creal(eigenvalues[j]));
    for (size_t j = 0; j < s->n; j++) {
        s->decay[j] = (float)(-2 * creal(eigenvalues[j]) * s->time_unit);
        s->turns[j] = cimag(eigenvalues[j] - eigenvalues[0]) * s->time_unit / (2 * M_PI);
    }
    for (size_t k = 0; k < s->steps; k++) {
        const cw_diagonal *in = system->jump[k].op.diagonal;
        step *out = &s->step[k];
        out->offset = in->offset;
        for (size_t row = cw_first_row(in); row < cw_end_row(in, s->n); row++) {
            const cw_complex amplitude = in->value[row] * sqrt(s->time_unit);
            out->amplitude.re[row] = (float)creal(amplitude);
            out->amplitude.im[row] = (float)cimag(amplitude);
            out->rate[row + in->offset] = (float)cw_abs2(amplitude);
            s->out_rate[row + in->offset] += (float)cw_abs2(amplitude);
        }
    }
}

/* Overwrites the eigenvectors. */
static bool copy_matrices(cw_spectral *s, eigensystem *e)
{
    const size_t n = s->n;
    const double tiny = 1e-6;
    if (!cw_tiles_init(&s->to_basis, n, e->vectors, tiny) ||
        !cw_tiles_init(&s->to_eigen, n, e->inverse, tiny))
        return false;
    for (size_t j = 0; j < n; j++)
        for (size_t row = 0; row < n; row++)
            e->vectors[j * n + row] *= sqrt((double)s->out_rate[row] / s->decay[j]);
    cw_dense_multiply(n, e->vectors, true, e->vectors, e->scratch);
    for (size_t i = 0; i < n * n; i++)
        e->scratch[i] = sqrt(cw_abs2(e->scratch[i]));
    return cw_tiles_init(&s->overlap, n, e->scratch, tiny);
}

static bool prepare(cw_spectral *s, const cw_system *system, const cw_operator *generator)
{
    const size_t n = s->n;
    cw_complex *memory = malloc((3 * n + 1) * n * sizeof *memory);
    if (!memory)
        return false;
    eigensystem e = {memory, memory + n, memory + (n + 1) * n, memory + (2 * n + 1) * n};
    bool done = diagonalise(&e, generator) && is_well_conditioned(&e, n) && allocate(s);
    if (done)
        copy_rates(s, system, e.values);
    done = done && copy_matrices(s, &e);
    free(memory);
    return done;
}

cw_spectral *cw_spectral_create(const cw_system *system, const cw_operator *generator)
{
    for (size_t k = 0; k < system->jumps; k++)
        if (system->jump[k].op.count != 1 || system->jump[k].offset != 0)
            return NULL;
    cw_spectral *s = system->jumps ? malloc(sizeof *s) : NULL;
    if (!s)
        return NULL;
    *s = (cw_spectral){.n = system->n, .padded = cw_padded(system->n), .steps = system->jumps};
    if (prepare(s, system, generator))
        return s;
    cw_spectral_destroy(s);
    return NULL;
}

void cw_spectral_destroy(cw_spectral *s)
{
    if (!s)
        return;
    cw_tiles_free(&s->to_basis);
    cw_tiles_free(&s->to_eigen);
    cw_tiles_free(&s->overlap);
    free(s->step);
    free(s->turns);
    free(s->columns.index);
    free(s->floats);
    free(s);
}

#define HOT static inline __attribute__((always_inline))

HOT float expectation(size_t n, const float *rate, cw_vector x)
{
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < n; i++)
        sum += rate[i] * (x.re[i] * x.re[i] + x.im[i] * x.im[i]);
    return sum;
}

/* Turns `jumped` into normalised components. Tiny ones are zeroed, as subnormals are slow. */
HOT void decompose(cw_spectral *s)
{
    float norm2 = 0, *share = s->share, *size = s->size;
    const cw_vector x = s->jumped, c = s->eigen;
    const size_t padded = s->padded;
#pragma omp simd reduction(+ : norm2)
    for (size_t i = 0; i < padded; i++)
        norm2 += share[i] = x.re[i] * x.re[i] + x.im[i] * x.im[i];
    cw_columns_select(&s->columns, share, padded, negligible * norm2, INFINITY);
    cw_tiles_apply(&s->to_eigen, &s->columns, x, false, c);
    const float scale = 1 / sqrtf(norm2);
#pragma omp simd
    for (size_t j = 0; j < padded; j++) {
        const float magnitude = scale * sqrtf(c.re[j] * c.re[j] + c.im[j] * c.im[j]);
        const float kept = magnitude > 1e-7f ? scale : 0;
        c.re[j] *= kept;
        c.im[j] *= kept;
        size[j] = magnitude > 1e-7f ? magnitude : 0;
    }
}

/* w_j = |c_j| sum_i overlap_ij |c_i| gives the envelope of least area. Returns that area. */
HOT float weigh(cw_spectral *s)
{
    float area = 0, *weight = s->weight;
    const float *size = s->size;
    const size_t padded = s->padded;
    cw_columns_select(&s->columns, size, padded, sqrtf(negligible), INFINITY);
    cw_tiles_apply_real(&s->overlap, &s->columns, size, weight);
#pragma omp simd reduction(+ : area)
    for (size_t j = 0; j < padded; j++)
        area += weight[j] *= size[j];
    return area;
}

HOT double propose(const cw_spectral *s, float area, cw_random *random)
{
    float left = area * (float)cw_random_uniform(random);
    const uint32_t *j = s->columns.index;
    while (j + 1 < s->columns.index + s->columns.count && (left -= s->weight[*j]) > 0)
        j++;
    return cw_draw_exponential(random) / s->decay[*j];
}

/* Fills `evolved`, and `share` with the density of each component alone. Returns the envelope. */
HOT float evolve(cw_spectral *s, double t)
{
    const cw_vector c = s->eigen, out = s->evolved;
    const float halvings = (float)(t * M_LOG2E / 2), *decay = s->decay, *weight = s->weight;
    const float *size = s->size;
    const double *turns = s->turns;
    const size_t padded = s->padded;
    float envelope = 0, *share = s->share;
#pragma omp simd reduction(+ : envelope)
    for (size_t j = 0; j < padded; j++) {
        const float phase = (float)cw_fraction(turns[j] * t), lost = decay[j] * halvings;
        const float left = lost < 24 ? cw_halve(lost < 24 ? lost : 24) : 0;
        const float half_sine = cw_sin_pi(phase), half_cosine = cw_sin_pi(0.5f - fabsf(phase));
        const float cosine = left * (1 - 2 * half_sine * half_sine);
        const float sine = left * 2 * half_sine * half_cosine, density = decay[j] * left * left;
        out.re[j] = c.re[j] * cosine - c.im[j] * sine;
        out.im[j] = c.re[j] * sine + c.im[j] * cosine;
        share[j] = size[j] * size[j] * density;
        envelope += weight[j] * density;
    }
    return envelope;
}

/* The jump under whose density at this time `level` lies, or `steps` if it lies above them all. */
HOT size_t judge(cw_spectral *s, cw_columns *columns, float level)
{
    cw_columns_select(columns, s->share, s->padded, negligible * level, INFINITY);
    cw_tiles_apply(&s->to_basis, columns, s->evolved, false, s->basis);
    size_t k = 0;
    while (k < s->steps && (level -= expectation(s->padded, s->step[k].rate, s->basis)) >= 0)
        k++;
    return k;
}

HOT void take_step(cw_spectral *s, const step *by)
{
    const cw_vector a = by->amplitude, out = s->jumped;
    /* Reads past either end land in neighbouring arrays, and meet amplitudes of zero. */
    const float *re = s->basis.re + by->offset, *im = s->basis.im + by->offset;
    const size_t padded = s->padded;
#pragma omp simd
    for (size_t i = 0; i < padded; i++) {
        out.re[i] = a.re[i] * re[i] - a.im[i] * im[i];
        out.im[i] = a.re[i] * im[i] + a.im[i] * re[i];
    }
}

CW_VECTORISED double cw_spectral_jump(cw_spectral *s, cw_random *random, double limit, size_t *jump)
{
    const float area = weigh(s);
    uint32_t index[CW_MAX_STATES + 2 * CW_TILE];
    cw_columns columns = {.index = index};
    double t;
    do {
        t = propose(s, area, random);
        const float envelope = evolve(s, t);
        *jump = judge(s, &columns, envelope * (float)cw_random_uniform(random));
    } while (*jump == s->steps);
    if (t * s->time_unit > limit) {
        evolve(s, limit / s->time_unit);
        judge(s, &columns, 0);
        memcpy(s->jumped.re, s->basis.re, 2 * s->padded * sizeof(float));
        t = INFINITY;
    } else {
        take_step(s, &s->step[*jump]);
    }
    decompose(s);
    return t * s->time_unit;
}

void cw_spectral_load(cw_spectral *s, const cw_complex *state)
{
    for (size_t i = 0; i < s->n; i++) {
        s->jumped.re[i] = (float)creal(state[i]);
        s->jumped.im[i] = (float)cimag(state[i]);
    }
    decompose(s);
}

void cw_spectral_store(const cw_spectral *s, bool before_jump, cw_complex *state)
{
    const cw_vector x = before_jump ? s->basis : s->jumped;
    for (size_t i = 0; i < s->n; i++)
        state[i] = x.re[i] + I * x.im[i];
}
