/* What is written by hand is read back by strtod and Jansson. */
#include "publish/json.h"

#include "base/random.h"
#include "base/util.h"
#include "publish/spell.h"
#include "tests/support/check.h"

#include <inttypes.h>
#include <jansson.h>
#include <stdlib.h>

static json_t *parse(const cw_buffer *text)
{
    json_error_t error;
    json_t *value = json_loadb(text->data, text->size, JSON_DECODE_ANY, &error);
    if (!value)
        fail_msg("%s in %.*s", error.text, (int)text->size, text->data);
    return value;
}

TEST(numbers_are_short_and_plain)
{
    const double values[] = {0,    -0.0,   0.1 + 0.2, 61114.123, -1200, 0.00025, 2.5e-5,
                             1e15, 1e-320, 1 - 1e-16, 9.9999e22, NAN,   1e-30};
    cw_buffer text = {0};
    cw_buffer_numbers(&text, "", values, CW_COUNT(values), 14, 1e-25);
    cw_buffer_integer(&text, " ", INT64_MIN);
    cw_buffer_bytes(&text, "", 1);
    assert_string_equal(text.data, "[0,0,0.3,61114.123,-1200,0.00025,2.5e-5,1e15,0,1,9.9999e22,"
                                   "null,0] -9223372036854775808");
    cw_buffer_free(&text);
}

TEST(any_number_reads_back_within_its_last_digit)
{
    cw_random random = cw_random_seed(3, 0);
    cw_buffer text = {0};
    for (int i = 0; i < 100000; i++) {
        const double span = i % 2 ? 600 : 40;
        const double x =
            (i % 3 ? 1 : -1) *
            pow(10, i % 7 ? span * (cw_random_uniform(&random) - 0.5) : (double)(i % 600) - 300);
        const int digits = 1 + (int)(cw_random_bits(&random) % 14);
        cw_buffer_clear(&text);
        cw_buffer_number(&text, "", x, digits);
        json_t *value = parse(&text);
        /* Half a unit of the last digit, and a few roundings of the scaling. */
        assert_near(json_number_value(value), x, fabs(x) * (5 * pow(10, -digits) + 4e-15));
        json_decref(value);
    }
    cw_buffer_free(&text);
}

/* One at a time, and with no limit below, they take the plain way. */
TEST(many_probabilities_at_once_are_spelt_as_each_alone)
{
    cw_random random = cw_random_seed(6, 0);
    cw_buffer many = {0}, alone = {0};
    for (size_t trial = 0; trial < 600; trial++) {
        static const double strays[] = {NAN, -0.25, 1.5, INFINITY};
        double values[300];
        const size_t count = 1 + trial % CW_COUNT(values);
        for (size_t i = 0; i < count; i++) {
            const double u = cw_random_uniform(&random), decade = pow(10, -(double)(i % 23));
            const double few_digits =
                round(u * pow(10, (double)(i % 9))) / pow(10, (double)(i % 9));
            const double near_one = 1 - pow(10, -17 * u);
            values[i] = decade * (trial % 3 == 0 ? u : trial % 3 == 1 ? few_digits : near_one);
        }
        values[0] = ldexp(1, -(int)(trial % 20)); /* 2^-13 lies halfway between two spellings */
        if (trial % 7 == 0)
            values[count / 2] = strays[trial % CW_COUNT(strays)];
        cw_buffer_clear(&many);
        cw_buffer_clear(&alone);
        cw_buffer_numbers(&many, "", values, count, CW_PROBABILITY_DIGITS, CW_LEAST_PROBABILITY);
        for (size_t i = 0; i < count; i++)
            cw_buffer_number(&alone, i ? "," : "[", fabs(values[i]) < 1e-20 ? 0 : values[i], 9);
        cw_buffer_bytes(&many, "", 1);
        cw_buffer_bytes(&alone, "]", 2);
        assert_string_equal(many.data, alone.data);
    }
    cw_buffer_free(&many);
    cw_buffer_free(&alone);
}

