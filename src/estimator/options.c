#include "estimator/options.h"

#include "base/util.h"
#include "config/window.h"
#include "estimator/drift.h"

#include <stdlib.h>

const char *const cw_method_names[] = {"learned", "total-time", "histogram", NULL};
const char *const cw_mode_names[] = {"window", "accumulate", "track", NULL};

#define PAPER_METHODS "method=total-time|method=histogram"

const cw_setting cw_estimator_settings[] = {
    {"method", "learned|total-time|histogram", .help = "the first by default; or the paper's"},
    {"mode", "window|accumulate|track", .help = "which clicks count; the last window by default"},
    {"window", "N|TIME", .help = "its length in waits or seconds, for a library with no grid"},
    {"prior", "NAME=FORM", .help = "flat, normal(MEAN,SD), log-uniform or table(FILE.csv)",
     .repeats = true},
    {"drift", "NAME=SIZE", .help = "how far it wanders, such as 'delta=0.5 per 10 ms'",
     .needs = "mode=track", .repeats = true},
    {"jump-rate", "RATE", .help = "how often it jumps, such as '2 Hz' or '5 s'",
     .needs = "mode=track"},
    {"track-step", "N", .help = "clicks between updates of the filter", .needs = "mode=track"},
    {"hidden-states", "16|8|off", .help = "fewer give up some accuracy for a higher click rate",
     .unless = PAPER_METHODS},
    {"epsilon", "X", .help = "the paper's threshold; chosen for each posterior by default"},
    {"samples", "N", .help = "the paper's number of library records drawn; all by default"},
    {"seed", "S", .help = "for drawing library records, or with no grid the particles"},
    {0},
};

static const cw_setting api_settings[] = {
    {.table = cw_estimator_settings},
    {"channels", "LIST", .help = "the channel of each of the library's detectors"},
    {0},
};

static void add_warning(void *user, const char *message)
{
    cw_error *all = user;
    cw_error_append(all, "%s%s", *all->message ? "; " : "", message);
}

void cw_options_warn_idle(const cw_library *library, cw_config *settings, const cw_monitor *monitor)
{
    static const cw_setting with_grid[] = {
        {"seed", "S", .needs = "samples"},
        {0},
    };
    static const char *const grid_only[] = {"jump_rate", "track_step", "hidden_states"};
    if (!cw_library_is_gridless(library)) {
        cw_settings_warn_idle(with_grid, settings, monitor);
        return;
    }
    for (size_t i = 0; i < CW_COUNT(grid_only); i++) {
        const cw_entry *entry = cw_config_find(settings, "run", grid_only[i]);
        cw_error warning = {"has no effect with a library that has no grid"};
        if (!entry)
            continue;
        cw_entry_blame(entry, &warning);
        cw_warn(monitor, "%s", warning.message);
    }
}

cw_status cw_options_check(const cw_library *library, cw_config *settings, cw_error *warning,
                           cw_error *err)
{
    *warning = (cw_error){""};
    cw_settings_warn_idle(api_settings, settings, &(cw_monitor){add_warning, .user = warning});
    cw_options_warn_idle(library, settings, &(cw_monitor){add_warning, .user = warning});
    cw_options_respell(warning);
    return cw_settings_check(api_settings, settings, err);
}

void cw_options_respell(cw_error *message)
{
    cw_settings_respell(api_settings, message);
}

/* One detector takes every channel that the source lets through, so its list is not our concern. */
static cw_status map_channels(cw_options *options, const cw_library *library, const char *text,
                              cw_error *err)
{
    const size_t detectors = cw_library_detectors(library);
    if (detectors == 1)
        return CW_OK;
    CW_TRY(cw_detector_map_parse(&options->detectors, text, err));
    if (options->detectors.count != detectors)
        return CW_FAIL(err, CW_ERR_USAGE,
                       "name one channel for each of the library's %zu detectors", detectors);
    return CW_OK;
}

cw_status cw_options_init(cw_options *options, const cw_library *library, cw_error *err)
{
    memset(options, 0, sizeof *options);
    options->epsilon = options->jump_rate_hz = -1;
    options->samples = -1;
    options->seed = 1;
    options->filters = CW_MAX_FILTERS;
    for (size_t a = 0; a < CW_MAX_UNKNOWNS; a++)
        options->drift[a] = -1;
    options->detectors = (cw_detector_map){cw_library_detectors(library), {0, 1, 2, 3, 4, 5, 6, 7}};

    const cw_domain domain = cw_library_domain(library);
    cw_prior_init(&options->prior, &domain);
    cw_config config = {0};
    cw_status status = cw_config_parse(&config, library->config, "the library", err);
    if (status == CW_OK)
        status = cw_prior_apply_section(&options->prior, &domain, &config, err);
    /* An imported library remembers the channels of its recordings. */
    const char *channels = cw_config_string(&config, "library", "channels", NULL);
    if (status == CW_OK && channels)
        status = map_channels(options, library, channels, err);
    cw_config_free(&config);
    return status;
}

/* Each of these reads one entry's value, which it may cut up. */
typedef cw_status reader(cw_options *options, const cw_library *library, char *text, cw_error *err);

static cw_status read_epsilon(cw_options *options, const cw_library *library, char *text,
                              cw_error *err)
{
    cw_quantity epsilon;
    CW_TRY(cw_parse_quantity(text, &epsilon, err));
    const bool timed = epsilon.dimension == CW_TIME && options->method == CW_TOTAL_TIME;
    if (epsilon.value < 0 || epsilon.value > 1e30 || (epsilon.dimension != CW_BARE && !timed))
        return CW_FAIL(err, CW_ERR_USAGE,
                       "give a time for total-time or a count for histogram, from 0 to 1e30");
    options->epsilon = cw_in_model_units(epsilon, library->facts.time_unit_s);
    return CW_OK;
}

