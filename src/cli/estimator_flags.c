#include "cli/cli.h"

const cli_flag cli_estimator_flags[] = {
    {"method", "NAME", .help = "learned (the default), total-time or histogram"},
    {"mode", "NAME", .help = "window, accumulate or track"},
    {"prior", "NAME=FORM", .help = "flat, normal(MEAN,SD), log-uniform or table(FILE.csv)",
     .repeats = true},
    {"drift", "NAME=SIZE", .help = "track: how far it wanders, such as 'delta=0.5 per 10 ms'",
     .repeats = true},
    {"jump-rate", "RATE", .help = "track: how often it jumps, such as '2 Hz' or '5 s'"},
    {"track-step", "N", .help = "track: clicks between updates of the filter"},
    {"hidden-states", "16|8|off", .help = "fewer give up some accuracy for a higher click rate"},
    {"epsilon", "X", .help = "the paper's threshold; chosen for each posterior by default"},
    {"samples", "N", .help = "the paper's number of library records drawn; all by default"},
    {"seed", "S", .help = "for drawing those samples"},
    {0},
};
