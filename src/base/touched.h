/* Memory for real-time calls, which must not take page faults. */
#pragma once

#include <stdlib.h>
#include <string.h>

/* Writes to every page, keeping the bytes. Accepts NULL, and returns `memory`. */
static inline void *cw_touch(void *memory, size_t size)
{
    volatile char *bytes = memory; /* or the compiler would drop the writes */
    for (size_t i = 0; bytes && i < size; i += 4096)
        bytes[i] = bytes[i];
    if (bytes && size > 0)
        bytes[size - 1] = bytes[size - 1];
    return memory;
}

static inline void *cw_calloc_touched(size_t count, size_t size)
{
    return cw_touch(calloc(count, size), count * size);
}

/* Zeroed and touched, in whole vectors of the widest kind, and aligned for them. */
static inline void *cw_calloc_wide(size_t size)
{
    const size_t vector = 64, whole = (size / vector + 1) * vector;
    void *memory = aligned_alloc(vector, whole);
    return memory ? memset(memory, 0, whole) : NULL;
}
