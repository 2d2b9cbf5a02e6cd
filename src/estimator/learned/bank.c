#include "estimator/learned/bank.h"

#include "base/bits.h"
#include "base/fast_math.h"
#include "base/lanes.h"
#include "base/touched.h"
#include "base/util.h"

#include <stdlib.h>

enum {
    MODELS = CW_DRIFT_MODELS,
    RUN = 4 * MODELS /* floats in the widest vector; see mesh.c for the lengths of axes */
};

/* The least probability, likelihood factor and blur. Their products stay clear of subnormal
 * numbers, which are slow, and far below what the rarest jump brings back. */
static const float LEAST_BELIEF = 1e-21f, LEAST_FACTOR = 1e-15f, LEAST_BLUR = 1e-7f;

/* A likelihood falls no further than this, nor do a jump's log odds rise, so that floats hold them.
 */
static const float MOST_HALVINGS = 100, CERTAIN_ODDS = 30;

/* Most things hardly drift; see "Tuned constants" in docs/method.md. */
static const cw_by_model model_prior = {0.85f, 0.09f, 0.04f, 0.02f};

cw_status cw_bank_init(cw_bank *bank, const cw_grid *grid, cw_error *err)
{
    const size_t size = grid->points * sizeof(float);
    *bank = (cw_bank){grid, cw_calloc_wide(MODELS * size), cw_calloc_wide(size),
                      .factor = cw_calloc_wide(size)};
    return bank->mass && bank->overall && bank->factor ? CW_OK : CW_NO_MEMORY(err);
}

void cw_bank_free(cw_bank *bank)
{
    free(bank->mass);
    free(bank->overall);
    free(bank->factor);
}

CW_INLINE float sum_at(const float *mass, size_t p)
{
    return (mass[MODELS * p] + mass[MODELS * p + 1]) +
           (mass[MODELS * p + 2] + mass[MODELS * p + 3]);
}

CW_WIDE static void sum_models(cw_bank *bank)
{
    const float *mass = (const float *)bank->mass;
    float *restrict overall = bank->overall;
    for (size_t p = 0, points = bank->grid->points; p < points; p++)
        overall[p] = sum_at(mass, p);
}

CW_WIDE void cw_bank_read(const cw_bank *bank, double *out)
{
    for (size_t p = 0, points = bank->grid->points; p < points; p++)
        out[p] = sum_at((const float *)bank->mass, p);
}

CW_WIDE void cw_bank_mix(cw_bank *bank, const cw_bank *from, double jumped, const float *prior,
                         double changed)
{
    const float drawn = (float)jumped, moved = (float)((1 - jumped) * changed);
    const float kept = (float)((1 - jumped) * (1 - changed));
    const float *in = (const float *)from->mass, *overall = from->overall;
    float *out = (float *)bank->mass;
    const size_t points = bank->grid->points;
#pragma omp simd
    for (size_t p = 0; p < points; p++) {
        const float fresh = moved * overall[p] + (drawn * prior[p] + LEAST_BELIEF);
        for (size_t k = 0; k < MODELS; k++)
            out[MODELS * p + k] = kept * in[MODELS * p + k] + fresh * model_prior[k];
    }
}

/* The recursion's cost does not depend on the blur's width. It goes four points at a time, since
 * each step has to wait for the one before. */
CW_INLINE void blur_line(cw_by_model *line, size_t count, cw_by_model hold)
{
    const cw_by_model take = 1 - hold, twice = hold * hold;
#pragma GCC unroll 2
    for (ptrdiff_t step = 1; step >= -1; step -= 2) {
        cw_by_model carried = *line;
        size_t i = 1;
        for (; i + 4 <= count; i += 4, line += 4 * step) {
            const cw_by_model a = take * line[step], b = hold * a + take * line[2 * step];
            const cw_by_model c = take * line[3 * step], d = hold * c + take * line[4 * step];
            const cw_by_model halfway = twice * carried + b;
            line[step] = hold * carried + a;
            line[2 * step] = halfway;
            line[3 * step] = hold * halfway + c;
            line[4 * step] = carried = twice * twice * carried + (twice * b + d);
        }
        for (; i < count; i++, line += step)
            line[step] = carried = hold * carried + take * line[step];
    }
}

