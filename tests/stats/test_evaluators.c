/* The chain and the filter, on random models, against their definitions in double precision. */
#include "tests/support/check.h"

#include "base/random.h"
#include "base/util.h"
#include "stats/evaluator.h"

#include <stdlib.h>

enum {
    POINTS = 115, /* a block of vectors, a whole one, and part of one */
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
    return symbol / bins->count * bins->tiers + bins->tier[symbol % bins->count];
}

static float *random_floats(size_t count, double low, double high)
{
    cw_random random = cw_random_seed(count, 0);
    float *values = calloc(count, sizeof *values);
    for (size_t i = 0; values && i < count; i++)
        values[i] = (float)(low + (high - low) * cw_random_uniform(&random));
    return values;
}

/* Pushes the waits in random pieces, with one gap, and compares the spans after each. */
static void assert_follows(const cw_surrogate *model, double tolerance)
{
    cw_evaluator evaluator;
    assert_ok(cw_evaluator_init(&evaluator, model, WINDOW, NULL));
    cw_random random = cw_random_seed(7, 0);
    for (size_t end = 0; end < COUNT;) {
        const size_t most = (end < GAP_AT ? GAP_AT : COUNT) - end;
        const size_t wanted = 1 + cw_random_bits(&random) % (end % 2 ? 4 : 3 * WINDOW);
        const size_t count = CW_MIN(end % 3 ? wanted : WINDOW, most);
        cw_evaluator_push(&evaluator, waits + end, count);
        end += count;
        const double *window = cw_evaluator_log_likelihood(&evaluator, CW_HORIZON_WINDOW);
        for (size_t p = 0; p < POINTS; p++)
            assert_near(window[p], running[end][p] - running[end > WINDOW ? end - WINDOW : 0][p],
                        tolerance);
        const double *total = cw_evaluator_log_likelihood(&evaluator, CW_HORIZON_TOTAL);
        for (size_t p = 0; p < POINTS; p++)
            assert_near(total[p], running[end][p], tolerance);
        const size_t older = CW_MIN(end, 1 + end % WINDOW), newer = older / 3;
        float before[POINTS], stretch[POINTS];
        for (size_t p = 0; p < POINTS; p++)
            before[p] = (float)p;
        cw_evaluator_stretch(&evaluator, older, newer, before, stretch);
        for (size_t p = 0; p < POINTS; p++) /* a sum of floats up to 270 is good to 1e-4 */
            assert_near(stretch[p] - before[p], running[end - newer][p] - running[end - older][p],
                        fmax(tolerance, 1e-4));
        if (end == GAP_AT)
            cw_evaluator_gap(&evaluator);
    }
    cw_evaluator_free(&evaluator);
}

TEST(the_chain_sums_its_table)
{
    for (size_t tiers = 0; tiers <= 3; tiers += 3) {
        cw_surrogate model = {.chain.points = POINTS};
        const cw_bins *bins = &model.chain.bins;
        cw_bins_choose(&model.chain.bins, share, 20, tiers, DETECTORS);
        assert_true(cw_bins_valid(bins));
        float *log_p = random_floats(cw_chain_cells(bins) * POINTS, -9, 0);
        model.chain.log_p = log_p;
        for (size_t i = 0; i < COUNT; i++) {
            const bool follows = tiers > 0 && i != 0 && i != GAP_AT;
            const size_t context = follows ? 1 + class_of(bins, symbol_of(bins, waits[i - 1])) : 0;
            const size_t cell = context * cw_bins_symbols(bins) + symbol_of(bins, waits[i]);
            for (size_t p = 0; p < POINTS; p++)
                running[i + 1][p] = running[i][p] + log_p[cell * POINTS + p];
        }
        assert_follows(&model, 1e-8);
        free(log_p);
    }
}

static double stored(const cw_hidden_model *m, size_t anchor, size_t word)
{
    return m->p[cw_tiled_index(cw_hidden_words(m), anchor, word)];
}

/* As docs/libraries.md describes it. */
static double stored_move(const cw_hidden_model *m, size_t anchor, size_t click_class, size_t from,
                          size_t to)
{
    const size_t n = m->states, first = (1 + cw_bins_symbols(&m->bins)) * n;
    float move = (float)stored(
        m, anchor, first + click_class * n * n / 2 + (to / 8 * n + from) * 4 + to % 8 / 2);
    uint32_t bits;
    memcpy(&bits, &move, sizeof bits);
    bits <<= to % 2 * 16;
    memcpy(&move, &bits, sizeof move);
    return move;
}

