#include "publish/json.h"

#include "base/file.h"
#include "publish/spell.h"

#include <errno.h>

/* A position needs digits enough for a narrow posterior far from zero. */
enum {
    POSITION_DIGITS = 14,
    SIZE_DIGITS = 9
};

const char *cw_verdict_name(cw_verdict verdict)
{
    static const char *const names[] = {
        [CW_VERDICT_OK] = "ok",         [CW_VERDICT_WARMING] = "warming",
        [CW_VERDICT_EDGE] = "edge",     [CW_VERDICT_NO_MATCH] = "no_match",
        [CW_VERDICT_MISFIT] = "misfit", [CW_VERDICT_STALE] = "stale",
    };
    return names[verdict];
}

static void add_flags(cw_buffer *text, uint32_t flags)
{
    cw_buffer_add(text, ",\"flags\":[");
    if (flags & CW_FLAG_AMBIGUOUS)
        cw_buffer_string(text, "", "ambiguous");
    if (flags & CW_FLAG_LIBRARY_LIMITED)
        cw_buffer_string(text, flags & CW_FLAG_AMBIGUOUS ? "," : "", "library_limited");
    cw_buffer_add(text, "]");
}

static void add_reasons(cw_buffer *text, const cw_posterior *posterior)
{
    cw_buffer_add(text, ",\"reasons\":[");
    for (size_t i = 0; i < posterior->reason_count; i++)
        cw_buffer_string(text, i ? "," : "", posterior->reasons[i]);
    cw_buffer_add(text, "]");
}

static void add_method(cw_buffer *text, const cw_posterior *posterior)
{
    cw_buffer_string(text, ",\"method\":", posterior->method);
    if (posterior->mode)
        cw_buffer_string(text, ",\"mode\":", posterior->mode);
    if (strcmp(posterior->method, "total-time") == 0 ||
        strcmp(posterior->method, "histogram") == 0) {
        cw_buffer_integer(text, ",\"accepted\":", (int64_t)posterior->accepted);
        cw_buffer_number(text, ",\"epsilon\":", posterior->epsilon, SIZE_DIGITS);
    }
}

static void add_distribution(cw_buffer *text, const cw_marginal *marginal, size_t dimension)
{
    cw_buffer_add(text, ",\"peaks\":[");
    for (size_t i = 0; i < marginal->peaks; i++) {
        cw_buffer_number(text, i ? ",{\"value\":" : "{\"value\":", marginal->peak_value[i],
                         POSITION_DIGITS);
        cw_buffer_number(text, ",\"probability\":", marginal->peak_probability[i], SIZE_DIGITS);
        cw_buffer_add(text, "}");
    }
    cw_buffer_same_numbers(text, "],\"grid\":", marginal->grid, marginal->points, POSITION_DIGITS,
                           dimension);
    cw_buffer_numbers(text, ",\"probability\":", marginal->probability, marginal->points,
                      CW_PROBABILITY_DIGITS, CW_LEAST_PROBABILITY);
}

static void add_sensitivities(cw_buffer *text, const cw_posterior *posterior,
                              const cw_marginal *marginal)
{
    for (size_t i = 0; i < posterior->fixed_count; i++) {
        cw_buffer_string(text, i ? "," : ",\"sensitivity\":{", posterior->fixed_names[i]);
        cw_buffer_number(text, ":", marginal->sensitivity[i], 3);
    }
    cw_buffer_add(text, "}");
}

static void add_parameters(cw_buffer *text, const cw_posterior *posterior, cw_detail detail)
{
    cw_buffer_add(text, ",\"parameters\":{");
    for (size_t d = 0; d < posterior->dimensions; d++) {
        const cw_marginal *marginal = posterior->parameters[d];
        cw_buffer_string(text, d ? "," : "", marginal->name);
        cw_buffer_number(text, ":{\"mean\":", marginal->mean, POSITION_DIGITS);
        cw_buffer_number(text, ",\"sd\":", marginal->sd, SIZE_DIGITS);
        cw_buffer_number(text, ",\"map\":", marginal->map, POSITION_DIGITS);
        cw_buffer_number(text, ",\"low\":", marginal->low, POSITION_DIGITS);
        cw_buffer_number(text, ",\"high\":", marginal->high, POSITION_DIGITS);
        cw_buffer_string(text, ",\"unit\":", marginal->unit ? marginal->unit : "");
        if (detail != CW_DETAIL_ESTIMATE && posterior->fixed_count > 0)
            add_sensitivities(text, posterior, marginal);
        if (detail != CW_DETAIL_ESTIMATE)
            add_distribution(text, marginal, d);
        cw_buffer_add(text, "}");
    }
    cw_buffer_add(text, "}");
}

