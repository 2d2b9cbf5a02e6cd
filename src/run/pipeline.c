#include "run/pipeline.h"

#include "base/guard.h"
#include "base/util.h"
#include "estimator/options.h"
#include "run/checkpoint.h"
#include "run/control.h"
#include "run/realtime.h"
#include "run/settings.h"

#include <stdlib.h>

struct cw_pipeline {
    cw_realtime realtime;
    cw_engine engine;
    cw_source *source;
    cw_feed feed;
    cw_loop loop;
    cw_outputs outputs;
    cw_checkpoint *checkpoint;
};

static cw_status require(cw_config *settings, const char *key, const char **value, cw_error *err)
{
    *value = cw_config_string(settings, "run", key, NULL);
    if (!*value)
        return CW_FAIL(err, CW_ERR_USAGE, "--%s is missing; see 'clickwise run --help'", key);
    return CW_OK;
}

/* ZeroMQ's thread and a driver's start here, and so share the run's priority. The ports come
 * first, so that a busy one is found before a device is claimed. */
static cw_status open_both_ends(cw_pipeline *pipeline, const char *uri, cw_config *settings,
                                const cw_pipeline_options *options, cw_error *err)
{
    const cw_posterior *prior = cw_estimator_read(pipeline->engine.estimator);
    CW_TRY(cw_realtime_raise(&pipeline->realtime, err));
    cw_status status = cw_outputs_open(&pipeline->outputs, settings, options, prior, err);
    if (status == CW_OK)
        status = cw_source_open(uri, settings, options->monitor, &pipeline->source, err);
    const double period_ps = cw_library_period_ps(pipeline->engine.library);
    if (status == CW_OK && period_ps > 0)
        cw_source_expect_period(pipeline->source, period_ps);
    cw_realtime_restore(&pipeline->realtime);
    return status;
}

/* A live source's ring gets what the rest of the run leaves of 64 MB. */
static size_t live_blocks(const cw_pipeline *pipeline, cw_config *settings)
{
    enum {
        ALL = 1120,      /* 32 MB: 51 ms at 90 million clicks a second */
        FINE_GRIDS = 200 /* those of several unknowns */
    };
    return ALL - (cw_config_find(settings, "run", "record") ? CW_RECORDER_BLOCKS : 0) -
           (pipeline->engine.library->grid.axes > 1 ? FINE_GRIDS : 0);
}

static cw_status open_loop(cw_pipeline *pipeline, cw_config *settings, cw_error *err)
{
    cw_loop *loop = &pipeline->loop;
    CW_TRY(cw_feed_open(&pipeline->feed, pipeline->source, live_blocks(pipeline, settings),
                        pipeline->realtime.busy_poll, err));
    cw_calls_init(&loop->calls, pipeline->feed.ring);
    loop->report.feed = loop->feed = &pipeline->feed;
    loop->report.engine = loop->engine = &pipeline->engine;
    loop->report.outputs = &pipeline->outputs;
    if ((pipeline->outputs.screen || pipeline->outputs.publisher) &&
        !(loop->report.view = cw_view_create()))
        return CW_NO_MEMORY(err);
    return cw_loop_configure(loop, settings, err);
}

/* Refuses an output that is another of the run's files. */
static cw_status guard_output(cw_config *settings, const char *key, cw_error *err)
{
    static const char *const others[] = {"source", "library",   "checkpoint",
                                         "config", "curve_key", "curve_clients"};
    const cw_entry *output = cw_config_find(settings, "run", key);
    for (size_t i = 0; output && i < CW_COUNT(others); i++) {
        const char *other = cw_config_string(settings, "run", others[i], NULL);
        if (strcmp(key, others[i]) != 0 && cw_guard_input(output->value, other, NULL) != CW_OK)
            return CW_ENTRY_FAIL(output, err, "that file is this run's %s; name another",
                                 others[i]);
    }
    return CW_OK;
}

/* Files are made last, once nothing else can be refused. */
static cw_status open_files(cw_pipeline *pipeline, cw_config *settings, cw_error *err)
{
    const char *checkpoint = cw_config_string(settings, "run", "checkpoint", NULL);
    const char *record = cw_config_string(settings, "run", "record", NULL);
    bool overwrite = false;
    CW_TRY(cw_config_bool(settings, "run", "overwrite", &overwrite, err));
    CW_TRY(guard_output(settings, "record", err));
    CW_TRY(guard_output(settings, "checkpoint", err));
    CW_TRY(cw_realtime_lock(&pipeline->realtime, err));
    if (checkpoint)
        CW_TRY(cw_checkpoint_open(checkpoint, &pipeline->loop, &pipeline->checkpoint, err));
    if (!record)
        return CW_OK;
    return cw_recorder_open(record, overwrite, pipeline->feed.kind != CW_SOURCE_LIVE,
                            pipeline->loop.monitor, &pipeline->loop.recorder, err);
}

static void warn_of_idle_settings(const cw_pipeline *pipeline, cw_config *settings,
                                  const cw_monitor *monitor)
{
    const cw_posterior *prior = &pipeline->loop.report.posterior;
    if (pipeline->outputs.joint && (prior->dimensions == 1 || !prior->joint))
        cw_warn(monitor, "--joint: has no effect, since this library has %s",
                prior->dimensions == 1 ? "one unknown" : "no grid");
    if (cw_config_find(settings, "run", "curve_server"))
        cw_warn(monitor, "curve_server has no effect on a run; it is for 'clickwise watch'");
    cw_settings_warn_idle(cw_run_settings, &pipeline->engine.settings, monitor);
    cw_options_warn_idle(pipeline->engine.library, settings, monitor);
    const bool simulated = strncmp(cw_config_string(settings, "run", "source", ""), "sim:", 4) == 0;
    cw_settings_warn_unread("infer library", settings, monitor);
    if (!simulated)
        cw_settings_warn_unread("model modes hamiltonian jumps detector pulses schedule", settings,
                                monitor);
}

