/* The tracker's vector loops against plain C, and its moving grid on an atom with two unknowns. */
#include "atom_light.h"
#include "small_library.h"

#include "base/util.h"
#include "estimator/estimator.h"
#include "estimator/learned/blur.h"
#include "estimator/learned/fine_grid.h"

enum {
    MODELS = CW_DRIFT_MODELS,
    SIDE = CW_MESH_POINTS,
    MOST_POINTS = SIDE * SIDE * SIDE * SIDE,
    WINDOW = 100
};

static double plain[MOST_POINTS][MODELS];

/* Fills the bank, and `plain` with the same. */
static void fill(cw_bank *bank, cw_grid *grid, size_t axes, size_t points)
{
    double values[CW_MAX_AXIS_POINTS];
    for (size_t i = 0; i < points; i++)
        values[i] = (double)i;
    *grid = (cw_grid){0};
    for (size_t a = 0; a < axes; a++)
        assert_ok(cw_grid_add_axis(grid, &"wxyz"[a], values, points, NULL));
    assert_ok(cw_bank_init(bank, grid, NULL));
    cw_random random = cw_random_seed(1, axes);
    for (size_t p = 0; p < grid->points; p++)
        for (size_t k = 0; k < MODELS; k++)
            plain[p][k] = bank->mass[p][k] = (float)(0.1 + cw_random_uniform(&random));
}

/* The rounding of a few dozen operations on floats, and of a sum of so many more. */
static double rounding(size_t terms)
{
    return 1e-5 + (double)terms * 0x1p-24;
}

static void assert_plain(const cw_bank *bank, double tolerance)
{
    for (size_t p = 0; p < bank->grid->points; p++)
        for (size_t k = 0; k < MODELS; k++)
            assert_near(bank->mass[p][k], plain[p][k], tolerance * plain[p][k]);
}

/* Smoothing forwards and then backwards gives a variance of 2 hold / (1 - hold)^2. */
static void check_blur(cw_bank *bank)
{
    static const double holds[] = {0, 0.05, 0.5, 0.9, 0.2, 0.7};
    const cw_grid *grid = bank->grid;
    cw_by_model variance[CW_MAX_AXES];
    for (size_t a = 0; a < grid->axes; a++) {
        const size_t stride = grid->axis[a].stride;
        for (size_t k = 0; k < MODELS; k++) {
            const double hold = holds[(a + k) % CW_COUNT(holds)];
            variance[a][k] = (float)(2 * hold / pow(1 - hold, 2));
            for (size_t p = 0; p < grid->points; p++)
                if (cw_grid_index(grid, p, a) > 0)
                    plain[p][k] += hold * (plain[p - stride][k] - plain[p][k]);
            for (size_t p = grid->points; p-- > 0;)
                if (cw_grid_index(grid, p, a) + 1 < grid->axis[a].points)
                    plain[p][k] += hold * (plain[p + stride][k] - plain[p][k]);
        }
    }
    cw_bank_blur(bank, variance);
    assert_plain(bank, rounding(0));
}

static void check_weighing(cw_bank *bank)
{
    static float log_l[MOST_POINTS];
    const cw_grid *grid = bank->grid;
    double sum = 0, share[MODELS] = {0}, overall[MOST_POINTS] = {0};
    for (size_t p = 0; p < grid->points; p++) {
        log_l[p] = 9 * sinf((float)p) - 40;
        for (size_t k = 0; k < MODELS; k++)
            sum += plain[p][k] *= exp(0.7 * log_l[p]);
    }
    size_t peak = 0;
    for (size_t p = 0; p < grid->points; p++) {
        for (size_t k = 0; k < MODELS; k++) {
            share[k] += plain[p][k] /= sum;
            overall[p] += plain[p][k];
        }
        peak = overall[p] > overall[peak] ? p : peak;
    }
    const double tolerance = rounding(grid->points);
    assert_near(cw_bank_weigh(bank, log_l, 0.7), log(sum), tolerance);
    assert_plain(bank, tolerance);
    assert_int_equal(cw_bank_peak(bank), peak);
    for (size_t k = 0; k < MODELS; k++)
        assert_near(bank->share[k], share[k], tolerance);
    float marginals[CW_MAX_AXES][CW_MESH_PAIR_POINTS];
    cw_bank_marginals(bank, marginals);
    for (size_t a = 0; grid->axes > 1 && a < grid->axes; a++) {
        float *marginal = marginals[a];
        for (size_t p = 0; p < grid->points; p++)
            marginal[cw_grid_index(grid, p, a)] -= (float)overall[p];
        for (size_t i = 0; i < grid->axis[a].points; i++)
            assert_near(marginal[i], 0, tolerance);
    }
}

