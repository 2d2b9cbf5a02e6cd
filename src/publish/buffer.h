/* A growing array of bytes, and JSON values to append to it. They are written by hand because
 * messages lie on the hot path, where printf is too slow and follows the locale. A buffer that is
 * reused stops allocating once it has grown. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define CW_BUFFER_MEMOS 16

/* A zeroed buffer is empty and valid. It ends with no NUL. */
typedef struct cw_buffer {
    char *data;
    size_t size, capacity;
    bool failed; /* memory ran out, so something is missing */
    bool drafts; /* real numbers are only noted, so that another thread can spell them out */
    struct cw_memo *memos; /* outlast a clearing */
} cw_buffer;

void cw_buffer_clear(cw_buffer *text);
void cw_buffer_free(cw_buffer *text);

/* Appends what a buffer that `drafts` holds, with its numbers spelt out. */
void cw_buffer_finish_draft(cw_buffer *text, const cw_buffer *draft);

/* What follows is inline, so that a literal's length is known and its copy is a move or two. */
bool cw_buffer_grow(cw_buffer *text, size_t more);

/* Where up to `more` bytes may be written, or NULL. */
static inline char *cw_buffer_room(cw_buffer *text, size_t more)
{
    const bool fits = text->size + more < text->capacity || cw_buffer_grow(text, more);
    return fits ? text->data + text->size : NULL;
}

static inline void cw_buffer_bytes(cw_buffer *text, const void *bytes, size_t size)
{
    char *out = cw_buffer_room(text, size);
    if (out && size > 0) {
        memcpy(out, bytes, size);
        text->size += size;
    }
}

static inline void cw_buffer_add(cw_buffer *text, const char *literal)
{
    cw_buffer_bytes(text, literal, strlen(literal));
}

void cw_buffer_bare_integer(cw_buffer *text, int64_t value);
/* Quoted and escaped; bytes that are no UTF-8 become '?'. */
void cw_buffer_bare_string(cw_buffer *text, const char *value);
/* At most `digits` (1 to 14) significant digits. JSON has no NaN or infinity: they become null. */
void cw_buffer_bare_number(cw_buffer *text, double value, int digits);

/* Each of these writes `before` and then a value. */
static inline void cw_buffer_integer(cw_buffer *text, const char *before, int64_t value)
{
    cw_buffer_add(text, before);
    cw_buffer_bare_integer(text, value);
}

static inline void cw_buffer_string(cw_buffer *text, const char *before, const char *value)
{
    cw_buffer_add(text, before);
    cw_buffer_bare_string(text, value);
}

static inline void cw_buffer_number(cw_buffer *text, const char *before, double value, int digits)
{
    cw_buffer_add(text, before);
    cw_buffer_bare_number(text, value, digits);
}

/* An array, in which values nearer to 0 than `negligible` are written as 0. */
void cw_buffer_numbers(cw_buffer *text, const char *before, const double *values, size_t count,
                       int digits, double negligible);
/* An array that seldom changes, such as a grid. It is formatted only if it differs from the last
 * that had this `memo`, with which the same `digits` must always go. */
void cw_buffer_same_numbers(cw_buffer *text, const char *before, const double *values, size_t count,
                            int digits, size_t memo);
