#include "run/outputs.h"

#include <inttypes.h>
#include <unistd.h>

static size_t numbers_in_message(const cw_posterior *posterior, bool joint)
{
    size_t numbers = 0, cells = joint && posterior->joint && posterior->dimensions > 1;
    for (size_t d = 0; d < posterior->dimensions; d++) {
        numbers += 2 * posterior->parameters[d]->points;
        cells *= posterior->parameters[d]->points;
    }
    return numbers + cells;
}

static cw_status open_sockets(cw_outputs *outputs, cw_config *settings, const cw_posterior *prior,
                              cw_error *err)
{
    const char *publish = cw_config_string(settings, "run", "publish", NULL);
    const char *control = cw_config_string(settings, "run", "control", NULL);
    if (!publish && !control) {
        const cw_entry *key = cw_config_find(settings, "run", "curve_key");
        return key ? CW_ENTRY_FAIL(key, err,
                                   "there is no socket to guard; add --publish or --control")
                   : CW_OK;
    }
    CW_TRY(cw_network_open(settings, &outputs->network, err));
    if (control)
        CW_TRY(cw_responder_open(outputs->network, control, &outputs->responder, err));
    if (!publish)
        return CW_OK;
    const size_t numbers = numbers_in_message(prior, outputs->joint);
    const cw_status status =
        cw_publisher_open(outputs->network, publish, numbers, &outputs->publisher, err);
    if (status == CW_ERR_IO && outputs->options.any_port)
        return cw_publisher_open(outputs->network, "*", numbers, &outputs->publisher, err);
    return status;
}

cw_status cw_outputs_open(cw_outputs *outputs, cw_config *settings,
                          const cw_pipeline_options *options, const cw_posterior *prior,
                          cw_error *err)
{
    *outputs = (cw_outputs){.options = *options,
                            .screen = options->screen,
                            .page = CW_LATEST_INIT,
                            .line.drafts = true};
    CW_TRY(cw_config_bool(settings, "run", "json", &outputs->json, err));
    CW_TRY(cw_config_bool(settings, "run", "joint", &outputs->joint, err));
    CW_TRY(open_sockets(outputs, settings, prior, err));
    const char *osc = cw_config_string(settings, "run", "osc", NULL);
    return osc ? cw_osc_open(osc, &outputs->osc, err) : CW_OK;
}

cw_status cw_outputs_start(cw_outputs *outputs, cw_config *settings, cw_source_kind kind,
                           cw_error *err)
{
    const char *web = cw_config_string(settings, "run", "web", NULL);
    if (web && !outputs->screen)
        outputs->screen = &outputs->page;
    if (web)
        CW_TRY(cw_web_open(web, outputs->screen, &outputs->web, err));
    const bool live = kind == CW_SOURCE_LIVE;
    /* The lines of any other source depend on its clicks alone, byte for byte. */
    outputs->stamps_lines = live;
    if (outputs->json)
        CW_TRY(cw_lines_open(STDOUT_FILENO, live, outputs->options.monitor, &outputs->lines, err));
    if (outputs->lines && kind == CW_SOURCE_REPLAY)
        cw_lines_take_leisure(outputs->lines);
    if (outputs->publisher && kind == CW_SOURCE_REPLAY)
        cw_publisher_be_patient(outputs->publisher);
    return CW_OK;
}

static void send_osc(cw_outputs *outputs, const cw_posterior *posterior, const cw_stamp *stamp)
{
    cw_error err;
    if (cw_osc_send(outputs->osc, posterior, stamp, &err) == CW_OK || outputs->osc_failed)
        return;
    outputs->osc_failed = true;
    cw_warn(outputs->options.monitor, "%s", err.message);
}

static bool send_line(cw_outputs *outputs, const cw_posterior *posterior, const cw_stamp *stamp)
{
    cw_buffer_clear(&outputs->line);
    cw_json_posterior(&outputs->line, posterior,
                      outputs->joint ? CW_DETAIL_JOINT : CW_DETAIL_POSTERIOR,
                      outputs->stamps_lines ? stamp : NULL);
    return cw_lines_put(outputs->lines, &outputs->line);
}

bool cw_outputs_send(cw_outputs *outputs, const cw_posterior *posterior, const cw_stamp *stamp)
{
    const cw_pipeline_options *options = &outputs->options;
    bool goes_on = true;
    if (outputs->publisher)
        cw_publisher_send_posterior(outputs->publisher, posterior, outputs->joint, stamp);
    if (outputs->osc)
        send_osc(outputs, posterior, stamp);
    if (outputs->lines)
        goes_on &= send_line(outputs, posterior, stamp);
    if (posterior->flags & CW_FLAG_LIBRARY_LIMITED && !outputs->said_limited) {
        outputs->said_limited = true;
        cw_warn(options->monitor, "the library's own sampling noise now limits the precision; a "
                                  "larger library would help (raise [library] records)");
    }
    return goes_on;
}

bool cw_outputs_call_back(cw_outputs *outputs, const cw_posterior *posterior)
{
    if (!outputs->callback || outputs->callback(outputs->user, posterior) == 0)
        return true;
    outputs->callback = NULL;
    return false;
}

bool cw_outputs_want(const cw_outputs *outputs, cw_topic topic)
{
    return (topic == CW_TOPIC_VIEW && outputs->screen) ||
           (outputs->publisher && cw_publisher_wanted(outputs->publisher, topic));
}

cw_status cw_outputs_flush(cw_outputs *outputs, cw_error *err)
{
    cw_lines *lines = outputs->lines;
    outputs->lines = NULL;
    if (lines && cw_lines_dropped(lines) > 0)
        cw_warn(outputs->options.monitor,
                "%" PRIu64 " lines were left out because standard output was read too slowly",
                cw_lines_dropped(lines));
    return cw_lines_close(lines, err);
}

void cw_outputs_close(cw_outputs *outputs)
{
    cw_outputs_flush(outputs, NULL);
    cw_web_close(outputs->web);
    cw_osc_close(outputs->osc);
    cw_responder_close(outputs->responder);
    cw_publisher_close(outputs->publisher);
    cw_network_close(outputs->network);
    cw_latest_free(&outputs->page);
    cw_buffer_free(&outputs->line);
}
