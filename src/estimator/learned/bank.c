#include "estimator/learned/bank.h"

#include "base/bits.h"
#include "base/fast_math.h"
#include "base/lanes.h"
#include "base/touched.h"
#include "base/util.h"

#include <stdlib.h>

enum {
    MODELS = CW_DRIFT_MODELS
};

/* The least probability and likelihood factor. Their products stay clear of subnormal
 * numbers, which are slow, and far below what the rarest jump brings back. */
static const float LEAST_BELIEF = 1e-21f, LEAST_FACTOR = 1e-15f;

/* A likelihood falls no further than this, nor do a jump's log odds rise, so that floats hold them.
 */
static const float MOST_HALVINGS = 100, CERTAIN_ODDS = 30;

/* Most things hardly drift; see "Tuned constants" in docs/method.md. */
static const cw_by_model model_prior = {0.85f, 0.09f, 0.04f, 0.02f};

/* The arrays end in whole vectors, whose spare points hold no mass. */
cw_status cw_bank_init(cw_bank *bank, const cw_grid *grid, cw_error *err)
{
    const size_t size = (grid->points + CW_LANES) * sizeof(float);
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

/* The values of the points i and i + 1, once for each model. */
#define SPREAD(x, i) __builtin_shufflevector(x, x, i, i, i, i, (i) + 1, (i) + 1, (i) + 1, (i) + 1)

CW_WIDE void cw_bank_mix(cw_bank *bank, const cw_bank *from, double jumped, const float *prior,
                         double changed)
{
    const float drawn = (float)jumped, moved = (float)((1 - jumped) * changed);
    const float kept = (float)((1 - jumped) * (1 - changed));
    const cw_lanes models =
        __builtin_shufflevector(model_prior, model_prior, 0, 1, 2, 3, 0, 1, 2, 3);
    const cw_lanes *in = (const cw_lanes *)from->mass, *overall = (const cw_lanes *)from->overall;
    cw_lanes *out = (cw_lanes *)bank->mass;
    const size_t points = bank->grid->points;
    for (size_t p = 0; p < points; p += CW_LANES, in += MODELS, out += MODELS) {
        const cw_lanes fresh =
            moved * *overall++ + (drawn * *(const cw_loose_lanes *)(prior + p) + LEAST_BELIEF);
        out[0] = kept * in[0] + SPREAD(fresh, 0) * models;
        out[1] = kept * in[1] + SPREAD(fresh, 2) * models;
        out[2] = kept * in[2] + SPREAD(fresh, 4) * models;
        out[3] = kept * in[3] + SPREAD(fresh, 6) * models;
    }
    for (size_t p = points; p % CW_LANES != 0; p++)
        bank->mass[p] = (cw_by_model){0};
}

/* Sets `factor` to exp(power * (logs - largest)), and returns the largest. */
CW_WIDE static double find_factors(cw_bank *bank, const float *logs, double power)
{
    const size_t points = bank->grid->points;
    const float largest = cw_largest_float(logs, points), scale = (float)(power * M_LOG2E);
    float *restrict factor = bank->factor;
    for (size_t p = 0; p < points; p++) {
        const float octaves = (logs[p] - largest) * scale;
        factor[p] = cw_exp2(CW_MAX(octaves, -MOST_HALVINGS));
    }
    return largest;
}

/* Multiplies by `factor`. Returns the sum, by which it then divides. */
CW_WIDE static float apply_factors(cw_bank *bank)
{
    const size_t points = bank->grid->points;
    const float *mass = (float *)bank->mass, *factor = bank->factor;
    float *overall = bank->overall;
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t p = 0; p < points; p++)
        sum += overall[p] = factor[p] * sum_at(mass, p) + LEAST_BELIEF * LEAST_FACTOR;
    const float scale = 1 / sum;
    cw_lanes share = {0};
    for (size_t p = 0; p < points; p += CW_LANES) {
        cw_lanes gain = *(const cw_lanes *)(factor + p) * scale, *m = (cw_lanes *)(bank->mass + p);
        gain += cw_where(gain < LEAST_FACTOR, LEAST_FACTOR - gain);
        *(cw_lanes *)(overall + p) *= scale;
        m[0] *= SPREAD(gain, 0);
        m[1] *= SPREAD(gain, 2);
        m[2] *= SPREAD(gain, 4);
        m[3] *= SPREAD(gain, 6);
        share += (m[0] + m[1]) + (m[2] + m[3]);
    }
    share += CW_SWAP_HALVES(share);
    bank->share = __builtin_shufflevector(share, share, 0, 1, 2, 3);
    return sum;
}

double cw_bank_weigh(cw_bank *bank, const float *log_l, double power)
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
        factor[p] = cw_exp2((float)-share * CW_CLAMP(octaves, 0, MOST_HALVINGS));
    }
    apply_factors(bank);
}

void cw_bank_admit(cw_bank *bank, const float *log_odds, double power, const float *prior)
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

/* Each axis is summed away in turn, which leaves less for the next. */
CW_WIDE void cw_bank_marginals(const cw_bank *bank, float marginal[][CW_MESH_PAIR_POINTS])
{
    const cw_grid *grid = bank->grid;
    const size_t count = grid->axis[0].points, last = grid->axes - 1;
    const float *in = bank->overall;
    for (size_t a = 0; a < last; a++) {
        const size_t stride = grid->axis[a].stride;
        float *out = a + 1 == last ? marginal[last] : bank->factor;
        for (size_t i = 0; i < count; i++) {
            cw_by_model row = {0};
            for (size_t k = 0; k < stride; k += CW_MESH_POINTS) {
                const cw_by_model *x = (const cw_by_model *)(in + i * stride + k);
                row += x[0] + x[1] + x[2];
            }
            marginal[a][i] = (row[0] + row[1]) + (row[2] + row[3]);
        }
        for (size_t k = 0; k < stride; k += 4) {
            cw_by_model column = {0};
            for (size_t i = 0; i < count; i += 4) {
                const float *x = in + i * stride + k;
                column += (*(const cw_by_model *)x + *(const cw_by_model *)(x + stride)) +
                          (*(const cw_by_model *)(x + 2 * stride) +
                           *(const cw_by_model *)(x + 3 * stride));
            }
            *(cw_by_model *)(out + k) = column;
        }
        in = out;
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
