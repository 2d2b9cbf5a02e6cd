#pragma once

#include "cli/cli.h"

/* The part of cli_source_flags that says what a file does not say itself. */
extern const cli_flag cli_format_flags[];
