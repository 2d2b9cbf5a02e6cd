#include "bayes/moments.h"

#include "base/util.h"

void cw_point_batch_load(cw_point_batch *batch, size_t dimensions, cw_cloud cloud, size_t first)
{
    const double equal = 1 / (double)cloud.count;
    for (size_t i = 0; i < CW_BATCH; i++) {
        const size_t from = CW_MIN(first + i, cloud.count - 1);
        batch->weight.of[i] = from < first + i ? 0 : cloud.weight ? cloud.weight[from] : equal;
        for (size_t j = 0; j < dimensions; j++)
            batch->x[j].of[i] = cloud.point[from].of[j];
    }
}

void cw_moments_begin(cw_moment_sums *sums, size_t variates, const cw_point *origin)
{
    memset(sums, 0,
           offsetof(cw_moment_sums, products) + variates * (variates + 1) / 2 * sizeof(cw_column));
    sums->variates = variates;
    memcpy(sums->origin, origin, sizeof *origin);
}

CW_WIDE void cw_moments_add(cw_moment_sums *sums, const cw_point_batch *batch,
                            const cw_column *weight)
{
    cw_column x[CW_MAX_VARIATES], weighted, *products = sums->products;
    CW_EACH_LANE (i)
        sums->weight.of[i] += weight->of[i];
    for (size_t j = 0; j < sums->variates; j++) {
        const double origin = sums->origin[j];
        CW_EACH_LANE (i) {
            x[j].of[i] = batch->x[j].of[i] - origin;
            sums->sum[j].of[i] += weighted.of[i] = weight->of[i] * x[j].of[i];
        }
        for (size_t k = 0; k <= j; k++, products++)
            CW_EACH_LANE (i)
                products->of[i] += weighted.of[i] * x[k].of[i];
    }
}

static double total(const cw_column *column)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < CW_BATCH; i++)
        sum += column->of[i];
    return sum;
}

void cw_moments_end(const cw_moment_sums *sums, cw_moments *out)
{
    const size_t n = sums->variates;
    const cw_column *products = sums->products;
    double offset[CW_MAX_VARIATES];
    out->weight = total(&sums->weight);
    const double scale = out->weight > 0 ? 1 / out->weight : 0;
    for (size_t j = 0; j < n; j++) {
        offset[j] = scale * total(&sums->sum[j]);
        out->mean[j] = sums->origin[j] + offset[j];
        for (size_t k = 0; k <= j; k++)
            out->covariance[j * n + k] = out->covariance[k * n + j] =
                scale * total(products++) - offset[j] * offset[k];
    }
}

void cw_moments_of(cw_cloud cloud, size_t dimensions, cw_moments *out)
{
    size_t heavy = 0;
    while (cloud.weight && heavy + 1 < cloud.count &&
           2 * cloud.weight[heavy] * (double)cloud.count < 1)
        heavy++;
    cw_moment_sums sums;
    cw_point_batch batch;
    cw_moments_begin(&sums, dimensions, &cloud.point[heavy]);
    for (size_t first = 0; first < cloud.count; first += CW_BATCH) {
        cw_point_batch_load(&batch, dimensions, cloud, first);
        cw_moments_add(&sums, &batch, &batch.weight);
    }
    cw_moments_end(&sums, out);
}
