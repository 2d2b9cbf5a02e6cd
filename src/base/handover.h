/* Writing to memory that another core has read. An ordinary store must first fetch its cache line
 * back from that core, which between two core complexes costs more than decoding the clicks in it.
 */
#pragma once

#include <stddef.h>
#include <string.h>

/* A long copy. The string instruction overwrites whole lines without fetching them; memcpy does not
 * always choose it. */
static inline void cw_overwrite(void *to, const void *from, size_t size)
{
#if defined(__x86_64__) && !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__) &&      \
    !defined(__clang_analyzer__)
    __asm__ volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(size) : : "memory");
#else
    memcpy(to, from, size);
#endif
}

/* Starts to fetch the lines for a short copy that is still some way off. */
static inline void cw_claim(const char *to, size_t size)
{
    for (size_t i = 0; i < size; i += 64)
#ifdef __x86_64__ /* where the builtin would fetch them only for reading */
        __asm__("prefetchw %0" : : "m"(to[i]));
#else
        __builtin_prefetch(to + i, 1);
#endif
}