TEST(a_remembered_array_follows_any_change)
{
    double grid[] = {1, 2.5, 4};
    cw_buffer text = {0};
    cw_buffer_same_numbers(&text, "", grid, 3, 14, 0);
    cw_buffer_clear(&text);
    cw_buffer_same_numbers(&text, "a", grid, 3, 14, 0);
    cw_buffer_same_numbers(&text, "b", grid + 1, 2, 14, 1);
    grid[2] = 5;
    cw_buffer_same_numbers(&text, "c", grid, 3, 14, 0);
    cw_buffer_same_numbers(&text, "d", grid, 2, 14, 0);
    cw_buffer_same_numbers(&text, "e", grid, 0, 14, 0);
    cw_buffer_bytes(&text, "", 1);
    assert_string_equal(text.data, "a[1,2.5,4]b[2.5,4]c[1,2.5,5]d[1,2.5]e[]");
    cw_buffer_free(&text);
}

TEST(a_finished_draft_is_what_would_have_been_written_at_once)
{
    /* The first holds the byte that marks a draft's numbers, as does the string. */
    const double values[] = {0x1.0101010101010p0, -2.5e-7, 1e-30, NAN};
    cw_buffer text[3] = {[1].drafts = true};
    for (int k = 0; k < 2; k++) {
        cw_buffer_number(&text[k], "", values[0], 14);
        cw_buffer_string(&text[k], ",", "\1");
        cw_buffer_numbers(&text[k], ",", values, CW_COUNT(values), 3, 1e-20);
        cw_buffer_numbers(&text[k], ",", values, 0, 3, 0);
        cw_buffer_same_numbers(&text[k], ",", values, 2, 2, 0);
        cw_buffer_bytes(&text[k], "", 1);
    }
    cw_buffer_finish_draft(&text[2], &text[1]);
    assert_string_equal(text[0].data,
                        "1.0039215686275,\"\\u0001\",[1,-2.5e-7,0,null],[],[1,-2.5e-7]");
    assert_string_equal(text[2].data, text[0].data);
    for (int k = 0; k < 3; k++)
        cw_buffer_free(&text[k]);
}

TEST(integers_of_every_length_are_as_printf_writes_them)
{
    cw_random random = cw_random_seed(5, 0);
    cw_buffer text = {0};
    for (int i = 0; i < 20000; i++) {
        const int64_t value = (int64_t)cw_random_bits(&random) >> i % 64;
        char expected[32];
        snprintf(expected, sizeof expected, "%" PRId64, value);
        cw_buffer_clear(&text);
        cw_buffer_integer(&text, "", value);
        cw_buffer_bytes(&text, "", 1);
        assert_string_equal(text.data, expected);
    }
    cw_buffer_free(&text);
}

TEST(any_bytes_make_a_valid_string_and_good_text_is_kept)
{
    cw_random random = cw_random_seed(4, 0);
    cw_buffer text = {0};
    for (int i = 0; i < 20000; i++) {
        const uint64_t bytes[2] = {cw_random_bits(&random) | (i % 2 ? 0x80808080 : 0), 0};
        const char *given = i ? (const char *)bytes : "\"\\\n\x01 \xce\x94 \xf0\x9f\x92\xa1";
        cw_buffer_clear(&text);
        cw_buffer_string(&text, "", given);
        json_t *value = parse(&text), *valid = json_string(given);
        assert_true(!valid || json_equal(value, valid));
        json_decref(value);
        json_decref(valid);
    }
    cw_buffer_free(&text);
}

