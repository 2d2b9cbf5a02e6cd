/* Unwraps a counter in a format that does not flag its wraps. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Starts zeroed. */
typedef struct cw_counter {
    uint64_t ticks;
    bool running;
} cw_counter;

/* A step back of less than `slack` is disorder; any other is a wrap. */
static inline int64_t cw_counter_unwrap(cw_counter *counter, uint64_t raw, int bits, uint64_t slack)
{
    const uint64_t mask = (UINT64_C(1) << bits) - 1;
    const uint64_t step = ((raw - counter->ticks + slack) & mask) - slack;
    counter->ticks = counter->running ? counter->ticks + step : raw;
    counter->running = true;
    return (int64_t)counter->ticks;
}
