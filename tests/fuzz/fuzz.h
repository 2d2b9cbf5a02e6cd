/* The entry point that each fuzz target defines. It aborts when an invariant fails. */
#pragma once

#include <stddef.h>
#include <stdint.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
