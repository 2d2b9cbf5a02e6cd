#include "cli/making.h"

static cw_status run(cli_call *call, cw_error *err)
{
    const char *output;
    cw_workers workers;
    CW_TRY(cli_making(call, &output, &workers, err));
    return cw_merge_shards(call->operands, call->operand_count, output, &workers, err);
}

const cli_command cli_command_merge = {
    .name = "merge",
    .usage = "SHARD... -o LIB",
    .summary = "make a library from the shards of a build",
    .min_operands = 1,
    .max_operands = SIZE_MAX,
    .flags = {cli_making_flags, cli_thread_flags},
    .run = run,
};
