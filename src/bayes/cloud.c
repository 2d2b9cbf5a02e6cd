#include "bayes/cloud.h"

double cw_cloud_effective_size(cw_cloud cloud)
{
    if (!cloud.weight)
        return (double)cloud.count;
    double squares = 0;
#pragma omp simd reduction(+ : squares)
    for (size_t i = 0; i < cloud.count; i++)
        squares += cloud.weight[i] * cloud.weight[i];
    return 1 / squares;
}

void cw_cloud_pick(cw_cloud cloud, double phase, size_t count, cw_point *points, size_t *places)
{
    const double equal = 1 / (double)cloud.count, step = 1 / (double)count;
    double passed = cloud.weight ? cloud.weight[0] : equal;
    for (size_t i = 0, from = 0; i < count; i++) {
        while (passed < ((double)i + phase) * step && from + 1 < cloud.count) {
            from++;
            passed += cloud.weight ? cloud.weight[from] : equal;
        }
        points[i] = cloud.point[from];
        if (places)
            places[i] = from;
    }
}