/* The models' prior is read off a bank that has been drawn wholly afresh. */
static void check_mixing(cw_bank *bank)
{
    static float prior[MOST_POINTS + CW_BATCH];
    const size_t points = bank->grid->points;
    for (size_t p = 0; p < points; p++)
        prior[p] = (float)(1 + p % 5) / (float)points;
    cw_bank mixed;
    assert_ok(cw_bank_init(&mixed, bank->grid, NULL));
    cw_bank_mix(&mixed, bank, 1, prior, 0);
    const cw_by_model fresh = mixed.mass[0] / prior[0];
    assert_near(fresh[0] + fresh[1] + fresh[2] + fresh[3], 1, 1e-6);
    cw_bank_mix(&mixed, bank, 0.1, prior, 0.3);
    for (size_t p = 0; p < points; p++) {
        const double overall = plain[p][0] + plain[p][1] + plain[p][2] + plain[p][3];
        for (size_t k = 0; k < MODELS; k++)
            plain[p][k] =
                0.9 * (0.7 * plain[p][k] + 0.3 * overall * fresh[k]) + 0.1 * prior[p] * fresh[k];
    }
    assert_plain(&mixed, rounding(points));
    cw_bank_free(&mixed);
}

/* Forgetting half of a belief leaves its root, to 0.09 of an octave times that half, twice. */
static void check_forgetting(cw_bank *bank)
{
    static double before[MOST_POINTS], after[MOST_POINTS];
    static float flat[MOST_POINTS];
    for (size_t p = 0; p < MOST_POINTS; p++)
        flat[p] = 1e-3f;
    cw_bank_read(bank, before);
    cw_bank_forget(bank, 0.5, flat);
    cw_bank_read(bank, after);
    for (size_t p = 0; p < bank->grid->points; p++)
        assert_near(log2(after[p] / after[0]), log2(before[p] / before[0]) / 2, 0.09);
}

TEST(the_banks_loops_are_those_of_plain_c)
{
    static const size_t shapes[][2] = {
        {1, 2}, {1, 403}, {2, CW_MESH_PAIR_POINTS}, {3, SIDE}, {4, SIDE}};
    for (size_t i = 0; i < CW_COUNT(shapes); i++) {
        cw_grid grid;
        cw_bank bank;
        fill(&bank, &grid, shapes[i][0], shapes[i][1]);
        check_blur(&bank);
        check_weighing(&bank);
        check_mixing(&bank);
        check_forgetting(&bank);
        cw_bank_free(&bank);
        cw_grid_free(&grid);
    }
}

/* The two share only the stencils. Floats near 30 are good to 2e-6, and the weights add to a few.
 */
static void check_float_grid(const cw_interpolant *interpolant, size_t values, cw_random *random)
{
    static double log_l[MOST_POINTS];
    static float rounded[MOST_POINTS];
    const cw_grid *grid = interpolant->grid;
    cw_float_grid rough;
    cw_fine_grid fine;
    assert_ok(cw_float_grid_init(&rough, interpolant, values, NULL));
    assert_ok(
        cw_fine_grid_init(&fine, interpolant, (size_t[]){values, values, values, values}, NULL));
    for (size_t p = 0; p < grid->points; p++)
        log_l[p] = rounded[p] = (float)(-30 * cw_random_uniform(random));
    for (int box = 0; box < 6; box++) {
        for (size_t a = 0; a < grid->axes; a++) {
            const double end = grid->axis[a].values[grid->axis[a].points - 1];
            const double width = box ? end * cw_random_uniform(random) : end;
            const double from = (end - width) * cw_random_uniform(random);
            for (size_t i = 0; i < values; i++)
                rough.grid.axis[a].values[i] = fine.grid.axis[a].values[i] =
                    from + width * (double)i / (double)(values - 1);
        }
        cw_float_grid_update(&rough);
        cw_fine_grid_update(&fine);
        const float *found = cw_float_grid_sample(&rough, rounded, 200);
        const double *expected = cw_fine_grid_sample(&fine, (cw_likelihood){log_l, .waits = 200});
        for (size_t p = 0; p < fine.grid.points; p++)
            assert_near(found[p], expected[p], 1e-4);
    }
    cw_float_grid_free(&rough);
    cw_fine_grid_free(&fine);
}