static cw_status open_all(cw_pipeline *pipeline, cw_config *settings,
                          const cw_pipeline_options *options, cw_error *err)
{
    const char *library, *uri;
    pipeline->loop.monitor = options->monitor;
    cw_config_find(settings, "run", "curve_server"); /* is let pass, with a warning */
    CW_TRY(cw_settings_check(cw_run_settings, settings, err));
    CW_TRY(require(settings, "library", &library, err));
    CW_TRY(require(settings, "source", &uri, err));
    CW_TRY(cw_realtime_configure(&pipeline->realtime, settings, err));
    CW_TRY(cw_engine_init(&pipeline->engine, settings, err));
    CW_TRY(cw_engine_open(&pipeline->engine, err));
    CW_TRY(open_both_ends(pipeline, uri, settings, options, err));
    CW_TRY(
        cw_outputs_start(&pipeline->outputs, settings, cw_source_kind_of(pipeline->source), err));
    CW_TRY(open_loop(pipeline, settings, err));
    CW_TRY(open_files(pipeline, settings, err));
    cw_report_read(&pipeline->loop.report);
    warn_of_idle_settings(pipeline, settings, options->monitor);
    return CW_OK;
}

cw_status cw_pipeline_open(cw_config *settings, const cw_pipeline_options *options,
                           cw_pipeline **out, cw_error *err)
{
    *out = calloc(1, sizeof **out);
    const cw_status status = *out ? open_all(*out, settings, options, err) : CW_NO_MEMORY(err);
    if (status != CW_OK) {
        cw_pipeline_close(*out);
        *out = NULL;
    }
    return status;
}

void cw_pipeline_close(cw_pipeline *pipeline)
{
    if (!pipeline)
        return;
    cw_checkpoint_close(pipeline->checkpoint);
    cw_outputs_close(&pipeline->outputs);
    cw_feed_close(&pipeline->feed);
    cw_recorder_close(pipeline->loop.recorder, NULL);
    cw_source_close(pipeline->source);
    cw_report_free(&pipeline->loop.report);
    cw_engine_close(&pipeline->engine);
    cw_realtime_unlock(&pipeline->realtime);
    free(pipeline);
}

cw_addresses cw_pipeline_addresses(const cw_pipeline *pipeline)
{
    const cw_outputs *outputs = &pipeline->outputs;
    return (cw_addresses){
        .publish = outputs->publisher ? cw_publisher_endpoint(outputs->publisher) : NULL,
        .control = outputs->responder ? cw_responder_endpoint(outputs->responder) : NULL,
        .web = outputs->web ? cw_web_url(outputs->web) : NULL,
    };
}

/* The threads that may be slow start before the priority is raised. */
static cw_status start_threads(cw_pipeline *pipeline, cw_error *err)
{
    if (pipeline->outputs.responder)
        CW_TRY(cw_responder_start(pipeline->outputs.responder, cw_control_handle, &pipeline->loop,
                                  err));
    if (pipeline->checkpoint)
        CW_TRY(cw_checkpoint_start(pipeline->checkpoint, err));
    CW_TRY(cw_realtime_raise(&pipeline->realtime, err));
    cw_realtime_pin_source(&pipeline->realtime);
    CW_TRY(cw_feed_start(&pipeline->feed, err));
    cw_realtime_pin_estimator(&pipeline->realtime);
    return CW_OK;
}

/* Every step is taken; the first that fails is the one reported. */
static cw_status finish(cw_pipeline *pipeline, cw_error *err)
{
    cw_status status = cw_feed_join(&pipeline->feed, err), next = CW_OK;
    if (pipeline->checkpoint)
        next = cw_checkpoint_finish(pipeline->checkpoint, status ? NULL : err);
    status = status ? status : next;
    next = cw_recorder_close(pipeline->loop.recorder, status ? NULL : err);
    pipeline->loop.recorder = NULL;
    status = status ? status : next;
    next = cw_outputs_flush(&pipeline->outputs, status ? NULL : err);
    return status ? status : next;
}

cw_status cw_pipeline_run(cw_pipeline *pipeline, cw_run_callback *callback, void *user,
                          cw_error *err)
{
    pipeline->outputs.callback = callback;
    pipeline->outputs.user = user;
    cw_realtime_remember(&pipeline->realtime);
    cw_calls_begin(&pipeline->loop.calls);
    if (pipeline->outputs.publisher && pipeline->feed.kind != CW_SOURCE_LIVE)
        cw_publisher_await_subscribers(pipeline->outputs.publisher);
    const cw_status status = start_threads(pipeline, err);
    if (status == CW_OK)
        cw_loop_run(&pipeline->loop);
    else
        cw_calls_end(&pipeline->loop.calls);
    cw_realtime_restore(&pipeline->realtime);
    return status == CW_OK ? finish(pipeline, err) : status;
}

const cw_posterior *cw_pipeline_result(const cw_pipeline *pipeline)
{
    return &pipeline->loop.report.posterior;
}

cw_status cw_pipeline_move(cw_pipeline *pipeline, const cw_request *request, uint64_t *next_seq,
                           cw_error *err)
{
    return cw_control_move(&pipeline->loop, request, next_seq, err);
}