static void run_forward(const cw_hidden_model *m, size_t anchor)
{
    const size_t n = m->states;
    double belief[CW_MANY_STATES] = {1};
    for (size_t i = 0; i < COUNT; i++) {
        const size_t symbol = symbol_of(&m->bins, waits[i]);
        double next[CW_MANY_STATES] = {0}, before = 0, sum = 0;
        for (size_t s = 0; s < n; s++)
            before += belief[s];
        for (size_t s = 0; s < n; s++) {
            if (i == 0 || i == GAP_AT)
                belief[s] = before * stored(m, anchor, s);
            const double seen = belief[s] * stored(m, anchor, (1 + symbol) * n + s);
            sum += seen;
            for (size_t to = 0; to < n; to++)
                next[to] += seen * stored_move(m, anchor, class_of(&m->bins, symbol), s, to);
        }
        for (size_t s = 0; s < n; s++)
            belief[s] = next[s] / sum;
        running[i + 1][anchor] = running[i][anchor] + log(sum);
    }
}

static void normalise(float *values, size_t count, size_t stride)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += values[i * stride];
    for (size_t i = 0; i < count; i++)
        values[i * stride] /= (float)sum;
}

/* Packs a random model for each lane. Returns their parameters, [lane][parameter]. */
static float *fill_at_random(cw_surrogate *model, size_t states, size_t anchors)
{
    cw_hidden_model *m = &model->hidden;
    *m = (cw_hidden_model){.states = states, .points = POINTS, .anchors = anchors};
    cw_bins_choose(&model->chain.bins, share, 20, 0, DETECTORS);
    cw_bins_fold(&m->bins, share, PERIOD_PS, DETECTORS);
    assert_true(cw_bins_valid(&m->bins) && m->bins.first_folded < m->bins.count);
    const size_t each = cw_hidden_parameters(m), lanes = cw_tile_count(anchors) * CW_LANES;
    float *parameters = random_floats(each * lanes + cw_hidden_size(m), 1e-6, 0.1);
    for (size_t lane = 0; lane < lanes; lane++) {
        float *own = parameters + lane * each;
        normalise(own, states, 1);
        for (size_t s = 0; s < states; s++)
            normalise(own + states + s, cw_bins_symbols(&m->bins), states);
        for (size_t row = cw_hidden_transition_offset(m, 0); row < each; row += states)
            normalise(own + row, states, 1);
        cw_hidden_pack(m, own, lane, parameters + each * lanes);
    }
    m->p = parameters + each * lanes;
    assert_true(cw_hidden_model_valid(m));
    return parameters;
}

/* Half a word keeps 8 bits, and the emission takes on no more than the moves' own rounding. */
TEST(a_packed_model_is_close_and_stays_normalised)
{
    cw_surrogate model = {0};
    float *parameters = fill_at_random(&model, CW_MANY_STATES, 1);
    const cw_hidden_model *m = &model.hidden;
    for (size_t from = 0; from < m->states; from++) {
        double total = 0;
        for (size_t symbol = 0; symbol < cw_bins_symbols(&m->bins); symbol++) {
            const size_t emit = cw_hidden_emit_offset(m, symbol) + from;
            const size_t click_class = class_of(&m->bins, symbol);
            const float *row =
                parameters + cw_hidden_transition_offset(m, click_class) + from * m->states;
            for (size_t to = 0; to < m->states; to++) {
                const double both = stored(m, 0, emit) * stored_move(m, 0, click_class, from, to);
                assert_near(both / (parameters[emit] * row[to]), 1, 0x1p-7);
                total += both;
            }
        }
        assert_near(total, 1, 1e-6);
    }
    free(parameters);
}

/* A level keeps 12 bits of mantissa, so the ratio of two is good to 5e-4. */
static const double LEVELS = 6e-4;

TEST(the_filter_is_the_forward_algorithm)
{
    for (size_t states = CW_FEW_STATES; states <= CW_MANY_STATES; states *= 2) {
        cw_surrogate model = {0};
        float *parameters = fill_at_random(&model, states, POINTS);
        for (size_t point = 0; point < POINTS; point++)
            run_forward(&model.hidden, point);
        assert_follows(&model, LEVELS);
        free(parameters);
    }
}

/* The weights are small enough to leave the levels' error as it is. */
TEST(anchors_are_blended_into_every_point)
{
    cw_surrogate model = {0};
    float *parameters = fill_at_random(&model, CW_FEW_STATES, CW_LANES);
    float *blend = random_floats(cw_tiled_size(CW_LANES, POINTS), 0, 1.0 / CW_LANES);
    model.hidden.blend = blend;
    for (size_t anchor = 0; anchor < CW_LANES; anchor++)
        run_forward(&model.hidden, anchor);
    for (size_t i = 0; i <= COUNT; i++) {
        double at_anchor[CW_LANES];
        memcpy(at_anchor, running[i], sizeof at_anchor);
        for (size_t p = 0; p < POINTS; p++) {
            running[i][p] = at_anchor[0];
            for (size_t a = 0; a < CW_LANES; a++)
                running[i][p] +=
                    (at_anchor[a] - at_anchor[0]) * blend[cw_tiled_index(CW_LANES, p, a)];
        }
    }
    assert_follows(&model, LEVELS);
    free(blend);
    free(parameters);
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
        cmocka_unit_test(a_packed_model_is_close_and_stays_normalised),
        cmocka_unit_test(the_filter_is_the_forward_algorithm),
        cmocka_unit_test(anchors_are_blended_into_every_point),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
