#include "cli/making.h"

const cli_flag cli_making_flags[] = {
    {"output", "LIB", "the file to write", .letter = 'o'},
    {"threads", "N", .help = "one for each core by default"},
    {0},
};

cw_status cli_making(cli_call *call, const char **output, cw_workers *workers, cw_error *err)
{
    int64_t threads = (int64_t)cw_cores();
    CW_TRY(cli_require(call, "output", output, err));
    CW_TRY(cw_config_integer(&call->settings, "run", "threads", 1, 1024, &threads, err));
    *workers = (cw_workers){(size_t)threads, call->monitor};
    return CW_OK;
}
