/* An ion whose detuning drifts, jumps and is moved, seen by a library with no grid. */
#include "tests/sim/experiments.h"

#include "base/block.h"
#include "base/draw.h"
#include "base/util.h"
#include "bayes/reasons.h"
#include "estimator/estimator_state.h"
#include "estimator/gridless/belief.h"
#include "estimator/gridless/gridless.h"
#include "train/emulator/gridless_library.h"

#include <stdlib.h>

static cw_experiment *ion;
static cw_trained trained;
static cw_library library;

enum {
    WINDOW = 20000
};

/* At 5% a window gives the detuning to about 2 MHz, and lasts about 10 ms. */
static int build(const char *delta)
{
    static cw_design design;
    cw_config none = {0};
    size_t count;
    ion = experiment_in(ION, SETS("efficiency=5% +- 0.5%", "rabi=2pi * 32 MHz", delta));
    const cw_unknown *unknowns = cw_experiment_unknowns(ion, &count);
    assert_ok(
        cw_gridless_plan(&design, ion, (cw_pulse_timing){0}, unknowns, count, &none, NULL, NULL));
    design.facts.window_waits = WINDOW;
    assert_ok(cw_emulate_quickly(&design, 0, 1e-9, &(cw_workers){1, NULL}, &trained, NULL));
    cw_gridless_view(&library, &trained.emulator, "");
    return 0;
}

static int build_one_side(void **state)
{
    (void)state;
    return build(NULL);
}

static int build_both_sides(void **state)
{
    (void)state;
    return build("infer.delta=-2pi * 65 MHz : 2pi * 65 MHz");
}

static int clean_up(void **state)
{
    (void)state;
    cw_trained_free(&trained);
    cw_experiment_destroy(ion);
    return 0;
}

typedef struct bench {
    cw_sim *sim;
    cw_estimator *estimator;
    double delta, efficiency;
    int64_t lost_ps; /* by which the clicks lag the simulator */
} bench;

static bench set_up(double delta, uint64_t seed, const char *const *settings)
{
    bench b = {.delta = delta, .efficiency = 5};
    assert_ok(cw_sim_create(ion, &(cw_assignment){"delta", delta}, 1, seed, 0, &b.sim, NULL));
    assert_ok(cw_sim_start(b.sim, CW_START_STATIONARY, NULL));
    assert_ok(cw_estimator_create(&library, settings, &b.estimator, NULL));
    return b;
}

static void tear_down(bench *b)
{
    cw_estimator_destroy(b->estimator);
    cw_sim_destroy(b->sim);
}

static void shine(bench *b, size_t clicks)
{
    static cw_block block;
    const cw_assignment values[] = {{"delta", b->delta}, {"efficiency", b->efficiency}};
    assert_ok(cw_sim_tune(b->sim, values, 2, NULL));
    for (size_t count; (count = CW_MIN(clicks, CW_BLOCK_CLICKS)) > 0; clicks -= count) {
        assert_ok(cw_sim_read(b->sim, block.time_ps, block.channel, count, NULL));
        for (size_t i = 0; i < count; i++)
            block.time_ps[i] += b->lost_ps;
        cw_estimator_push(b->estimator, block.time_ps, block.channel, count);
    }
}

static void move(bench *b, double by)
{
    b->delta += by;
    assert_ok(cw_estimator_shift(b->estimator, "delta", by, NULL));
}

static cw_marginal read_ok(bench *b)
{
    const cw_posterior *p = cw_estimator_read(b->estimator);
    assert_int_equal(p->status, CW_VERDICT_OK);
    assert_near(p->parameters[0]->mean, fabs(b->delta), 4 * p->parameters[0]->sd);
    return *p->parameters[0];
}

TEST(a_shift_moves_the_belief_and_keeps_what_was_learned)
{
    bench b = set_up(30, 1, SETS("mode=accumulate"));
    shine(&b, 400000);
    const cw_marginal before = read_ok(&b);
    move(&b, -12);
    const cw_marginal after = read_ok(&b);
    assert_near(after.mean, before.mean - 12, 0.15 * before.sd); /* the sampler's noise */
    assert_near(after.sd, before.sd, 0.1 * before.sd);
    shine(&b, 20000);
    assert_true(read_ok(&b).sd < 1.1 * before.sd);
    move(&b, -38); /* through the mirror, to -20 */
    read_ok(&b);
    shine(&b, 1000000);
    assert_true(read_ok(&b).sd < 0.8 * before.sd);
    move(&b, 7);
    shine(&b, 50000);
    read_ok(&b);
    move(&b, -80);
    assert_int_equal(cw_estimator_read(b.estimator)->status, CW_VERDICT_EDGE);
    tear_down(&b);
}

