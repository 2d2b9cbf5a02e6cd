/* The few helpers that C lacks. */
#pragma once

#include <stdint.h>
#include <string.h>
#include <time.h>

#define CW_COUNT(array) (sizeof(array) / sizeof((array)[0]))

/* These evaluate their arguments twice. */
#define CW_MIN(a, b) ((a) < (b) ? (a) : (b))
#define CW_MAX(a, b) ((a) > (b) ? (a) : (b))
#define CW_CLAMP(x, low, high) CW_MIN(CW_MAX(x, low), high)

/* Compiles a function whose loops vectorise for AVX2 as well; the loader picks. CW_WIDE adds
 * AVX-512, for loops long enough to gain by it. ThreadSanitizer cannot start a program that makes
 * this choice before the sanitizer itself is ready. */
#if defined(__x86_64__) && __GNUC__ >= 12 && !defined(__clang__) && !defined(__SANITIZE_THREAD__)
#define CW_VECTORISED __attribute__((target_clones("arch=x86-64-v3", "default")))
#define CW_WIDE __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define CW_VECTORISED
#define CW_WIDE
#endif

/* Nanoseconds on a clock that never steps. */
static inline int64_t cw_now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

/* Nanoseconds since 1970. */
static inline int64_t cw_wall_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

/* Cuts blanks from the end of `text`, and returns where it starts without them. */
static inline char *cw_trim(char *text)
{
    text += strspn(text, " \t");
    for (size_t n = strlen(text); n > 0 && (text[n - 1] == ' ' || text[n - 1] == '\t'); n--)
        text[n - 1] = '\0';
    return text;
}
