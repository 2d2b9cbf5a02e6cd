/* Each line is smoothed forwards and then backwards by y[i] = hold y[i - 1] + (1 - hold) x[i],
 * whose cost does not depend on the blur's width. To spare multiplications, the factors 1 - hold of
 * several passes are gathered into one `scale`. Every step has to wait for the one before, so
 * several go at once. */
#include "estimator/learned/blur.h"

#include "base/lanes.h"
#include "base/util.h"

#include <math.h>

enum {
    MODELS = CW_DRIFT_MODELS,
    BLOCK = CW_MESH_POINTS * MODELS, /* floats */
    LINES = 8
};

/* Less would lead to subnormal numbers, which are slow. */
static const float LEAST_HOLD = 1e-7f;

/* The variance is 2 hold / (1 - hold)^2. */
CW_INLINE cw_by_model hold_for(cw_by_model variance)
{
    cw_by_model hold;
    for (size_t k = 0; k < MODELS; k++) {
        const float v = CW_MIN(variance[k], 1e6f), share = v / (v + 1 + sqrtf(1 + 2 * v));
        hold[k] = share > LEAST_HOLD ? share : 0;
    }
    return hold;
}

/* One pass over a single line, four points at a time. Returns its end. */
CW_INLINE cw_by_model *smooth_line(cw_by_model *line, size_t count, const ptrdiff_t step,
                                   cw_by_model hold, const cw_by_model scale)
{
    const cw_by_model twice = hold * hold;
    cw_by_model carried = *line = *line * scale / (1 - hold);
    size_t i = 1;
    for (; i + 4 <= count; i += 4, line += 4 * step) {
        const cw_by_model a = scale * line[step], b = hold * a + scale * line[2 * step];
        const cw_by_model c = scale * line[3 * step], d = hold * c + scale * line[4 * step];
        const cw_by_model halfway = twice * carried + b;
        line[step] = hold * carried + a;
        line[2 * step] = halfway;
        line[3 * step] = hold * halfway + c;
        line[4 * step] = carried = twice * twice * carried + (twice * b + d);
    }
    for (; i < count; i++, line += step)
        line[step] = carried = hold * carried + scale * line[step];
    return line;
}

/* Lines that follow each other. Their scale is left to another axis. */
CW_INLINE void blur_lines(cw_by_model *line, size_t count, cw_by_model hold)
{
    const cw_by_model start = 1 / (1 - hold);
    cw_by_model carried[LINES];
#pragma GCC unroll 2
    for (ptrdiff_t step = 1; step >= -1; step -= 2) {
#pragma GCC unroll 8
        for (size_t k = 0; k < LINES; k++)
            line[k * count] = carried[k] = start * (step > 0 ? line[k * count] : carried[k]);
        for (size_t i = 1; i < count; i++) {
            line += step;
#pragma GCC unroll 8
            for (size_t k = 0; k < LINES; k++)
                line[k * count] = carried[k] = hold * carried[k] + line[k * count];
        }
    }
}

typedef struct factors {
    float hold[CW_BATCH], start[CW_BATCH], scale[CW_BATCH];
} factors;

/* Lines that lie side by side, whose points make rows of `width` floats. */
CW_INLINE void blur_block(float *at, size_t count, ptrdiff_t width, const factors *restrict f)
{
    float carried[BLOCK];
#pragma GCC unroll 2
    for (ptrdiff_t step = 1; step >= -1; step -= 2) {
#pragma GCC unroll 3
        for (size_t run = 0; run < BLOCK; run += CW_BATCH) {
            CW_EACH_LANE (k)
                at[run + k] = carried[run + k] =
                    f->start[k] * (step > 0 ? f->scale[k] * at[run + k] : carried[run + k]);
        }
        for (size_t i = 1; i < count; i++) {
            at += step * width;
#pragma GCC unroll 3
            for (size_t run = 0; run < BLOCK; run += CW_BATCH) {
                CW_EACH_LANE (k)
                    at[run + k] = carried[run + k] =
                        f->hold[k] * carried[run + k] + (step > 0 ? f->scale[k] : 1) * at[run + k];
            }
        }
    }
}

CW_WIDE void cw_bank_blur(cw_bank *bank, const cw_by_model *variance)
{
    const cw_grid *grid = bank->grid;
    const size_t last = grid->axes - 1, count = grid->axis[0].points;
    const cw_by_model *end = bank->mass + grid->points, one = {1, 1, 1, 1};
    cw_by_model hold = hold_for(variance[last]), scale = (1 - hold) * (1 - hold);
    if (grid->axes == 1) {
        smooth_line(smooth_line(bank->mass, count, 1, hold, scale), count, -1, hold, one);
        return;
    }
    for (cw_by_model *line = bank->mass; line < end; line += LINES * count)
        blur_lines(line, count, hold);
    for (size_t a = 0; a < last; a++, scale = one) {
        hold = hold_for(variance[a]);
        factors f;
        for (size_t lane = 0; lane < CW_BATCH; lane += MODELS) {
            *(cw_by_model *)(f.hold + lane) = hold;
            *(cw_by_model *)(f.start + lane) = 1 / (1 - hold);
            *(cw_by_model *)(f.scale + lane) = scale * (1 - hold) * (1 - hold);
        }
        const size_t stride = grid->axis[a].stride;
        for (cw_by_model *slab = bank->mass; slab < end; slab += count * stride)
            for (size_t k = 0; k < stride; k += CW_MESH_POINTS)
                blur_block((float *)(slab + k), count, (ptrdiff_t)(stride * MODELS), &f);
    }
}
