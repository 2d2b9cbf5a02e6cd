/* Hazard tables, counted and computed, against sums by hand, closed forms and the simulator. */
#include "tests/sim/experiments.h"

#include "base/block.h"
#include "base/draw.h"
#include "base/util.h"
#include "train/emulator/plan.h"
#include "train/emulator/regression.h"

#include <stdlib.h>

static cw_tally tally;
static cw_design design;
static float clicks[CW_HAZARD_CELLS], exposure[CW_HAZARD_ROWS], record[CW_LARGEST_RECORD];

static cw_hazard_bins even_bins(double unit_ps, uint32_t detectors, double guard_ps)
{
    cw_hazard_bins bins = {unit_ps, guard_ps, .detectors = detectors, .count = 60};
    for (size_t b = 0; b <= bins.count; b++)
        bins.first_step[b] = (uint16_t)(3 * b);
    return bins;
}

TEST(a_tally_holds_each_waits_time_in_each_bin)
{
    enum {
        WAITS = 3000
    };
    const cw_hazard_bins bins = even_bins(64, 2, 5000);
    cw_random random = cw_random_seed(1, 0);
    cw_wait waits[WAITS];
    for (size_t i = 0; i < WAITS; i++)
        waits[i] = cw_wait_pack(floorf(4e4F * (float)cw_draw_exponential(&random)), i % 3 == 0);
    cw_tally_init(&tally, &bins);
    for (size_t done = 0; done < WAITS;)
        done += cw_tally_push(&tally, waits + done, CW_MIN(WAITS - done, done / 2 + 1), INFINITY);
    cw_tally_table(&tally, 1, clicks, exposure);
    for (size_t row = 0; row < cw_hazard_rows(&bins); row++) {
        const size_t b = row % bins.count;
        const double from = b ? cw_hazard_edge_ps(&bins, b) - 0.5 : 0;
        const double to = b + 1 < bins.count ? cw_hazard_edge_ps(&bins, b + 1) - 0.5 : INFINITY;
        double time_ps = 0, ended[2] = {0};
        for (size_t i = 1; i < WAITS; i++) {
            const double wait = cw_wait_ps(waits[i]);
            if (cw_wait_detector(waits[i - 1]) != row / bins.count ||
                cw_wait_ps(waits[i - 1]) < 5000)
                continue;
            time_ps += CW_CLAMP(wait, from, to) - from;
            ended[cw_wait_detector(waits[i])] += wait >= from && wait < to;
        }
        assert_near(exposure[row] * 1e12, time_ps, 1e-6 * time_ps);
        assert_near(clicks[2 * row], ended[0], 0);
        assert_near(clicks[2 * row + 1], ended[1], 0);
    }
}

/* Four detectors on cables of 0 to 9 ns, each with its clicks within 2 ns of its pulse. */
TEST(a_pulsed_tally_counts_delays_and_pairs_until_its_time_is_up)
{
    enum {
        WAITS = 3000,
        PERIOD_PS = 10000,
        UNIT_PS = 100
    };
    cw_hazard_bins bins = {UNIT_PS,        .period_ps = PERIOD_PS,
                           .lead_ps = 0.5, .origin_step = {0, 30, 60, 90},
                           .detectors = 4, .count = 25};
    for (size_t b = 0; b <= bins.count; b++)
        bins.first_step[b] = (uint16_t)(4 * b);
    cw_random random = cw_random_seed(4, 0);
    cw_wait waits[WAITS];
    int64_t delay_ps[WAITS], pulse = 0, last_ps = 0, until_ps = 0;
    uint32_t expected[26 * 4] = {0};
    for (unsigned i = 0, last = 0; i < WAITS; i++) {
        const unsigned detector = cw_random_bits(&random) % 4;
        const bool shares_pulse = i > 0 && detector > last && cw_random_bits(&random) % 2;
        const int64_t since_ps = (int64_t)(cw_random_bits(&random) % 2000);
        pulse += shares_pulse ? 0 : 2 + (int64_t)(cw_random_bits(&random) % 5);
        const int64_t time_ps = pulse * PERIOD_PS + 3000 * (int64_t)detector + since_ps;
        waits[i] = cw_wait_pack((float)(time_ps - last_ps), detector);
        delay_ps[i] = time_ps % PERIOD_PS;
        if (i < WAITS - 100) {
            expected[since_ps / 400 * 4 + detector]++;
            expected[(size_t)25 * 4] += shares_pulse;
            until_ps = time_ps;
        }
        last = detector;
        last_ps = time_ps;
    }
    cw_tally_init(&tally, &bins);
    assert_int_equal(cw_tally_push_pulsed(&tally, waits, delay_ps, 7, (double)until_ps), 7);
    assert_int_equal(
        cw_tally_push_pulsed(&tally, waits + 7, delay_ps + 7, WAITS - 7, (double)until_ps),
        WAITS - 107);
    assert_near(tally.duration_ps, (double)until_ps, 0);
    assert_memory_equal(tally.count, expected, sizeof expected);
}