TEST(a_jump_is_a_misfit_to_accumulate_and_is_followed_by_the_others)
{
    static const char *const modes[] = {"mode=accumulate", "mode=window", "mode=track"};
    for (size_t m = 0; m < CW_COUNT(modes); m++) {
        bench b = set_up(15, 2, SETS(modes[m]));
        shine(&b, 1000000);
        read_ok(&b);
        b.delta = 30;
        shine(&b, 3 * (size_t)WINDOW);
        const cw_posterior *p = cw_estimator_read(b.estimator);
        if (m == 0)
            assert_true(p->status == CW_VERDICT_MISFIT && cw_reasons_of(p) & CW_REASON(CHANGED));
        else
            assert_true(read_ok(&b).sd < 5);
        tear_down(&b);
    }
}

TEST(a_window_may_be_given_in_seconds)
{
    bench b = set_up(0, 3, SETS("window=20 ms"));
    shine(&b, 200000);
    /* The excited share is rabi^2 / (gamma^2 + 2 rabi^2). A segment of 1/16 is cut in proportion.
     */
    const double rate_hz = 0.05 * 2 * M_PI * 21.6e6 * 32 * 32 / (21.6 * 21.6 + 2 * 32 * 32);
    assert_near((double)cw_estimator_read(b.estimator)->used, 0.02 * rate_hz, 1000);
    tear_down(&b);
}

TEST(nothing_is_ok_after_a_break_or_a_restart_until_fresh_clicks_agree)
{
    bench b = set_up(15, 4, SETS("mode=track", "drift=delta=3"));
    shine(&b, 300000);
    const cw_marginal before = read_ok(&b);
    const size_t size = cw_estimator_checkpoint_size(b.estimator);
    void *saved = malloc(size);
    cw_estimator_save(b.estimator, saved);
    cw_estimator_elapse(b.estimator, INT64_C(4000000000000));
    const cw_posterior *p = cw_estimator_read(b.estimator);
    assert_int_equal(p->status, CW_VERDICT_STALE);
    assert_near(p->parameters[0]->sd, hypot(before.sd, 3 * sqrt(4)), 0.6);
    b.lost_ps += INT64_C(4000000000000);
    b.delta = 24;
    shine(&b, 100);
    assert_int_equal(cw_estimator_read(b.estimator)->status, CW_VERDICT_WARMING);
    shine(&b, WINDOW);
    read_ok(&b);
    assert_ok(cw_estimator_restore(b.estimator, saved, size, NULL));
    p = cw_estimator_read(b.estimator);
    assert_int_equal(p->status, CW_VERDICT_WARMING);
    assert_near(p->parameters[0]->mean, before.mean, before.sd);
    free(saved);
    tear_down(&b);
}

TEST(light_that_fades_to_a_trickle_is_not_ok)
{
    bench b = set_up(15, 5, SETS("mode=accumulate"));
    shine(&b, 100000);
    b.efficiency = 0.01;
    shine(&b, 3);
    assert_int_not_equal(cw_estimator_read(b.estimator)->status, CW_VERDICT_OK);
    tear_down(&b);
}

/* The detuning walks by 20 MHz in a root second, the efficiency wanders, and a lock pulls back. */
static void lock(const char *const *settings, double least_covered, double most_covered)
{
    enum {
        STEPS = 150
    };
    bench b = set_up(20, 6, settings);
    cw_random random = cw_random_seed(6, 0);
    double ok = 0, covered = 0, squares = 0;
    for (size_t step = 0; step < STEPS; step++) {
        for (size_t part = 0; part < 8; part++) {
            /* 5,000 clicks take 2.1 ms. The clicks see the middle of each step of the walk. */
            b.delta += 20 * sqrt(1.05e-3) * cw_draw_normal(&random);
            shine(&b, 5000);
            b.delta += 20 * sqrt(1.05e-3) * cw_draw_normal(&random);
            b.efficiency = 5 + 0.3 * sin((double)(8 * step + part) / 40);
        }
        const cw_posterior *p = cw_estimator_read(b.estimator);
        const cw_marginal m = *p->parameters[0];
        if (p->status != CW_VERDICT_OK)
            continue;
        ok++;
        covered += m.low <= b.delta && b.delta <= m.high;
        squares += pow(m.mean - b.delta, 2);
        assert_near(m.mean, b.delta, 5 * m.sd);
        move(&b, 0.3 * (20 - m.mean));
    }
    assert_true(ok > 0.9 * STEPS);
    assert_true(covered / ok > least_covered && covered / ok < most_covered);
    assert_true(sqrt(squares / ok) < 3); /* free, it would stray by 40 */
    tear_down(&b);
}

