/* The sampler on targets whose moments and evidence are known. The prior is flat on a cube. */
#include "tests/support/check.h"

#include "base/draw.h"
#include "bayes/smc.h"
#include "bayes/tails.h"

#include <gsl/gsl_cdf.h>

enum {
    PARTICLES = 4096
};

static const double HALF_SIDE = 10;

typedef struct problem {
    size_t dimensions;
    double (*log_likelihood)(const double *x, double centre);
    double centre;
} problem;

static void draw_prior(void *user, cw_random *random, cw_point *points, size_t count)
{
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < ((problem *)user)->dimensions; j++)
            points[i].of[j] = HALF_SIDE * (2 * cw_random_uniform(random) - 1);
}

static void evaluate(void *user, const cw_point *points, size_t count, cw_density *densities)
{
    const problem *p = user;
    for (size_t i = 0; i < count; i++) {
        densities[i] = (cw_density){0, p->log_likelihood(points[i].of, p->centre)};
        for (size_t j = 0; j < p->dimensions; j++)
            densities[i] =
                fabs(points[i].of[j]) > HALF_SIDE ? (cw_density){-INFINITY, 0} : densities[i];
    }
}

static double log_normal(double x, double sd)
{
    return -x * x / (2 * sd * sd) - log(sd * sqrt(2 * M_PI));
}

static double moment(const cw_smc *smc, size_t j, double about, int power)
{
    double sum = 0;
    for (size_t i = 0; i < smc->particles; i++)
        sum += smc->weight[i] * pow(smc->point[i].of[j] - about, power);
    return sum;
}

/* x0 is a standard normal, x1 lies on a thin parabola, two more are narrow, and the rest are free.
 */
static double ridge(const double *x, double centre)
{
    return log_normal(x[0] - centre, 1) + log_normal(x[1] - x[0] * x[0] / 4, 0.1) +
           log_normal(x[2], 1e-4) + log_normal(x[3] - x[0], 0.01);
}

/* Tolerances are 4 standard errors of 1,500 independent draws, and of 15 steps for the evidence. */
TEST(it_follows_a_thin_curved_ridge_in_ten_dimensions)
{
    problem p = {10, ridge, 0};
    const cw_target target = {&p, draw_prior, evaluate, NULL};
    cw_smc smc;
    assert_ok(cw_smc_init(&smc, p.dimensions, PARTICLES, 1, NULL));
    cw_smc_sample(&smc, &target);
    assert_near(moment(&smc, 0, 0, 1), 0, 0.1);
    assert_near(moment(&smc, 0, 0, 2), 1, 0.15);
    assert_near(moment(&smc, 1, 0, 1), 0.25, 0.04);
    assert_near(moment(&smc, 2, 0, 2), 1e-8, 0.15e-8);
    assert_near(moment(&smc, 9, 0, 2), HALF_SIDE * HALF_SIDE / 3, 3.1);
    assert_near(smc.log_evidence, -4 * log(2 * HALF_SIDE), 0.5);
    p.centre = 1;
    assert_true(cw_smc_follow(&smc, &target));
    assert_near(moment(&smc, 0, 0, 1), 1, 0.1);
    assert_near(moment(&smc, 0, 1, 2), 1, 0.15);
    p.centre = -4;
    assert_false(cw_smc_follow(&smc, &target));
    cw_smc_free(&smc);
}

static double two_peaks(const double *x, double centre)
{
    const double sd = x[0] > centre ? 0.1 : 0.3, at = x[0] > centre ? 5 : -5;
    return log(x[0] > centre ? 0.25 : 0.75) + log_normal(x[0] - at, sd) +
           log_normal(x[1] - at, sd) + log_normal(x[2], sd);
}

TEST(it_gives_two_peaks_their_shares)
{
    problem p = {3, two_peaks, 0};
    cw_smc smc;
    assert_ok(cw_smc_init(&smc, p.dimensions, PARTICLES, 2, NULL));
    cw_smc_sample(&smc, &(cw_target){&p, draw_prior, evaluate, NULL});
    assert_near(moment(&smc, 0, -5, 1) / 10, 0.25, 0.045);
    assert_near(smc.log_evidence, -3 * log(2 * HALF_SIDE), 0.4);
    cw_smc_free(&smc);
}

/* A bent peak, which moves with `centre`. */
static double moving_peak(const double *x, double centre)
{
    return log_normal(x[0] - 5 - 0.1 * centre, 0.1) + log_normal(x[1] - centre, 1) +
           log_normal(x[2] - x[1] * x[1] / 20, 0.3) + log_normal(x[3] + 0.01 * centre, 0.01);
}

