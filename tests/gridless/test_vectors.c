/* The vectorised arithmetic of the emulator and the sampler, beside plain C in double precision. */
#include "tests/support/check.h"

#include "base/draw.h"
#include "base/fast_math.h"
#include "bayes/moments.h"
#include "library/zoom.h"

enum {
    INPUTS = 3,
    DEGREE = 9,
    TERMS = (DEGREE + 1) * (DEGREE + 1) * (DEGREE + 1),
    OUTPUTS = 8,
};

static double signed_uniform(cw_random *random)
{
    return 2 * cw_random_uniform(random) - 1;
}

TEST(logarithms_and_powers_agree_with_libm)
{
    cw_random random = cw_random_seed(1, 0);
    double x[1001], logarithm[1001];
    for (size_t i = 0; i < 1001; i++)
        logarithm[i] = x[i] = exp(700 * pow(signed_uniform(&random), 5));
    cw_logarithms(logarithm, 1001);
    for (size_t i = 0; i < 1001; i++) {
        const float power = (float)(log(x[i]) / 6);
        assert_near(logarithm[i], log(x[i]), 1e-14 * (1 + fabs(log(x[i]))));
        assert_near(cw_exp2(power) / exp2((double)power), 1, 2e-7);
    }
}

/* Each sum has up to 40 terms below 1, and a float has 24 bits. */
TEST(both_kernels_combine_any_number_of_rows_and_outputs)
{
    cw_random random = cw_random_seed(2, 0);
    static float weight[40 * 48];
    cw_batch row[40], output[48];
    for (size_t k = 0; k < 40 * (size_t)48; k++)
        weight[k] = row[k / CW_BATCH % 40].of[k % CW_BATCH] = (float)signed_uniform(&random);
    for (size_t trial = 0; trial < 48; trial++) {
        const size_t rows = 1 + cw_random_bits(&random) % 40, outputs = 4 + trial / 4 * 4;
        const bool adds = trial & 1;
        for (size_t k = 0; k < 48 * (size_t)CW_BATCH; k++)
            output[k / CW_BATCH].of[k % CW_BATCH] = 3;
        cw_combiner_for(trial & 2)(weight, row, rows, outputs, adds, output);
        for (size_t k = 0; k < 48 * (size_t)CW_BATCH; k++) {
            const size_t o = k / CW_BATCH, i = k % CW_BATCH;
            double sum = adds || o >= outputs ? 3 : 0;
            for (size_t r = 0; r < rows && o < outputs; r++)
                sum += (double)weight[r * outputs + o] * row[r].of[i];
            assert_near(output[o].of[i], sum, 1e-5);
        }
    }
}

TEST(moments_are_those_of_two_plain_passes)
{
    cw_random random = cw_random_seed(3, 0);
    cw_point point[37] = {0};
    double weight[37], mean[CW_MAX_UNKNOWNS] = {0};
    for (size_t i = 0; i < 37; i++) {
        weight[i] = 2 * (double)i / (36 * 37);
        for (size_t j = 0; j < CW_MAX_UNKNOWNS; j++)
            mean[j] += weight[i] * (point[i].of[j] = 1e6 + cw_draw_normal(&random));
    }
    cw_moments found;
    cw_moments_of((cw_cloud){point, weight, 37}, CW_MAX_UNKNOWNS, &found);
    for (size_t k = 0; k < CW_MAX_UNKNOWNS * (size_t)CW_MAX_UNKNOWNS; k++) {
        const size_t a = k / CW_MAX_UNKNOWNS, b = k % CW_MAX_UNKNOWNS;
        double covariance = 0;
        for (size_t i = 0; i < 37; i++)
            covariance += weight[i] * (point[i].of[a] - mean[a]) * (point[i].of[b] - mean[b]);
        assert_near(found.mean[a], mean[a], 1e-8);
        assert_near(found.covariance[k], covariance, 1e-9);
    }
}

static size_t degree_of(size_t term, size_t input)
{
    return term / (size_t)pow(DEGREE + 1, (double)input) % (DEGREE + 1);
}

/* Every product up to DEGREE in each input, with coefficients that halve with each degree. */
static cw_polynomial full_polynomial(cw_random *random)
{
    static cw_term term[TERMS];
    static float coefficient[TERMS * OUTPUTS];
    for (size_t k = 0; k < TERMS; k++) {
        size_t total = 0;
        for (size_t j = 0, stride = 1; j < INPUTS; j++, stride *= DEGREE + 1) {
            total += degree_of(k, j);
            if (degree_of(k, j) > 0)
                term[k] = (cw_term){(uint16_t)(k % stride), (uint8_t)j, (uint8_t)degree_of(k, j)};
        }
        for (size_t o = 0; o < OUTPUTS; o++)
            coefficient[k * OUTPUTS + o] = (float)(signed_uniform(random) * exp2(-(double)total));
    }
    return (cw_polynomial){INPUTS, TERMS, OUTPUTS, term, coefficient};
}