/* Each bin's clicks are Poisson about rate x exposure, so the deviance is chi-square. */
static void assert_chi_square(double chi_square, double cells)
{
    assert_true(cells > 40);
    assert_near(chi_square, cells, 4 * sqrt(2 * cells));
}

TEST(a_coarse_tick_does_not_beat_against_the_edges)
{
    const cw_hazard_bins bins = even_bins(64, 1, 0);
    cw_random random = cw_random_seed(2, 0);
    cw_tally_init(&tally, &bins);
    double time_ps = 0, chi_square = 0, cells = 0;
    for (size_t i = 0; i < 1000000; i++) {
        const double before = floor(time_ps / 250);
        time_ps += 2e5 * cw_draw_exponential(&random);
        const cw_wait wait = cw_wait_pack((float)(250 * (floor(time_ps / 250) - before)), 0);
        cw_tally_push(&tally, &wait, 1, INFINITY);
    }
    cw_tally_table(&tally, 1, clicks, exposure);
    for (size_t b = 0; b < bins.count; b++) {
        const double expected = exposure[b] * 1e12 / 2e5;
        chi_square += expected > 20 ? pow(clicks[b] - expected, 2) / expected : 0;
        cells += expected > 20;
    }
    assert_chi_square(chi_square, cells);
}

/* Plans a design for the experiment, and computes the record at the centre of its ranges. */
static cw_point compute_centre(const cw_experiment *experiment)
{
    size_t count;
    const cw_unknown *unknowns = cw_experiment_unknowns(experiment, &count);
    assert_ok(cw_design_plan(&design, experiment, (cw_pulse_timing){0}, unknowns, count, NULL));
    cw_point centre = {0};
    for (size_t j = 0; j < count; j++)
        centre.of[j] = (unknowns[j].low + unknowns[j].high) / 2;
    cw_hazard_model *model;
    assert_ok(cw_hazard_model_create(experiment, &model, NULL));
    assert_ok(cw_design_record_of(&design, model, &centre, NULL, record, NULL));
    cw_hazard_model_destroy(model);
    return centre;
}

TEST(the_atoms_exposures_add_up_to_its_mean_wait)
{
    cw_experiment *atom = experiment_of(ATOM "rabi = 2\n[infer]\ndelta = 0.9 : 1.1\n");
    compute_centre(atom);
    const cw_design_record r = cw_design_record_at(&design, record, 0);
    double time_s = 0, ended = 0;
    for (size_t b = 0; b < design.facts.bins.count; b++) {
        time_s += r.exposure_s[b];
        ended += cw_record_clicks(&r, 1, b);
    }
    assert_near(time_s, 3.25e-6, 1e-11); /* (1 + 4 delta^2 + 2 rabi^2) / rabi^2 */
    assert_near(ended, 1, 1e-6);
    cw_experiment_destroy(atom);
}

/* The simulator follows each photon through the detector, and shares no arithmetic with the
 * hazards. Efficiencies are a lab's highest, where the first-order steps are at their worst. */
