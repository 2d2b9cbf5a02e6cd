#include "library/polynomial.h"

#include "base/fast_math.h"
#include "base/util.h"

enum {
    ROWS_IN_CACHE = 128
};

bool cw_polynomial_valid(const cw_polynomial *p)
{
    bool valid = cw_all_within(p->coefficient, p->terms * p->outputs, -1e12F, 1e12F);
    for (size_t k = 1; valid && k < p->terms; k++)
        valid = p->term[k].parent < k && p->term[k].input < p->inputs &&
                p->term[k].degree <= CW_MAX_DEGREE;
    return valid;
}

/* A multiply-add takes four cycles and two start in each, so a kernel carries eight sums or more.
 */
CW_VECTORISED static void combine(const float *weight, const cw_batch *row, size_t rows,
                                  size_t outputs, bool adds, cw_batch *output)
{
    for (size_t o = 0; o < outputs; o += CW_OUTPUT_BLOCK) {
        cw_lanes low[CW_OUTPUT_BLOCK] = {0}, high[CW_OUTPUT_BLOCK] = {0};
        for (size_t r = rows; r-- > 0;) {
#pragma GCC unroll 4
            for (size_t k = 0; k < CW_OUTPUT_BLOCK; k++) {
                low[k] += weight[r * outputs + o + k] * row[r].half[0];
                high[k] += weight[r * outputs + o + k] * row[r].half[1];
            }
        }
#pragma GCC unroll 4
        for (size_t k = 0; k < CW_OUTPUT_BLOCK; k++) {
            if (adds) {
                low[k] += output[o + k].half[0];
                high[k] += output[o + k].half[1];
            }
            output[o + k].half[0] = low[k];
            output[o + k].half[1] = high[k];
        }
    }
}

#ifdef __x86_64__
typedef float whole_batch __attribute__((vector_size(sizeof(cw_batch)), aligned(4), may_alias));

/* `width` must be a constant, so that the sums stay in registers. */
CW_INLINE void combine_some(const float *weight, const whole_batch *row, size_t rows, size_t stride,
                            bool adds, whole_batch *output, size_t width)
{
    whole_batch sum[3 * CW_OUTPUT_BLOCK];
#pragma GCC unroll 12
    for (size_t k = 0; k < width; k++)
        sum[k] = (whole_batch){0};
    for (size_t r = rows; r-- > 0;) {
#pragma GCC unroll 12
        for (size_t k = 0; k < width; k++)
            sum[k] += weight[r * stride + k] * row[r];
    }
#pragma GCC unroll 12
    for (size_t k = 0; k < width; k++) {
        if (adds)
            sum[k] += output[k];
        output[k] = sum[k];
    }
}

__attribute__((target("avx512f"))) static void combine_avx512(const float *weight,
                                                              const cw_batch *row, size_t rows,
                                                              size_t outputs, bool adds,
                                                              cw_batch *output)
{
    const whole_batch *in = (const whole_batch *)row;
    whole_batch *out = (whole_batch *)output;
    size_t o = 0;
    for (; o + 12 <= outputs && o + 16 != outputs; o += 12)
        combine_some(weight + o, in, rows, outputs, adds, out + o, 12);
    for (; o + 8 <= outputs; o += 8)
        combine_some(weight + o, in, rows, outputs, adds, out + o, 8);
    if (o < outputs)
        combine_some(weight + o, in, rows, outputs, adds, out + o, 4);
}
#endif

cw_combiner *cw_combiner_for(bool wide)
{
#ifdef __x86_64__
    if (wide && __builtin_cpu_supports("avx512f"))
        return combine_avx512;
#endif
    (void)wide;
    return combine;
}

void cw_batch_combine(const float *weight, const cw_batch *row, size_t rows, size_t outputs,
                      cw_batch *output)
{
    cw_combiner *kernel = cw_combiner_for(true);
    /* The last rows are the smallest, so adding them first loses the least to rounding. */
    for (size_t end = rows, start; end > 0; end = start) {
        start = end - CW_MIN(end, ROWS_IN_CACHE);
        kernel(weight + start * outputs, row + start, end - start, outputs, end < rows, output);
    }
}

CW_WIDE static void fill_basis(const cw_polynomial *p, const cw_batch *input, cw_batch *basis)
{
    _Alignas(sizeof(cw_batch)) cw_batch chebyshev[CW_MAX_INPUTS][CW_MAX_DEGREE + 1];
    uint8_t known[CW_MAX_INPUTS];
    CW_EACH_LANE (i)
        basis[0].of[i] = 1;
    for (size_t j = 0; j < p->inputs; j++) {
        chebyshev[j][0] = basis[0];
        chebyshev[j][1] = input[j];
        known[j] = 1;
    }
    for (size_t k = 1; k < p->terms; k++) {
        const cw_term term = p->term[k];
        cw_batch *t = chebyshev[term.input];
        for (size_t n = known[term.input]; n < term.degree; known[term.input] = (uint8_t)++n)
            CW_EACH_LANE (i)
                t[n + 1].of[i] = 2 * t[1].of[i] * t[n].of[i] - t[n - 1].of[i];
        const float *parent = basis[term.parent].of, *factor = t[term.degree].of;
        CW_EACH_LANE (i)
            basis[k].of[i] = parent[i] * factor[i];
    }
}

void cw_polynomial_evaluate(const cw_polynomial *p, const cw_batch *input, cw_batch *basis,
                            cw_batch *output)
{
    fill_basis(p, input, basis);
    cw_batch_combine(p->coefficient, basis, p->terms, p->outputs, output);
}