/* Two of them, whose odds move too. */
static double moving_peaks(const double *x, double centre)
{
    const double twin[] = {x[0] + 10, x[1], x[2], x[3]};
    return x[0] > 0 ? moving_peak(x, centre) : moving_peak(twin, centre) - centre / 2;
}

/* Each target is as far from the last as one window's posterior is from the next one's. With 230
 * to 768 effective samples a mean is off by 0.036 to 0.066 sd, and 200 such errors give that to 5%.
 * Returns how often the sampler had to start from the prior. */
static int follow_200_windows(problem p, uint64_t seed)
{
    const cw_target target = {&p, draw_prior, evaluate, NULL};
    cw_random random = cw_random_seed(5, 0);
    cw_smc smc;
    assert_ok(cw_smc_init(&smc, p.dimensions, 768, seed, NULL));
    cw_smc_sample(&smc, &target);
    double squares = 0, variance = 0, first_squares = 0;
    int searches = 0;
    for (int step = 0; step < 200; step++) {
        p.centre = cw_draw_normal(&random);
        if (!cw_smc_follow(&smc, &target)) {
            cw_smc_sample(&smc, &target);
            searches++;
        }
        const double twin = p.log_likelihood == moving_peaks ? 1 / (1 + exp(p.centre / 2)) : 0;
        first_squares += pow(moment(&smc, 0, 5 + 0.1 * p.centre - 10 * twin, 1), 2) /
                         (0.01 + 100 * twin * (1 - twin)) / 200;
        squares += pow(moment(&smc, 1, p.centre, 1), 2) / 200;
        variance += moment(&smc, 1, p.centre, 2) / 200;
    }
    assert_near(sqrt(first_squares), 0.05, 0.02);
    assert_near(sqrt(squares), 0.05, 0.02);
    assert_near(variance, 1, 0.02);
    cw_smc_free(&smc);
    return searches;
}

TEST(it_follows_independent_samples_of_one_light_without_a_search)
{
    assert_in_range(follow_200_windows((problem){4, moving_peak, 0}, 3), 0, 2);
    for (uint64_t seed = 0; seed < 8; seed++) /* a peak that is lost once stays lost */
        assert_in_range(follow_200_windows((problem){4, moving_peaks, 0}, seed), 0, 4);
}

/* Student's t with 8 degrees of freedom has a variance of 8/6, and above 2.306 lie 2.5% of it. Of
 * 100,000 draws, the first is known to 0.6% and the second to 0.05%. */
TEST(a_mixture_draws_what_its_density_says)
{
    enum {
        DRAWS = 100000
    };
    static cw_point point[DRAWS];
    const cw_mixture mixture = {3,
                                2,
                                {{0.3, {{-100}}, {1, 0, 0, 0, 1, 0, 0, 0, 1}},
                                 {0.7, {{100}}, {1, 0, 0, 2, 1, 0, 0, 0, 1}}}};
    cw_random random = cw_random_seed(9, 0);
    cw_draw_init();
    cw_mixture_draw(&mixture, &random, point, DRAWS);
    double second = 0, beyond[3] = {0}, product[3][3] = {0};
    for (size_t i = 0; i < DRAWS; i++) {
        const double *x = point[i].of, first = x[0] - copysign(100, x[0]);
        const double white[3] = {first, x[1] - (x[0] > 0 ? 2 * first : 0), x[2]};
        second += (double)(x[0] > 0) / DRAWS;
        for (size_t j = 0; j < 3; j++) {
            beyond[j] += (double)(white[j] > 2.306) / DRAWS;
            for (size_t k = 0; k < 3; k++)
                product[j][k] += white[j] * white[k] / DRAWS;
        }
    }
    assert_near(second, 0.7, 0.005);
    for (size_t j = 0; j < 3; j++) {
        assert_near(beyond[j], 0.025, 0.002);
        for (size_t k = 0; k < 3; k++)
            assert_near(product[j][k], j == k ? 8.0 / 6 : 0, 0.03);
    }
}

TEST(the_chi_square_tail_is_within_a_tenth_of_gsls)
{
    for (int freedom = 5; freedom < 400; freedom *= 2) {
        assert_near(cw_chi_square_tail(gsl_cdf_chisq_Qinv(0.0025, freedom), freedom), 0.0025,
                    0.00025);
        assert_near(gsl_cdf_chisq_Q(cw_chi_square_limit(freedom), freedom), 0.01, 0.001);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(it_follows_a_thin_curved_ridge_in_ten_dimensions),
        cmocka_unit_test(it_gives_two_peaks_their_shares),
        cmocka_unit_test(it_follows_independent_samples_of_one_light_without_a_search),
        cmocka_unit_test(a_mixture_draws_what_its_density_says),
        cmocka_unit_test(the_chi_square_tail_is_within_a_tenth_of_gsls),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
