/* What `info` says of a library. */
#pragma once

#include "core/error.h"

#include <stdbool.h>

bool cli_is_library(const char *path);
cw_status cli_library_info(const char *path, bool json, cw_error *err);