TEST(a_posterior_of_two_unknowns_has_covariance_and_on_request_the_joint)
{
    const double grid[] = {1, 2}, probability[] = {0.25, 0.75}, four[] = {0.1, 0.15, 0.15, 0.6};
    const cw_marginal a = {"a",  1.75,        0.4, 2,    1,           2,         2,
                           grid, probability, 1,   grid, probability, .unit = ""};
    cw_marginal b = a;
    b.name = "b\"";
    const cw_posterior posterior = {.time_ps = 260000000000000001,
                                    .status = CW_VERDICT_NO_MATCH,
                                    .flags = CW_FLAG_AMBIGUOUS | CW_FLAG_LIBRARY_LIMITED,
                                    .method = "histogram",
                                    .accepted = 7,
                                    .dimensions = 2,
                                    .parameters = (const cw_marginal *[]){&a, &b},
                                    .covariance = four,
                                    .joint = four};
    for (cw_detail detail = CW_DETAIL_POSTERIOR; detail <= CW_DETAIL_JOINT; detail++) {
        cw_buffer text = {0};
        cw_json_posterior(&text, &posterior, detail, NULL);
        json_t *message = parse(&text);
        json_int_t time_ps, accepted;
        const char *status, *flag[2];
        double mean, variance;
        assert_ok(json_unpack(message, "{sIsIsss[ss]s{s{sF}}s[o[oF]]}", "time_ps", &time_ps,
                              "accepted", &accepted, "status", &status, "flags", &flag[0], &flag[1],
                              "parameters", "b\"", "mean", &mean, "covariance", &(json_t *){0},
                              &(json_t *){0}, &variance));
        assert_true(time_ps == posterior.time_ps && accepted == 7);
        assert_true(mean == 1.75 && variance == 0.6);
        assert_string_equal(status, "no_match");
        assert_string_equal(flag[1], "library_limited");
        assert_int_equal(json_array_size(json_object_get(message, "joint")),
                         detail == CW_DETAIL_JOINT ? 4 : 0);
        json_decref(message);
        cw_buffer_free(&text);
    }
}

TEST(ten_unknowns_with_no_grid_keep_their_units_and_a_commands_own_fields)
{
    static const char *const names[] = {"a", "b", "c", "d", "e", "f", "g", "h", "i", "j"};
    static const double covariance[100], half[] = {0.5, 0.5};
    cw_marginal marginals[10];
    const cw_marginal *parameters[10];
    for (size_t d = 0; d < 10; d++) {
        marginals[d] =
            (cw_marginal){names[d],          .points = 2,        .grid = half, .probability = half,
                          .unit = "2pi MHz", .sensitivity = half};
        parameters[d] = &marginals[d];
    }
    const cw_posterior posterior = {.method = "learned",
                                    .dimensions = 10,
                                    .parameters = parameters,
                                    .covariance = covariance,
                                    .reason_count = 2,
                                    .reasons = names,
                                    .fixed_count = 1,
                                    .fixed_names = names};
    cw_buffer text = {0};
    FILE *out = open_memstream(&text.data, &text.size);
    const cw_json_field fields[] = {{"p_value", 0.25}, {"log_evidence", -INFINITY}, {0}};
    assert_ok(cw_json_print_with(out, &posterior, true, fields, NULL));
    fclose(out);
    json_t *message = parse(&text);
    const char *unit, *reasons[2];
    double p_value, sensitivity;
    assert_ok(json_unpack(message, "{s[ss!] s{s{ss s{sF!}}} sF sn}", "reasons", &reasons[0],
                          &reasons[1], "parameters", "j", "unit", &unit, "sensitivity", "a",
                          &sensitivity, "p_value", &p_value, "log_evidence"));
    assert_string_equal(unit, "2pi MHz");
    assert_string_equal(reasons[1], "b");
    assert_near(sensitivity, 0.5, 0);
    assert_near(p_value, 0.25, 0);
    assert_null(json_object_get(message, "joint"));
    json_decref(message);
    cw_buffer_free(&text);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(numbers_are_short_and_plain),
        cmocka_unit_test(any_number_reads_back_within_its_last_digit),
        cmocka_unit_test(many_probabilities_at_once_are_spelt_as_each_alone),
        cmocka_unit_test(a_remembered_array_follows_any_change),
        cmocka_unit_test(a_finished_draft_is_what_would_have_been_written_at_once),
        cmocka_unit_test(integers_of_every_length_are_as_printf_writes_them),
        cmocka_unit_test(any_bytes_make_a_valid_string_and_good_text_is_kept),
        cmocka_unit_test(a_posterior_of_two_unknowns_has_covariance_and_on_request_the_joint),
        cmocka_unit_test(ten_unknowns_with_no_grid_keep_their_units_and_a_commands_own_fields),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
