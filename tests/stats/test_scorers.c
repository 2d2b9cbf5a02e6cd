/* The chain and the filter, on random models, against their definitions in double precision. */
#include "tests/support/check.h"

#include "core/random.h"
#include "stats/scorer.h"

#include <stdlib.h>

enum {
    POINTS = 11,
    WINDOW = 30,
    COUNT = 4000,
    GAP_AT = 1500,
    DETECTORS = 2,
    PERIOD_PS = 700
};

static cw_wait waits[COUNT];
static double share[CW_WAIT_CODES];
static double running[COUNT + 1][POINTS]; /* the log-likelihood of the first so many waits */

static size_t symbol_of(const cw_bins *bins, cw_wait wait)
{
    const double picoseconds = cw_wait_ps(wait);
    size_t bin = bins->count - 1;
    while (cw_code_ps(bins->first_code[bin]) > picoseconds)
        bin--;
    if (bin >= bins->first_folded)
        bin += (size_t)(picoseconds * (CW_PHASES / bins->period_ps)) % CW_PHASES - (CW_PHASES - 1);
    return cw_wait_detector(wait) * bins->count + bin;
}

static size_t class_of(const cw_bins *bins, size_t symbol)
{
    return symbol / bins->count * bins->runs + bins->run[symbol % bins->count];
}

static float *random_floats(size_t count, double low, double high)
{
    cw_random random = cw_random_seed(count, 0);
    float *values = calloc(count, sizeof *values);
    for (size_t i = 0; values && i < count; i++)
        values[i] = (float)(low + (high - low) * cw_random_uniform(&random));
    return values;
}

/* Pushes the waits in random pieces, with one gap, and compares both spans after each. */
static void assert_follows(const cw_model *model, double tolerance)
{
    cw_scorer scorer;
    assert_ok(cw_scorer_init(&scorer, model, WINDOW, NULL));
    cw_random random = cw_random_seed(7, 0);
    for (size_t end = 0; end < COUNT;) {
        const size_t most = (end < GAP_AT ? GAP_AT : COUNT) - end;
        const size_t wanted = 1 + cw_random_bits(&random) % (end % 2 ? 4 : 3 * WINDOW);
        const size_t count = wanted < most ? wanted : most;
        cw_scorer_push(&scorer, waits + end, count);
        end += count;
        const double *window = cw_scorer_score(&scorer, CW_SPAN_WINDOW);
        for (size_t p = 0; p < POINTS; p++)
            assert_near(window[p], running[end][p] - running[end > WINDOW ? end - WINDOW : 0][p],
                        tolerance);
        const double *total = cw_scorer_score(&scorer, CW_SPAN_TOTAL);
        for (size_t p = 0; p < POINTS; p++)
            assert_near(total[p], running[end][p], tolerance);
        if (end == GAP_AT)
            cw_scorer_gap(&scorer);
    }
    cw_scorer_free(&scorer);
}

TEST(the_chain_sums_its_table)
{
    for (size_t runs = 0; runs <= 3; runs += 3) {
        cw_model model = {.chain.points = POINTS};
        const cw_bins *bins = &model.chain.bins;
        cw_bins_choose(&model.chain.bins, share, 20, runs, DETECTORS);
        assert_true(cw_bins_valid(bins));
        float *log_p = random_floats(cw_chain_cells(bins) * POINTS, -9, 0);
        model.chain.log_p = log_p;
        for (size_t i = 0; i < COUNT; i++) {
            const bool follows = runs > 0 && i != 0 && i != GAP_AT;
            const size_t context = follows ? 1 + class_of(bins, symbol_of(bins, waits[i - 1])) : 0;
            const size_t cell = context * cw_bins_symbols(bins) + symbol_of(bins, waits[i]);
            for (size_t p = 0; p < POINTS; p++)
                running[i + 1][p] = running[i][p] + log_p[cell * POINTS + p];
        }
        assert_follows(&model, 1e-8);
        free(log_p);
    }
}

static void run_forward(const cw_hidden_model *m, size_t point)
{
    const size_t n = m->states, parameters = cw_hidden_parameters(m);
    double belief[CW_MANY_STATES] = {0};
    for (size_t i = 0; i < COUNT; i++) {
        const size_t symbol = symbol_of(&m->bins, waits[i]);
        const size_t move = cw_hidden_move_offset(m, class_of(&m->bins, symbol));
        double next[CW_MANY_STATES] = {0}, sum = 0;
        for (size_t s = 0; s < n; s++) {
            if (i == 0 || i == GAP_AT)
                belief[s] = m->p[cw_hidden_index(parameters, point, s)];
            const double seen =
                belief[s] *
                m->p[cw_hidden_index(parameters, point, cw_hidden_emit_offset(m, symbol) + s)];
            sum += seen;
            for (size_t to = 0; to < n; to++)
                next[to] += seen * m->p[cw_hidden_index(parameters, point, move + s * n + to)];
        }
        for (size_t s = 0; s < n; s++)
            belief[s] = next[s] / sum;
        running[i + 1][point] = running[i][point] + log(sum);
    }
}

static void normalise_row(float *p, const cw_hidden_model *m, size_t lane, size_t row)
{
    float sum = 0;
    for (size_t s = 0; s < m->states; s++)
        sum += p[cw_hidden_index(cw_hidden_parameters(m), lane, row + s)];
    for (size_t s = 0; s < m->states; s++)
        p[cw_hidden_index(cw_hidden_parameters(m), lane, row + s)] /= sum;
}

/* A level keeps 12 bits of mantissa, so the ratio of two is good to 5e-4. */
TEST(the_filter_is_the_forward_algorithm)
{
    for (size_t states = CW_FEW_STATES; states <= CW_MANY_STATES; states *= 2) {
        cw_model model = {.hidden = {.states = states, .points = POINTS}};
        cw_hidden_model *m = &model.hidden;
        cw_bins_choose(&model.chain.bins, share, 20, 0, DETECTORS);
        cw_bins_fold(&m->bins, share, PERIOD_PS, DETECTORS);
        assert_true(cw_bins_valid(&m->bins) && m->bins.first_folded < m->bins.count);
        float *p = random_floats(cw_hidden_size(m), 1e-6, 0.1);
        for (size_t lane = 0; lane < cw_hidden_tiles(POINTS) * CW_LANES; lane++) {
            normalise_row(p, m, lane, 0);
            for (size_t row = cw_hidden_move_offset(m, 0); row < cw_hidden_parameters(m);
                 row += states)
                normalise_row(p, m, lane, row);
        }
        m->p = p;
        for (size_t point = 0; point < POINTS; point++)
            run_forward(m, point);
        assert_follows(&model, 6e-4);
        free(p);
    }
}

int main(void)
{
    cw_random random = cw_random_seed(6, 0);
    for (size_t i = 0; i < COUNT; i++) {
        waits[i] = cw_wait_pack((float)(-5000 * log(cw_random_uniform(&random))),
                                cw_random_bits(&random) % DETECTORS);
        share[cw_wait_code(waits[i])]++;
    }
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_chain_sums_its_table),
        cmocka_unit_test(the_filter_is_the_forward_algorithm),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