static void add_dependence(cw_buffer *text, const cw_posterior *posterior, cw_detail detail)
{
    const size_t dimensions = posterior->dimensions;
    size_t points = 1;
    for (size_t d = 0; d < dimensions; d++) {
        cw_buffer_numbers(text, d ? "," : ",\"covariance\":[",
                          posterior->covariance + d * dimensions, dimensions, SIZE_DIGITS, 0);
        points *= posterior->parameters[d]->points;
    }
    cw_buffer_add(text, "]");
    if (detail == CW_DETAIL_JOINT && posterior->joint)
        cw_buffer_numbers(text, ",\"joint\":", posterior->joint, points, CW_PROBABILITY_DIGITS,
                          CW_LEAST_PROBABILITY);
}

/* All but the closing brace. */
static void begin_posterior(cw_buffer *text, const cw_posterior *posterior, cw_detail detail,
                            const cw_stamp *stamp)
{
    cw_buffer_integer(text, "{\"v\":1,\"seq\":", (int64_t)posterior->seq);
    cw_buffer_integer(text, ",\"time_ps\":", posterior->time_ps);
    cw_buffer_integer(text, ",\"clicks\":", (int64_t)posterior->clicks);
    cw_buffer_integer(text, ",\"used\":", (int64_t)posterior->used);
    cw_buffer_integer(text, ",\"lost\":", (int64_t)posterior->lost);
    cw_buffer_string(text, ",\"status\":", cw_verdict_name(posterior->status));
    add_flags(text, posterior->flags);
    add_reasons(text, posterior);
    if (detail != CW_DETAIL_ESTIMATE)
        add_method(text, posterior);
    if (stamp) {
        cw_buffer_integer(text, ",\"wall_ns\":", stamp->wall_ns);
        cw_buffer_integer(text, ",\"age_ns\":", stamp->age_ns);
    }
    add_parameters(text, posterior, detail);
    if (posterior->dimensions > 1)
        add_dependence(text, posterior, detail);
}

void cw_json_posterior(cw_buffer *text, const cw_posterior *posterior, cw_detail detail,
                       const cw_stamp *stamp)
{
    begin_posterior(text, posterior, detail, stamp);
    cw_buffer_add(text, "}");
}

void cw_json_heartbeat(cw_buffer *text, const cw_heartbeat *heartbeat)
{
    cw_buffer_string(text, "{\"v\":1,\"state\":", heartbeat->state);
    cw_buffer_integer(text, ",\"wall_ns\":", heartbeat->stamp.wall_ns);
    cw_buffer_integer(text, ",\"age_ns\":", heartbeat->stamp.age_ns);
    cw_buffer_integer(text, ",\"clicks\":", (int64_t)heartbeat->clicks);
    cw_buffer_integer(text, ",\"lost\":", (int64_t)heartbeat->lost);
    cw_buffer_integer(text, ",\"gaps\":", (int64_t)heartbeat->gaps);
    cw_buffer_number(text, ",\"rate_hz\":", heartbeat->rate_hz, 6);
    cw_buffer_number(text, ",\"ring_fill\":", heartbeat->ring_fill, 3);
    cw_buffer_integer(text, ",\"posteriors\":", (int64_t)heartbeat->posteriors);
    cw_buffer_integer(text, ",\"merged\":", (int64_t)heartbeat->merged);
    cw_buffer_integer(text, ",\"dropped_lines\":", (int64_t)heartbeat->dropped_lines);
    cw_buffer_integer(text, ",\"latency_ns\":{\"p50\":", heartbeat->median_latency_ns);
    cw_buffer_integer(text, ",\"p99\":", heartbeat->p99_latency_ns);
    cw_buffer_integer(text, ",\"max\":", heartbeat->max_latency_ns);
    cw_buffer_add(text, "}}");
}

cw_status cw_json_print(FILE *out, const cw_posterior *posterior, bool joint, cw_error *err)
{
    return cw_json_print_with(out, posterior, joint, &(cw_json_field){0}, err);
}

cw_status cw_json_print_with(FILE *out, const cw_posterior *posterior, bool joint,
                             const cw_json_field *fields, cw_error *err)
{
    cw_buffer text = {0};
    begin_posterior(&text, posterior, joint ? CW_DETAIL_JOINT : CW_DETAIL_POSTERIOR, NULL);
    for (; fields->name; fields++) {
        cw_buffer_string(&text, ",", fields->name);
        cw_buffer_number(&text, ":", fields->value, POSITION_DIGITS);
    }
    cw_buffer_add(&text, "}\n");
    cw_status status = CW_OK;
    if (text.failed)
        status = CW_NO_MEMORY(err);
    else if (fwrite(text.data, 1, text.size, out) != text.size)
        status = errno == EPIPE ? CW_FAIL(err, CW_ERR_CANCELLED, "the output's reader has left")
                                : CW_FILE_FAIL(err, "standard output", "write");
    cw_buffer_free(&text);
    return status;
}