/* Summed over the outputs, as a mean over a batch. T_n(x) is cos(n acos x). */
static double squared_error(const cw_zoom *zoom, const cw_batch *input)
{
    static cw_batch basis[TERMS];
    cw_batch output[OUTPUTS];
    double sum = 0;
    cw_zoom_evaluate(zoom, input, CW_BATCH, basis, output);
    for (size_t i = 0; i < CW_BATCH; i++) {
        double exact[OUTPUTS] = {0};
        for (size_t k = 0; k < TERMS; k++) {
            double product = 1;
            for (size_t j = 0; j < INPUTS; j++)
                product *= cos((double)degree_of(k, j) * acos((double)input[j].of[i]));
            for (size_t o = 0; o < OUTPUTS; o++)
                exact[o] += zoom->whole.coefficient[k * OUTPUTS + o] * product;
        }
        for (size_t o = 0; o < OUTPUTS; o++)
            sum += pow(output[o].of[i] - exact[o], 2) / CW_BATCH;
    }
    return sum;
}

/* With Chebyshev's weight, under which the tolerance is a mean. */
static void draw_batch(const cw_input_box *box, cw_random *random, cw_batch *input)
{
    for (size_t j = 0; j < INPUTS; j++)
        for (size_t i = 0; i < CW_BATCH; i++)
            input[j].of[i] =
                box->low[j] + (box->high[j] - box->low[j]) *
                                  (float)(0.5 + 0.499 * cos(M_PI * signed_uniform(random)));
}

/* Eight batches give the mean to about 20%. Whole classes of terms are left out, so up to half of
 * the tolerance may stay unspent. */
TEST(a_zoom_spends_its_tolerance_in_the_box_and_loses_nothing_outside)
{
    cw_random random = cw_random_seed(4, 0);
    const cw_polynomial whole = full_polynomial(&random);
    cw_zoom zoom;
    assert_ok(cw_zoom_init(&zoom, &whole, NULL));
    for (int trial = 0; trial < 6; trial++) {
        const double tolerance = pow(10, -4 - trial);
        cw_input_box box = {0};
        for (size_t j = 0; j < INPUTS; j++) {
            box.low[j] = (float)(0.7 * signed_uniform(&random) - 0.25);
            box.high[j] = box.low[j] + (float)(0.1 + 0.4 * cw_random_uniform(&random));
        }
        cw_zoom_to(&zoom, &box, tolerance);
        assert_in_range(zoom.near.terms, 1, TERMS / 4);
        cw_batch input[INPUTS];
        double error = 0;
        for (int batch = 0; batch < 8; batch++) {
            draw_batch(&box, &random, input);
            error += squared_error(&zoom, input) / 8;
        }
        assert_near(error / tolerance, 0.9, 0.6);
        input[trial % INPUTS].of[trial] = -1;
        assert_near(squared_error(&zoom, input), 0, 1e-11);
    }
    cw_zoom_free(&zoom);
}

TEST(a_polynomial_with_too_many_lower_terms_is_left_whole)
{
    const cw_term term[] = {{0}, {0, 0, 40}, {1, 1, 40}, {2, 2, 40}};
    const float coefficient[4 * CW_OUTPUT_BLOCK] = {1};
    cw_zoom zoom;
    assert_ok(
        cw_zoom_init(&zoom, &(cw_polynomial){3, 4, CW_OUTPUT_BLOCK, term, coefficient}, NULL));
    cw_zoom_to(&zoom, &(cw_input_box){{0}, {1, 1, 1}}, 1);
    assert_int_equal(zoom.near.terms, 0);
    cw_zoom_free(&zoom);
}

int main(void)
{
    cw_draw_init();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(logarithms_and_powers_agree_with_libm),
        cmocka_unit_test(both_kernels_combine_any_number_of_rows_and_outputs),
        cmocka_unit_test(moments_are_those_of_two_plain_passes),
        cmocka_unit_test(a_zoom_spends_its_tolerance_in_the_box_and_loses_nothing_outside),
        cmocka_unit_test(a_polynomial_with_too_many_lower_terms_is_left_whole),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
