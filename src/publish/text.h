/* JSON text, written by hand because messages lie on the hot path, where printf is too slow and
 * follows the locale. A text that is reused stops allocating once it has grown. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* A zeroed text is empty and valid. It ends with no NUL. */
typedef struct cw_text {
    char *data;
    size_t size, capacity;
    bool failed; /* memory ran out, so something is missing */
} cw_text;

void cw_text_clear(cw_text *text);
void cw_text_free(cw_text *text);

void cw_text_bytes(cw_text *text, const void *bytes, size_t size);

static inline void cw_text_add(cw_text *text, const char *literal)
{
    cw_text_bytes(text, literal, strlen(literal));
}

/* Each of these writes `before` and then a value. */
void cw_text_integer(cw_text *text, const char *before, int64_t value);
/* Quoted and escaped; bytes that are no UTF-8 become '?'. */
void cw_text_string(cw_text *text, const char *before, const char *value);
/* At most `digits` (1 to 14) significant digits. JSON has no NaN or infinity: they become null. */
void cw_text_number(cw_text *text, const char *before, double value, int digits);
/* An array, in which values nearer to 0 than `negligible` are written as 0. */
void cw_text_numbers(cw_text *text, const char *before, const double *values, size_t count,
                     int digits, double negligible);