static cw_status read_window(cw_options *options, const cw_library *library, char *text,
                             cw_error *err)
{
    if (!cw_library_is_gridless(library))
        return CW_FAIL(err, CW_ERR_USAGE,
                       "a grid's window is fixed; set it under [library] and build again");
    return cw_window_parse(text, &options->window_waits, &options->window_s, err);
}

static cw_status read_prior(cw_options *options, const cw_library *library, char *text,
                            cw_error *err)
{
    const cw_domain domain = cw_library_domain(library);
    return cw_prior_apply(&options->prior, &domain, text, err);
}

/* The unit of a bare time; 0 for a model in which every time carries its own. */
static double stated_time_unit_s(const cw_library *library)
{
    const bool stated =
        strcasestr(library->config, "\ntime_unit =") || strstr(library->config, "kind = imported");
    return stated ? library->facts.time_unit_s : 0;
}

/* "delta=0.5 per 10 ms; rabi=0.1/s". With one unknown its name may be left out. */
static cw_status read_drift(cw_options *options, const cw_library *library, char *text,
                            cw_error *err)
{
    for (char *item; (item = strsep(&text, ";"));) {
        size_t i;
        const char *name = strchr(item, '=') ? cw_trim(strsep(&item, "=")) : NULL;
        CW_TRY(cw_library_find(library, name, &i, err));
        CW_TRY(cw_drift_parse(item, &library->unknown[i], stated_time_unit_s(library),
                              &options->drift[i], err));
    }
    return CW_OK;
}

/* A rate, or the mean time between jumps. */
static cw_status read_jump_rate(cw_options *options, const cw_library *library, char *text,
                                cw_error *err)
{
    (void)library;
    cw_quantity rate;
    CW_TRY(cw_parse_quantity(text, &rate, err));
    options->jump_rate_hz = rate.dimension == CW_TIME ? 1 / rate.value : rate.value;
    if (!(options->jump_rate_hz >= 0 && options->jump_rate_hz < 1e30))
        return CW_FAIL(err, CW_ERR_USAGE,
                       "give a rate like 2 Hz, or a time between jumps like 5 s");
    return CW_OK;
}

static cw_status read_channels(cw_options *options, const cw_library *library, char *text,
                               cw_error *err)
{
    options->channels_named = true;
    return map_channels(options, library, cw_trim(text), err);
}

static cw_status read_entry(cw_options *options, const cw_library *library, cw_config *settings,
                            const char *key, reader *read, cw_error *err)
{
    const cw_entry *entry = cw_config_find(settings, "run", key);
    if (!entry)
        return CW_OK;
    char *text = strdup(entry->value);
    if (!text)
        return CW_NO_MEMORY(err);
    const cw_status status = read(options, library, text, err);
    free(text);
    return status == CW_OK ? CW_OK : cw_entry_blame(entry, err);
}

static cw_status check_combination(const cw_options *options, const cw_library *library,
                                   cw_error *err)
{
    if (options->method != CW_LEARNED && cw_library_is_gridless(library))
        return CW_FAIL(err, CW_ERR_USAGE,
                       "%s needs a library with a grid; give each unknown LOW : HIGH : POINTS",
                       cw_method_names[options->method]);
    if (options->method == CW_LEARNED && (options->epsilon >= 0 || options->samples >= 0))
        return CW_FAIL(err, CW_ERR_USAGE,
                       "epsilon and samples belong to the paper's methods; add --method total-time "
                       "or --method histogram");
    if (options->method != CW_LEARNED && options->mode != CW_WINDOW)
        return CW_FAIL(err, CW_ERR_USAGE,
                       "%s sees one window at a time; for mode %s use method learned",
                       cw_method_names[options->method], cw_mode_names[options->mode]);
    return CW_OK;
}

cw_status cw_options_read(cw_options *options, const cw_library *library, cw_config *settings,
                          cw_error *err)
{
    int method = (int)options->method, mode = (int)options->mode;
    CW_TRY(cw_config_choice(settings, "run", "method", cw_method_names, &method, err));
    CW_TRY(cw_config_choice(settings, "run", "mode", cw_mode_names, &mode, err));
    options->method = (cw_method_name)method;
    options->mode = (cw_run_mode)mode;
    CW_TRY(cw_config_integer(settings, "run", "samples", 1, INT64_MAX, &options->samples, err));
    CW_TRY(cw_config_integer(settings, "run", "seed", 0, INT64_MAX, &options->seed, err));
    CW_TRY(cw_config_integer(settings, "run", "track_step", 1, 1000000, &options->track_step, err));
    static const char *const state_counts[] = {"off", "8", "16", "on", NULL};
    int filters = (int)options->filters;
    CW_TRY(cw_config_choice(settings, "run", "hidden_states", state_counts, &filters, err));
    options->filters = (size_t)filters;
    const cw_domain domain = cw_library_domain(library);
    CW_TRY(cw_prior_apply_section(&options->prior, &domain, settings, err));
    CW_TRY(read_entry(options, library, settings, "window", read_window, err));
    CW_TRY(read_entry(options, library, settings, "prior", read_prior, err));
    CW_TRY(read_entry(options, library, settings, "epsilon", read_epsilon, err));
    CW_TRY(read_entry(options, library, settings, "drift", read_drift, err));
    CW_TRY(read_entry(options, library, settings, "jump_rate", read_jump_rate, err));
    CW_TRY(read_entry(options, library, settings, "channels", read_channels, err));
    return check_combination(options, library, err);
}