TEST(the_float_grid_is_the_fine_grid_in_single_precision)
{
    /* The values on each axis, then the library's points. */
    static const size_t shapes[][1 + CW_MAX_AXES] = {
        {401, 101},  {401, 2},        {501, 501},     {48, 41, 3},
        {48, 2, 90}, {12, 16, 11, 9}, {12, 3, 30, 2}, {12, 5, 2, 13, 4}};
    static cw_interval_fit fits[MOST_POINTS];
    cw_random random = cw_random_seed(8, 0);
    for (size_t p = 0; p < MOST_POINTS; p++)
        for (size_t s = 0; s < CW_LOG_NORM_SAMPLES; s++)
            fits[p].log_norm[s] = (float)(0.01 * cw_random_uniform(&random));
    for (size_t i = 0; i < CW_COUNT(shapes); i++) {
        cw_grid grid = {0};
        for (size_t a = 0; a < CW_MAX_AXES && shapes[i][1 + a] > 0; a++) {
            double values[CW_MAX_AXIS_POINTS];
            for (size_t k = 0; k < shapes[i][1 + a]; k++)
                values[k] = pow((double)k, a == 1 ? 1.2 : 1);
            assert_ok(cw_grid_add_axis(&grid, &"wxyz"[a], values, shapes[i][1 + a], NULL));
        }
        cw_interpolant interpolant;
        assert_ok(cw_interpolant_init(&interpolant, &grid, fits, 0, NULL));
        check_float_grid(&interpolant, shapes[i][0], &random);
        cw_interpolant_free(&interpolant);
        cw_grid_free(&grid);
    }
}

static cw_library *library;

typedef struct bench {
    cw_estimator *estimator;
    cw_random random;
    int64_t now_ps;
    double efficiency;
    atom_light atom;
} bench;

static bench *start(const char *setting, uint64_t seed)
{
    bench *b = calloc(1, sizeof *b);
    const char *settings[] = {"mode=track", setting, NULL};
    assert_ok(cw_estimator_create(library, settings, &b->estimator, NULL));
    b->random = cw_random_seed(seed, 0);
    b->efficiency = 0.7;
    atom_tune(&b->atom, 1.3);
    return b;
}

static void finish(bench *b)
{
    cw_estimator_destroy(b->estimator);
    free(b);
}

static const cw_marginal *const *shine(bench *b, size_t clicks)
{
    static int64_t time_ps[10000];
    for (size_t i = 0; i < clicks; i += cw_random_uniform(&b->random) < b->efficiency)
        time_ps[i] = b->now_ps += atom_wait_ps(&b->atom, &b->random);
    cw_estimator_push(b->estimator, time_ps, NULL, clicks);
    return cw_estimator_read(b->estimator)->parameters;
}

static double covered(const bench *b, const cw_marginal *const *m)
{
    return ((m[0]->low < b->atom.delta && b->atom.delta < m[0]->high) +
            (m[1]->low < b->efficiency && b->efficiency < m[1]->high)) /
           2.0;
}

TEST(neither_batches_nor_reads_change_a_moving_grid)
{
    static const char *const steps[] = {NULL, "track-step=7", "track-step=350"};
    for (size_t i = 0; i < CW_COUNT(steps); i++) {
        bench *whole = start(steps[i], 2), *pieces = start(steps[i], 2);
        for (size_t jumps = 0; jumps < 3; jumps++) {
            atom_tune(&whole->atom, 0.7 + 0.8 * (double)jumps);
            atom_tune(&pieces->atom, whole->atom.delta);
            const cw_marginal *const *a = shine(whole, 71 * (size_t)61), *const *b = NULL;
            for (size_t piece = 0; piece < 71; piece++)
                b = shine(pieces, 61);
            assert_near(a[0]->mean, whole->atom.delta, 4 * a[0]->sd);
            assert_memory_equal(a[0]->grid, b[0]->grid, a[0]->points * sizeof(double));
            assert_memory_equal(a[0]->probability, b[0]->probability,
                                a[0]->points * sizeof(double));
        }
        finish(whole);
        finish(pieces);
    }
}

/* 150 jumps leave a binomial sd of 2.4%. Long after one, the intervals allow for a drift that is
 * not there, so their width is bounded instead: by that of all 46 windows, and that of 15. */
TEST(jumps_out_of_the_grid_are_found_and_covered)
{
    enum {
        JUMPS = 150
    };
    bench *b = start(NULL, 3);
    double soon = 0, late = 0, soon_sd = 0, late_sd = 0;
    for (size_t i = 0; i < JUMPS; i++) {
        atom_tune(&b->atom, 0.4 + 2.2 * cw_random_uniform(&b->random));
        b->efficiency = 0.5 + 0.45 * cw_random_uniform(&b->random);
        const cw_marginal *const *m = shine(b, 6 * WINDOW + 13);
        soon += covered(b, m) / JUMPS;
        soon_sd += m[0]->sd / JUMPS;
        m = shine(b, 40 * (size_t)WINDOW);
        late += covered(b, m) / JUMPS;
        late_sd += m[0]->sd / JUMPS;
    }
    assert_near(soon, 0.9, 0.07);
    assert_true(late > 0.85);
    assert_true(late_sd > soon_sd * sqrt(6.0 / 46) && late_sd < soon_sd * sqrt(6.0 / 15));
    finish(b);
}

