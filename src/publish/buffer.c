#include "publish/buffer.h"

#include "base/util.h"
#include "publish/spell.h"

#include <stdlib.h>

/* In a draft, this byte, which JSON never holds, is followed by `numbers` and then their values. */
#define DRAFT_MARK "\1"

typedef struct numbers {
    uint32_t count;
    int digits;
    double negligible;
} numbers;

/* An array as it was last written. */
struct cw_memo {
    cw_buffer values, text;
};

void cw_buffer_clear(cw_buffer *text)
{
    text->size = 0;
    text->failed = false;
}

void cw_buffer_free(cw_buffer *text)
{
    for (size_t i = 0; text->memos && i < CW_BUFFER_MEMOS; i++) {
        free(text->memos[i].values.data);
        free(text->memos[i].text.data);
    }
    free(text->memos);
    free(text->data);
    *text = (cw_buffer){0};
}

bool cw_buffer_grow(cw_buffer *text, size_t more)
{
    const size_t capacity = 2 * (text->size + more) + 4096;
    char *data = realloc(text->data, capacity);
    text->failed |= !data;
    if (data) {
        text->data = data;
        text->capacity = capacity;
    }
    return data;
}

void cw_buffer_bare_integer(cw_buffer *text, int64_t value)
{
    char *out = cw_buffer_room(text, CW_SPELL_ROOM);
    if (out)
        text->size = cw_spell_integer(out, value) - text->data;
}

/* With commas between them. */
static void put_numbers(cw_buffer *text, numbers how, const cw_loose_double *values)
{
    for (size_t done = 0, count; done < how.count; done += count) {
        count = CW_MIN(how.count - done, CW_SPELL_AT_ONCE);
        char *out = cw_buffer_room(text, count * CW_SPELL_ROOM);
        if (!out)
            return;
        out = cw_spell_numbers(out, values + done, count, how.digits, how.negligible);
        text->size = out - text->data - (done + count == how.count);
    }
}

static inline void add_numbers(cw_buffer *text, numbers how, const double *values)
{
    if (!text->drafts) {
        put_numbers(text, how, values);
        return;
    }
    cw_buffer_add(text, DRAFT_MARK);
    cw_buffer_bytes(text, &how, sizeof how);
    cw_buffer_bytes(text, values, how.count * sizeof *values);
}

void cw_buffer_finish_draft(cw_buffer *text, const cw_buffer *draft)
{
    text->failed |= draft->failed;
    for (size_t at = 0; at < draft->size && !text->failed;) {
        const char *mark = memchr(draft->data + at, *DRAFT_MARK, draft->size - at);
        const size_t end = mark ? (size_t)(mark - draft->data) : draft->size;
        cw_buffer_bytes(text, draft->data + at, end - at);
        if (!mark)
            return;
        numbers how;
        memcpy(&how, mark + 1, sizeof how);
        put_numbers(text, how, (const cw_loose_double *)(mark + 1 + sizeof how));
        at = end + 1 + sizeof how + how.count * sizeof(double);
    }
}

void cw_buffer_bare_number(cw_buffer *text, double value, int digits)
{
    add_numbers(text, (numbers){1, digits, 0}, &value);
}

void cw_buffer_numbers(cw_buffer *text, const char *before, const double *values, size_t count,
                       int digits, double negligible)
{
    cw_buffer_add(text, before);
    cw_buffer_add(text, "[");
    add_numbers(text, (numbers){(uint32_t)count, digits, negligible}, values);
    cw_buffer_add(text, "]");
}

void cw_buffer_same_numbers(cw_buffer *text, const char *before, const double *values, size_t count,
                            int digits, size_t memo)
{
    if (!text->memos && !(text->memos = calloc(CW_BUFFER_MEMOS, sizeof *text->memos))) {
        text->failed = true;
        return;
    }
    struct cw_memo *last = &text->memos[memo % CW_BUFFER_MEMOS];
    const size_t size = count * sizeof *values;
    if (size == 0 || last->values.size != size || last->text.failed ||
        memcmp(last->values.data, values, size) != 0) {
        cw_buffer_clear(&last->values);
        cw_buffer_bytes(&last->values, values, size);
        cw_buffer_clear(&last->text);
        cw_buffer_numbers(&last->text, "", values, count, digits, 0);
    }
    cw_buffer_add(text, before);
    cw_buffer_bytes(text, last->text.data, last->text.size);
    text->failed |= last->text.failed;
}

/* The length of the well-formed UTF-8 sequence at `s` (Unicode, table 3-7), or 0. */
static size_t sequence_length(const unsigned char *s)
{
    if (s[0] < 0x80)
        return 1;
    if (s[0] < 0xc2 || s[0] > 0xf4 || (s[0] == 0xe0 && s[1] < 0xa0) ||
        (s[0] == 0xed && s[1] > 0x9f) || (s[0] == 0xf0 && s[1] < 0x90) ||
        (s[0] == 0xf4 && s[1] > 0x8f))
        return 0;
    const size_t length = 2 + (s[0] >= 0xe0) + (s[0] >= 0xf0);
    for (size_t i = 1; i < length; i++)
        if ((s[i] & 0xc0) != 0x80)
            return 0;
    return length;
}

void cw_buffer_bare_string(cw_buffer *text, const char *value)
{
    char *out = cw_buffer_room(text, 6 * strlen(value) + 2);
    if (!out)
        return;
    *out++ = '"';
    for (const unsigned char *s = (const unsigned char *)value; *s;) {
        const size_t length = sequence_length(s);
        if (length == 0) {
            *out++ = '?';
        } else if (*s < 0x20 || *s == '"' || *s == '\\') {
            out = stpcpy(out, "\\u00");
            *out++ = "0123456789abcdef"[*s >> 4];
            *out++ = "0123456789abcdef"[*s & 15];
        } else if (length == 1) {
            *out++ = (char)*s;
        } else {
            out = mempcpy(out, s, length);
        }
        s += length ? length : 1;
    }
    *out++ = '"';
    text->size = out - text->data;
}