/* Short lines that follow each other go four at a time instead. */
CW_INLINE void blur_lines(cw_by_model *line, size_t count, cw_by_model hold)
{
    const cw_by_model take = 1 - hold;
    cw_by_model carried[4];
    for (size_t k = 0; k < 4; k++)
        carried[k] = line[k * count];
#pragma GCC unroll 2
    for (ptrdiff_t step = 1; step >= -1; step -= 2) {
        for (size_t i = 1; i < count; i++) {
            line += step;
            for (size_t k = 0; k < 4; k++)
                line[k * count] = carried[k] = hold * carried[k] + take * line[k * count];
        }
    }
}

/* So do lines that lie side by side, whose points make rows of `width` floats. */
CW_INLINE void blur_rows(float *row, size_t count, size_t width, const float *hold)
{
    enum {
        BLOCK = 3 * RUN
    };
    for (float *block = row; block < row + width; block += BLOCK) {
        float carried[BLOCK], *at = block;
        memcpy(carried, at, sizeof carried);
        ptrdiff_t step = (ptrdiff_t)width;
        for (int pass = 0; pass < 2; pass++, step = -step) {
            for (size_t i = 1; i < count; i++) {
                at += step;
#pragma GCC unroll 3
                for (size_t run = 0; run < BLOCK; run += RUN) {
#pragma omp simd
                    for (size_t k = 0; k < RUN; k++)
                        at[run + k] = carried[run + k] =
                            hold[k] * carried[run + k] + (1 - hold[k]) * at[run + k];
                }
            }
        }
    }
}

CW_WIDE void cw_bank_blur(cw_bank *bank, size_t axis, const double *variance)
{
    float hold[RUN];
    for (size_t k = 0; k < MODELS; k++) {
        /* The variance is 2 hold / (1 - hold)^2. */
        const double v = CW_MIN(variance[k], 1e6), share = v / (v + 1 + sqrt(1 + 2 * v));
        for (size_t lane = k; lane < RUN; lane += MODELS)
            hold[lane] = share > LEAST_BLUR ? (float)share : 0;
    }
    const size_t count = bank->grid->axis[axis].points, stride = bank->grid->axis[axis].stride;
    const cw_by_model *end = bank->mass + bank->grid->points;
    if (bank->grid->axes == 1)
        blur_line(bank->mass, count, *(cw_by_model *)hold);
    else if (stride == 1)
        for (cw_by_model *line = bank->mass; line < end; line += 4 * count)
            blur_lines(line, count, *(cw_by_model *)hold);
    else
        for (cw_by_model *line = bank->mass; line < end; line += count * stride)
            blur_rows((float *)line, count, stride * MODELS, hold);
}

CW_INLINE void halve(float *halvings, size_t points)
{
    for (size_t p = 0; p < points; p += CW_LANES)
        *(cw_lanes *)(halvings + p) = cw_lanes_halve(*(cw_lanes *)(halvings + p));
}

/* Sets `factor` to exp(power * (logs - largest)), and returns the largest. */
CW_WIDE static double find_factors(cw_bank *bank, const double *logs, double power)
{
    const size_t points = bank->grid->points;
    const double largest = cw_largest(logs, points), scale = power * M_LOG2E;
    float *restrict factor = bank->factor;
    for (size_t p = 0; p < points; p++) {
        const float halvings = (float)((largest - logs[p]) * scale);
        factor[p] = CW_MIN(halvings, MOST_HALVINGS);
    }
    halve(factor, points);
    return largest;
}

/* Multiplies by `factor`. Returns the sum, by which it then divides. */
CW_WIDE static float apply_factors(cw_bank *bank)
{
    const size_t points = bank->grid->points;
    float *restrict mass = (float *)bank->mass, *restrict overall = bank->overall;
    const float *restrict factor = bank->factor;
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t p = 0; p < points; p++)
        sum += overall[p] = factor[p] * sum_at(mass, p) + LEAST_BELIEF * LEAST_FACTOR;
    const float scale = 1 / sum;
    for (size_t p = 0; p < points; p++) {
        const float gain = CW_MAX(factor[p] * scale, LEAST_FACTOR);
        overall[p] *= scale;
        for (size_t k = 0; k < MODELS; k++)
            mass[MODELS * p + k] *= gain;
    }
    float lane[RUN] = {0};
    for (size_t first = 0; first < points * MODELS; first += RUN) {
#pragma omp simd
        for (size_t k = 0; k < RUN; k++)
            lane[k] += mass[first + k];
    }
    const cw_by_model *part = (const cw_by_model *)lane;
    bank->share = (part[0] + part[1]) + (part[2] + part[3]);
    return sum;
}