typedef struct followed {
    double square_error[2], covered[2];
} followed;

/* The detuning walks by 0.08 in each window of 0.73 ms, between walls. */
static followed follow_one_walk(const char *setting)
{
    enum {
        READS = 6000
    };
    bench *b = start(setting, 6);
    followed f = {0};
    for (size_t i = 0; i < 4 * (size_t)READS; i++) {
        const double delta =
            b->atom.delta + 0.04 * sqrt(12) * (cw_random_uniform(&b->random) - 0.5);
        atom_tune(&b->atom, fabs(delta - 1.5) < 1 ? delta : b->atom.delta);
        const cw_marginal *const *m = shine(b, WINDOW / 4);
        for (size_t d = 0; d < 2 && i % 4 == 0; d++) {
            const double truth = d ? b->efficiency : b->atom.delta;
            f.square_error[d] += pow(m[d]->mean - truth, 2) / READS;
            f.covered[d] += (double)(m[d]->low < truth && truth < m[d]->high) / READS;
        }
    }
    finish(b);
    return f;
}

/* The filter that is told the true drifts is the best there can be. With memories of a few windows,
 * 6,000 windows give the ratios of the errors to 3%, and the coverage to 1%. Drift models that move
 * both unknowns alike have ratios of 1.15 and 2.2. */
TEST(an_unknown_that_stays_put_is_not_taken_to_drift_with_another)
{
    const followed found = follow_one_walk(NULL);
    const followed told = follow_one_walk("drift=delta=0.08 per 0.73 ms; efficiency=0 per 1 s");
    assert_near(sqrt(found.square_error[0] / told.square_error[0]), 1.06, 0.06);
    assert_near(sqrt(found.square_error[1] / told.square_error[1]), 1.5, 0.5);
    assert_near(found.covered[0], 0.9, 0.05);
    assert_near(told.covered[0], 0.9, 0.05);
}

TEST(the_grid_makes_room_for_a_shift_and_for_a_silence)
{
    bench *b = start("drift=delta=0.1 per 1 s; efficiency=0 per 1 s", 4);
    assert_ok(cw_estimator_set(b->estimator, "jump_rate", "0", NULL));
    const cw_marginal before = *shine(b, 50 * (size_t)WINDOW)[0];
    assert_true(before.grid[before.points - 1] - before.grid[0] < 0.8);
    assert_ok(cw_estimator_shift(b->estimator, "delta", 0.8, NULL));
    const cw_marginal after = *shine(b, 0)[0];
    assert_near(after.mean, before.mean + 0.8, 0.2 * before.sd);
    assert_near(after.sd, before.sd, 0.1 * before.sd);

    /* Diffusion adds 0.15^2 to the variance in 2.25 s. The grid cuts off a little of its tails. */
    cw_estimator_elapse(b->estimator, INT64_C(2250000000000));
    assert_near(cw_estimator_read(b->estimator)->parameters[0]->sd, hypot(after.sd, 0.15), 0.015);
    finish(b);

    b = start(NULL, 5);
    const double mean = shine(b, 50 * (size_t)WINDOW)[0]->mean;
    assert_ok(cw_estimator_shift(b->estimator, "delta", -2.1, NULL));
    assert_near(shine(b, 0)[0]->mean, 2.1 - mean, 0.03); /* half a cell; 0 is a mirror */
    finish(b);
}

int main(void)
{
    library = small_library("[model]\nkind = atom\ntime_unit = 1 us\nrabi = 2\n[library]\n"
                            "window = 100\nrecords = 300\n[infer]\ndelta = 0 : 3 : 16\n"
                            "efficiency = 0.4 : 1 : 7\n");
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_banks_loops_are_those_of_plain_c),
        cmocka_unit_test(the_float_grid_is_the_fine_grid_in_single_precision),
        cmocka_unit_test(neither_batches_nor_reads_change_a_moving_grid),
        cmocka_unit_test(jumps_out_of_the_grid_are_found_and_covered),
        cmocka_unit_test(an_unknown_that_stays_put_is_not_taken_to_drift_with_another),
        cmocka_unit_test(the_grid_makes_room_for_a_shift_and_for_a_silence),
    };
    const int failed = cmocka_run_group_tests(tests, NULL, NULL);
    cw_library_close(library);
    return failed;
}
