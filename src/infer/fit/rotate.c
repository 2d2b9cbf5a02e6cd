#include "infer/fit/rotate.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

/* The eigenvectors of the sum of X X' over `count` matrices X, each n x m. */
static bool find_basis(const double *matrices, size_t count, size_t n, size_t m, double *basis,
                       double *power)
{
    for (size_t i = 0; i < count; i++)
        cblas_dsyrk(CblasRowMajor, CblasLower, CblasNoTrans, (int)n, (int)m, 1,
                    matrices + i * n * m, (int)m, i > 0, basis, (int)n);
    return LAPACKE_dsyevd(LAPACK_COL_MAJOR, 'V', 'U', (int)n, basis, (int)n, power) == 0;
}

/* Between n x m values and their k x m components. */
static void project(const double *basis, size_t k, size_t n, size_t m, const double *values,
                    double *components)
{
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, (int)k, (int)m, (int)n, 1, basis, (int)n,
                values, (int)m, 0, components, (int)m);
}

static void expand(const double *basis, size_t k, size_t n, size_t m, const double *components,
                   double *values)
{
    cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, (int)n, (int)m, (int)k, 1, basis, (int)n,
                components, (int)m, 0, values, (int)m);
}

cw_status cw_rotate(cw_rotation *r, double *values, size_t rows, size_t width, size_t depth,
                    double variance, cw_error *err)
{
    const size_t slab = width * depth;
    *r = (cw_rotation){.values = values, .rows = rows, .width = width, .depth = depth};
    r->row_basis = calloc(rows * rows + width * width + rows + width, sizeof(double));
    r->scratch = malloc(rows * slab * sizeof(double));
    if (!r->row_basis || !r->scratch)
        return CW_NO_MEMORY(err);
    r->width_basis = r->row_basis + rows * rows;
    double *power = r->width_basis + width * width;
    if (!find_basis(values, 1, rows, slab, r->row_basis, power))
        return CW_NO_MEMORY(err);

    /* The largest eigenvalue of pure noise (Marchenko and Pastur). */
    const double edge = variance * pow(sqrt((double)slab) + sqrt((double)rows), 2);
    r->kept = 1;
    while (r->kept < rows && power[rows - r->kept - 1] > edge)
        r->kept++;
    const size_t dropped = rows - r->kept;
    project(r->row_basis + dropped * rows, r->kept, rows, slab, values, r->scratch);
    if (!find_basis(r->scratch, r->kept, width, depth, r->width_basis, power))
        return CW_NO_MEMORY(err);
    memset(values, 0, dropped * slab * sizeof *values);
    for (size_t k = 0; k < r->kept; k++)
        project(r->width_basis, width, width, depth, r->scratch + k * slab,
                values + (dropped + k) * slab);
    return CW_OK;
}

void cw_rotate_back(const cw_rotation *r)
{
    const size_t slab = r->width * r->depth, dropped = r->rows - r->kept;
    for (size_t k = 0; k < r->kept; k++)
        expand(r->width_basis, r->width, r->width, r->depth, r->values + (dropped + k) * slab,
               r->scratch + k * slab);
    expand(r->row_basis + dropped * r->rows, r->kept, r->rows, slab, r->scratch, r->values);
}

void cw_rotation_free(cw_rotation *rotation)
{
    free(rotation->row_basis);
    free(rotation->scratch);
}
