/* The settings of an estimator, parsed and checked. */
#pragma once

#include "bayes/prior.h"
#include "config/setting.h"
#include "estimator/detectors.h"
#include "library/library.h"

typedef enum cw_method_name {
    CW_LEARNED,
    CW_TOTAL_TIME,
    CW_HISTOGRAM
} cw_method_name;
typedef enum cw_run_mode {
    CW_WINDOW,
    CW_ACCUMULATE,
    CW_TRACK
} cw_run_mode;

extern const char *const cw_method_names[], *const cw_mode_names[];

/* What cw_options_read reads, but for `channels`, which is a setting of the source too. */
extern const cw_setting cw_estimator_settings[];

/* Negative where the user left it to clickwise. Large: keep it off the stack. */
typedef struct cw_options {
    cw_method_name method;
    cw_run_mode mode;
    double window_waits, window_s; /* both 0 for the library's */
    double epsilon;                /* in the model's unit of time, or in counts */
    int64_t samples, seed;
    size_t filters;                /* how many of the library's hidden-state filters may be used */
    double drift[CW_MAX_UNKNOWNS]; /* the parameter's units per root second */
    double jump_rate_hz;
    int64_t track_step; /* 0 for steps of the tracker's choice */
    cw_detector_map detectors;
    bool channels_named; /* so that clicks on other channels are no surprise */
    cw_prior prior;
} cw_options;

/* The defaults, with the prior that the library was built with. */
cw_status cw_options_init(cw_options *options, const cw_library *library, cw_error *err);

/* Warns of the settings that have no effect with this kind of library, which no table can say. */
void cw_options_warn_idle(const cw_library *library, cw_config *settings,
                          const cw_monitor *monitor);

/* For the C API: refuses keys that no estimator takes. Settings that have no effect are told of in
 * `warning`, which is otherwise left empty. */
cw_status cw_options_check(const cw_library *library, cw_config *settings, cw_error *warning,
                           cw_error *err);

/* For the C API: spells the settings in a message as its keys. Accepts NULL. */
void cw_options_respell(cw_error *message);

/* Applies the keys that `settings` has. */
cw_status cw_options_read(cw_options *options, const cw_library *library, cw_config *settings,
                          cw_error *err);