/* The 150 readings are nearly independent, so 3 standard errors of their coverage are 0.075. A
 * drift that has to be learned errs on the wide side. */
TEST(tracking_covers_a_drifting_detuning_under_a_lock)
{
#ifdef __SANITIZE_ADDRESS__
    skip(); /* a long statistical check, like those that pytest marks heavy */
#endif
    lock(SETS("mode=track", "drift=delta=20"), 0.825, 0.975);
    lock(SETS("mode=track"), 0.8, 0.99);
}

/* Two samplers each give a mean to 0.05 sd and an sd to 4%, so they differ by 0.07 and 6%. The
 * batches multiply the evidence at first, and are then enough for several searches. */
TEST(a_hurry_changes_no_posterior)
{
    static const char *const modes[] = {"mode=accumulate", "mode=window", "mode=track"};
    for (size_t m = 0; m < CW_COUNT(modes); m++) {
        bench calm = set_up(15, 7, SETS(modes[m])), hurried = set_up(15, 7, SETS(modes[m]));
        cw_estimator_hurry(hurried.estimator, true);
        double shift = 0, stretch = 0;
        const size_t reads = m == 1 ? 300 : 120;
        for (size_t i = 0; i < reads; i++) {
            shine(&calm, i == 1 ? 9 * WINDOW : WINDOW);
            shine(&hurried, i == 1 ? 9 * WINDOW : WINDOW);
            const cw_marginal *a = cw_estimator_read(calm.estimator)->parameters[0];
            const cw_marginal *b = cw_estimator_read(hurried.estimator)->parameters[0];
            assert_near(b->mean, a->mean, 0.4 * a->sd);
            shift += pow((b->mean - a->mean) / a->sd, 2) / (double)reads;
            stretch += b->sd / a->sd / (double)reads;
        }
        assert_true(sqrt(shift) < 0.1);
        assert_near(stretch, 1, 0.04);
        tear_down(&calm);
        tear_down(&hurried);
    }
}

static double share_below_zero(const cw_smc *smc)
{
    double share = 0;
    for (size_t i = 0; i < smc->particles; i++)
        share += smc->point[i].of[0] < 0 ? smc->weight[i] : 0;
    return share;
}

/* The detuning's sign does not show, so each peak holds a half. The particles are all put on one.
 * A search is due after 20 updates, starts after 24, and takes a step in each. Each of some five
 * steps keeps 270 particles, which leaves a share to 0.07. */
TEST(a_search_in_a_hurry_finds_the_peak_that_the_particles_have_left)
{
    bench b = set_up(20, 8, SETS("mode=accumulate"));
    cw_belief *belief;
    assert_ok(cw_belief_create(cw_gridless_history(b.estimator->state), &b.estimator->options.prior,
                               768, 1, &belief, NULL));
    belief->is_constant = belief->is_hurried = true;
    shine(&b, 20 * (size_t)WINDOW);
    cw_belief_update(belief);
    for (size_t i = 0; i < belief->smc.particles; i++)
        belief->smc.point[i].of[0] = fabs(belief->smc.point[i].of[0]);
    size_t updates = 0, searching = 0;
    for (; updates < 100 && share_below_zero(&belief->smc) == 0; updates++) {
        shine(&b, WINDOW);
        cw_belief_update(belief);
        searching += belief->search.is_under_way;
    }
    assert_in_range(searching, 3, 15);
    assert_int_equal(updates, 24 + searching + 1);
    assert_near(share_below_zero(&belief->smc), 0.5, 0.2);
    cw_belief_destroy(belief);
    tear_down(&b);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_shift_moves_the_belief_and_keeps_what_was_learned),
        cmocka_unit_test(a_jump_is_a_misfit_to_accumulate_and_is_followed_by_the_others),
        cmocka_unit_test(a_window_may_be_given_in_seconds),
        cmocka_unit_test(nothing_is_ok_after_a_break_or_a_restart_until_fresh_clicks_agree),
        cmocka_unit_test(light_that_fades_to_a_trickle_is_not_ok),
        cmocka_unit_test(tracking_covers_a_drifting_detuning_under_a_lock),
        cmocka_unit_test(a_hurry_changes_no_posterior),
    };
    const struct CMUnitTest two_peaks[] = {
        cmocka_unit_test(a_search_in_a_hurry_finds_the_peak_that_the_particles_have_left),
    };
    return cmocka_run_group_tests(tests, build_one_side, clean_up) +
           cmocka_run_group_tests(two_peaks, build_both_sides, clean_up);
}