double cw_bank_weigh(cw_bank *bank, const double *log_l, double power)
{
    const double largest = find_factors(bank, log_l, power);
    return power * largest + log((double)apply_factors(bank));
}

/* The bits of a float are its binary logarithm, to within 0.09. */
CW_WIDE void cw_bank_forget(cw_bank *bank, double share, const float *prior)
{
    const size_t points = bank->grid->points;
    float *restrict factor = bank->factor;
    for (size_t p = 0; p < points; p++) {
        const uint32_t apart =
            cw_bits_of(sum_at((const float *)bank->mass, p)) - cw_bits_of(prior[p]);
        const float octaves = (float)(int32_t)apart * 0x1p-23f + MOST_HALVINGS / 2;
        factor[p] = (float)share * CW_CLAMP(octaves, 0, MOST_HALVINGS);
    }
    halve(factor, points);
    apply_factors(bank);
}

void cw_bank_admit(cw_bank *bank, const double *log_odds, double power, const float *prior)
{
    const float odds = (float)exp(fmin(find_factors(bank, log_odds, power), CERTAIN_ODDS));
    for (size_t p = 0; p < bank->grid->points; p++) {
        bank->mass[p] += odds * bank->factor[p] * prior[p] * model_prior;
        bank->factor[p] = 1;
    }
    apply_factors(bank);
}

/* The bits of positive floats rise with them. */
CW_WIDE size_t cw_bank_peak(const cw_bank *bank)
{
    const float *overall = bank->overall;
    const int32_t points = (int32_t)bank->grid->points;
    uint32_t highest = 0;
    for (int32_t p = 0; p < points; p++)
        highest = CW_MAX(highest, cw_bits_of(overall[p]));
    int32_t peak = 0;
    for (int32_t p = 0; p < points; p++) {
        const int32_t found = p & -(cw_bits_of(overall[p]) == highest);
        peak = CW_MAX(peak, found);
    }
    return (size_t)peak;
}

/* The earlier axes are summed first, since that takes whole slabs at a time. */
CW_WIDE void cw_bank_marginal(const cw_bank *bank, size_t axis, float *marginal)
{
    const size_t count = bank->grid->axis[axis].points, stride = bank->grid->axis[axis].stride;
    const size_t slab = count * stride;
    float *sum = stride == 1 ? marginal : bank->factor;
    memcpy(sum, bank->overall, slab * sizeof *sum);
    for (size_t first = slab; first < bank->grid->points; first += slab)
        for (size_t k = 0; k < slab; k++)
            sum[k] += bank->overall[first + k];
    for (size_t i = 0; stride > 1 && i < count; i++) {
        float row = 0;
#pragma omp simd reduction(+ : row)
        for (size_t k = 0; k < stride; k++)
            row += sum[i * stride + k];
        marginal[i] = row;
    }
}

/* A triangle as wide as the wider cell interpolates onto a finer axis, and shares each point's mass
 * between two points of a coarser one. */
CW_WIDE void cw_bank_resample(cw_bank *bank, const cw_bank *from, size_t axis, double first,
                              double step)
{
    const size_t count = bank->grid->axis[axis].points, stride = bank->grid->axis[axis].stride;
    const size_t floats = bank->grid->points * MODELS, run = stride * MODELS;
    const double reach = fmax(step, 1);
    float *restrict out = (float *)bank->mass;
    const float *in = (const float *)from->mass;
    for (size_t k = 0; k < floats; k++)
        out[k] = LEAST_BELIEF;
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j < count; j++) {
            const double apart = fabs(first + step * (double)i - (double)j);
            const float weight = (float)((1 - apart / reach) * step / reach);
            for (size_t line = 0; weight > 0 && line < floats; line += count * run) {
                if (stride == 1)
                    *(cw_by_model *)(out + line + i * run) +=
                        weight * *(const cw_by_model *)(in + line + j * run);
                else
                    for (size_t k = line; k < line + run; k++)
                        out[k + i * run] += weight * in[k + j * run];
            }
        }
    }
    sum_models(bank);
}

void cw_bank_move(cw_bank *bank, const cw_move *move, double *scratch)
{
    const size_t points = bank->grid->points;
    double *moved = scratch + points;
    for (size_t k = 0; k < MODELS; k++) {
        for (size_t p = 0; p < points; p++)
            scratch[p] = bank->mass[p][k];
        cw_move_mass(move, bank->grid, scratch, moved);
        for (size_t p = 0; p < points; p++)
            bank->mass[p][k] = (float)moved[p];
    }
    sum_models(bank);
}