static void compare_with_simulator(const char *path, const char *const *sets)
{
    static cw_block block;
    static cw_wait waits[CW_BLOCK_CLICKS];
    cw_experiment *experiment = experiment_in(path, sets);
    const cw_point centre = compute_centre(experiment);
    const cw_hazard_bins *bins = &design.facts.bins;
    cw_assignment values[CW_MAX_UNKNOWNS];
    for (size_t j = 0; j < design.unknowns; j++)
        values[j] = (cw_assignment){design.unknown[j].name, centre.of[j]};
    cw_sim *sim;
    assert_ok(cw_sim_create(experiment, values, design.unknowns, 5, 0, &sim, NULL));
    assert_ok(cw_sim_start(sim, CW_START_STATIONARY, NULL));
    cw_tally_init(&tally, bins);
    for (int64_t b = 0, last_ps = 0; b < 1000; b++, last_ps = block.time_ps[CW_BLOCK_CLICKS - 1]) {
        assert_ok(cw_sim_read(sim, block.time_ps, block.channel, CW_BLOCK_CLICKS, NULL));
        cw_waits_between(last_ps, block.time_ps, block.channel, CW_BLOCK_CLICKS, waits);
        if (bins->period_ps > 0) {
            cw_sim_delays(sim, block.time_ps, block.delay_ps, CW_BLOCK_CLICKS);
            cw_tally_push_pulsed(&tally, waits, block.delay_ps, CW_BLOCK_CLICKS, INFINITY);
        } else {
            cw_tally_push(&tally, waits, CW_BLOCK_CLICKS, INFINITY);
        }
    }
    cw_tally_table(&tally, 1, clicks, exposure);
    const cw_design_record r = cw_design_record_at(&design, record, 0);
    double chi_square = 0, cells = 0;
    for (size_t cell = 0; cell < cw_hazard_cells(bins); cell++) {
        const double expected = exposure[cell / bins->detectors] * r.shape[cell] *
                                cw_record_rate(&r, cell % bins->detectors);
        const bool counts = !design.masked[cell] && expected > 20;
        chi_square += counts ? pow(clicks[cell] - expected, 2) / expected : 0;
        cells += counts;
    }
    assert_chi_square(chi_square, cells);
    cw_sim_destroy(sim);
    cw_experiment_destroy(experiment);
}

#define REAL_DETECTORS                                                                             \
    "dead_time=45 ns", "dead_time.1=25 ns", "afterpulse=2%", "afterpulse_delay=80 ns"

TEST(steady_hazards_match_the_simulator)
{
    compare_with_simulator(NV,
                           SETS(REAL_DETECTORS, "splitter=0.4", "jitter=400 ps", "delay.1=2 ns"));
    compare_with_simulator(
        ION, SETS(REAL_DETECTORS, "jitter=1 ns", "efficiency=1% +- 0.1%", "dark_rate=20 kHz"));
}

TEST(pulsed_hazards_match_the_simulator)
{
    compare_with_simulator(DOT,
                           SETS(REAL_DETECTORS, "delay.0=0.1 ns", "delay.1=11.9 ns", "emitters=2"));
    compare_with_simulator(DOT, SETS("dead_time=5 ns", "delay.0=3 ns", "delay.1=4 ns", "tick=20 ps",
                                     "emitters=ensemble"));
}

static double wavy(double x, double y)
{
    return 2 - x * y + pow(x, 6) * y + 0.5 * y * y;
}

TEST(the_regression_finds_a_sparse_polynomial)
{
    enum {
        POINTS = 400
    };
    double input[POINTS][3], output[POINTS][CW_OUTPUT_BLOCK] = {0};
    cw_random random = cw_random_seed(3, 0);
    for (size_t i = 0; i < POINTS; i++) {
        for (size_t j = 0; j < 3; j++)
            input[i][j] = cos(M_PI * cw_random_uniform(&random));
        output[i][1] = wavy(input[i][0], input[i][2]);
    }
    cw_fitted fitted;
    const cw_regression problem = {POINTS, 3, CW_OUTPUT_BLOCK, *input, *output, 0, 200, 1e-13};
    assert_ok(cw_regress(&problem, &(cw_workers){2, NULL}, &fitted, NULL));
    assert_in_range(fitted.terms, 7, 60); /* of the 120 up to its degree */
    cw_batch at[3], basis[60], value[CW_OUTPUT_BLOCK];
    for (size_t k = 0; k < 3 * (size_t)CW_BATCH; k++)
        at[k % 3].of[k / 3] = (float)(2 * cw_random_uniform(&random) - 1);
    cw_polynomial_evaluate(
        &(cw_polynomial){3, fitted.terms, CW_OUTPUT_BLOCK, fitted.term, fitted.coefficient}, at,
        basis, value);
    for (size_t i = 0; i < CW_BATCH; i++)
        assert_near(value[1].of[i], wavy(at[0].of[i], at[2].of[i]), 1e-5);
    cw_fitted_free(&fitted);
}

int main(void)
{
    cw_draw_init();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_tally_holds_each_waits_time_in_each_bin),
        cmocka_unit_test(a_pulsed_tally_counts_delays_and_pairs_until_its_time_is_up),
        cmocka_unit_test(a_coarse_tick_does_not_beat_against_the_edges),
        cmocka_unit_test(the_atoms_exposures_add_up_to_its_mean_wait),
        cmocka_unit_test(steady_hazards_match_the_simulator),
        cmocka_unit_test(pulsed_hazards_match_the_simulator),
        cmocka_unit_test(the_regression_finds_a_sparse_polynomial),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
