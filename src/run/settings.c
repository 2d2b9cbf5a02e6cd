#include "run/settings.h"

#include "drivers/settings.h"
#include "estimator/options.h"

const cw_setting cw_web_settings[] = {
    {"web", "[HOST:]PORT", .help = "serve a live page, on 127.0.0.1 unless a host is named"},
    {0},
};

const cw_setting cw_run_settings[] = {
    {"library", "LIB", .help = "the library, from build, import or fit -o"},
    {"source", "URI", .help = "a recording, - for standard input, sim:CONFIG?delta=1, or a device"},
    {"batch", "N", .help = "a posterior every N clicks; default: the library's window; 0: none"},
    {"interval", "TIME", .help = "and at least this often; default: 250 ms, but none for a replay"},
    {"json", NULL, .help = "print each posterior as a line of JSON"},
    {"joint", NULL, .help = "add the joint posterior of several unknowns to each message",
     .needs = "json|publish"},
    {"publish", "ENDPOINT", .help = "publish on ZeroMQ: PORT, tcp://HOST:PORT or ipc://PATH"},
    {"control", "ENDPOINT", .help = "answer requests on ZeroMQ"},
    {"curve-key", "FILE", .help = "encrypt both sockets with this secret key"},
    {"curve-clients", "FILE", .help = "and admit only these public keys",
     .needs = "publish|control"},
    {"osc", "URL", .help = "send OSC: PORT or osc.udp://HOST:PORT"},
    {.table = cw_web_settings},
    {"record", "FILE", .help = "save the clicks and gaps, as .ptu, .npy or .csv"},
    {"overwrite", NULL, .help = "replace the recording if it exists", .needs = "record"},
    {"checkpoint", "FILE", .help = "save what has been learned every second, and resume from it"},
    {"busy-poll", NULL, .help = "spin instead of sleeping while there are no clicks"},
    {"pin", "CPU[,CPU]", .help = "pin the estimator's thread, and the source's"},
    {"priority", "N", .help = "real-time priority, from 1 to 99"},
    {"lock-memory", NULL, .help = "keep the run and its library out of swap"},
    {.table = cw_estimator_settings},
    {.table = cw_source_settings},
    {0},
};
