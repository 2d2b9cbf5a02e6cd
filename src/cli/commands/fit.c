#include "cli/making.h"

#include "base/guard.h"
#include "cli/fit_summary.h"
#include "cli/report/report.h"
#include "fit/fitter.h"
#include "publish/json.h"

static const cw_setting flags[] = {
    {"source", "URI", .help = "the recording, or any source that ends"},
    {"json", NULL, .help = "print the posterior as one message"},
    {"prior", "NAME=FORM", .help = "flat, normal(MEAN,SD), log-uniform or table(FILE.csv)",
     .repeats = true},
    {"seed", "S", .help = "for the sampler; another shows how far its noise moves the result"},
    {"report", "FILE.html", .help = "write one page with the estimates, figures and recipe"},
    {"export", "FOLDER", .help = "write the figures as SVG, and the tables and samples as CSV"},
    {"output", "LIB", "keep a library around the result, for a live run", .letter = 'o'},
    {"overwrite", NULL, .help = "replace even files of another kind",
     .needs = "output|report|export"},
    {0},
};

static cw_status read_output(cli_call *call, const char *source, cw_train_output *output,
                             cw_error *err)
{
    *output = (cw_train_output){.path = cw_config_string(&call->settings, "run", "output", NULL)};
    if (!output->path)
        return CW_OK;
    CW_TRY(cw_config_bool(&call->settings, "run", "overwrite", &output->overwrite, err));
    CW_TRY(cw_guard_input(output->path, call->operands[0], err));
    CW_TRY(cw_guard_input(output->path, source, err));
    if (cw_config_string(&call->settings, "run", "delays", NULL))
        cw_warn(call->monitor, "a library does not hold --delays; give 'run' the same, or state "
                               "the cables in the configuration, as delay.1");
    return cw_train_output_check(output, false, err);
}

static cw_status read_report(cli_call *call, const char *source, const char *library,
                             cli_report_request *report, cw_error *err)
{
    *report =
        (cli_report_request){.page = cw_config_string(&call->settings, "run", "report", NULL),
                             .folder = cw_config_string(&call->settings, "run", "export", NULL),
                             .config_path = call->operands[0],
                             .source = source,
                             .library = library};
    CW_TRY(cw_config_bool(&call->settings, "run", "overwrite", &report->overwrite, err));
    return cli_report_check(report, err);
}

static cw_status fit(cli_call *call, cw_config *config, cw_fitter **fitter, cw_error *err)
{
    const char *source;
    bool json = false;
    cw_workers workers;
    cw_train_output output;
    cli_report_request report;
    CW_TRY(cli_require(call, "source", &source, err));
    CW_TRY(cw_config_bool(&call->settings, "run", "json", &json, err));
    CW_TRY(cli_workers(call, &workers, err));
    CW_TRY(read_output(call, source, &output, err));
    CW_TRY(read_report(call, source, output.path, &report, err));
    CW_TRY(cli_load_config(call, call->operands[0], config, err));
    CW_TRY(cw_fitter_create(config, &workers, fitter, err));
    cw_experiment_warn(cw_fitter_experiment(*fitter), call->monitor);
    CW_TRY(cw_fitter_read(*fitter, source, err));
    fputs(cw_experiment_account(cw_fitter_experiment(*fitter)), json ? stderr : stdout);
    const cw_fit_outcome *outcome;
    CW_TRY(cw_fitter_finish(*fitter, &outcome, err));
    const cw_json_field fields[] = {
        {"p_value", outcome->p_value}, {"log_evidence", outcome->log_evidence}, {0}};
    if (json)
        CW_TRY(cw_json_print_with(stdout, &outcome->posterior, false, fields, err));
    else
        cli_print_fit(stdout, outcome);
    fflush(stdout);
    cli_print_fit_hints(stderr, cw_fitter_experiment(*fitter), &outcome->posterior);
    CW_TRY(cli_report_write(&report, config, cw_fitter_experiment(*fitter), outcome, err));
    return output.path ? cw_fitter_write_library(*fitter, output.path, err) : CW_OK;
}

static cw_status run(cli_call *call, cw_error *err)
{
    cw_config config = {0};
    cw_fitter *fitter = NULL;
    const cw_status status = fit(call, &config, &fitter, err);
    cw_fitter_destroy(fitter);
    cw_config_free(&config);
    return status;
}

const cli_command cli_command_fit = {
    .name = "fit",
    .usage = "CONFIG --source URI",
    .summary = "from a recording to one posterior, with no library to plan",
    .min_operands = 1,
    .max_operands = 1,
    .flags = {flags, cw_source_settings, cli_thread_flags, cli_set_flags},
    .unread = "schedule",
    .run = run,
};
