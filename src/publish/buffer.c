#include "publish/buffer.h"

#include "base/util.h"

#include <math.h>
#include <stdlib.h>

enum {
    DIGITS = 16,      /* worked out and written at once, however few are wanted */
    NUMBER_ROOM = 32, /* sign, digits, point, an exponent written as eight digits, and a comma */
    NUMBERS_AT_ONCE = 128,
    LAST_EXACT_POWER = 22
};

static const double power_of_ten[LAST_EXACT_POWER + 1] = {
    1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
    1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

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

/* The digits of a number below 10^8, one to a byte, the first in the lowest. Each step divides
 * every lane of the word at once, by 100 and then by 10. */
static uint64_t eight_digits(uint64_t value)
{
    uint64_t lanes = value / 10000 | value % 10000 << 32;
    uint64_t upper = lanes * 10486 >> 20 & 0x7f0000007f;
    lanes = upper | (lanes - 100 * upper) << 16;
    upper = lanes * 103 >> 10 & 0x000f000f000f000f;
    return upper | (lanes - 10 * upper) << 8;
}

static char *put_digits(char *out, uint64_t digits, int count)
{
    digits |= 0x3030303030303030; /* '0' in each */
    memcpy(out, &digits, sizeof digits);
    return out + count;
}

static char *put_whole(char *out, uint64_t value) /* NOLINT(misc-no-recursion) */
{
    if (value < 100) /* as most exponents are */
        return put_digits(out, value < 10 ? value : value / 10 | value % 10 << 8,
                          1 + (value >= 10));
    const uint64_t last = eight_digits(value % 100000000);
    if (value >= 100000000)
        return put_digits(put_whole(out, value / 100000000), last, 8);
    const int zeros = __builtin_ctzll(last) / 8;
    return put_digits(out, last >> 8 * zeros, 8 - zeros);
}

static char *put_integer(char *out, int64_t value)
{
    *out = '-';
    return put_whole(out + (value < 0), value < 0 ? -(uint64_t)value : (uint64_t)value);
}

static double times_power_of_ten(double x, int power)
{
    for (; power > LAST_EXACT_POWER; power -= LAST_EXACT_POWER)
        x *= power_of_ten[LAST_EXACT_POWER];
    for (; power < -LAST_EXACT_POWER; power += LAST_EXACT_POWER)
        x /= power_of_ten[LAST_EXACT_POWER];
    return power >= 0 ? x * power_of_ten[power] : x / power_of_ten[-power];
}

/* A positive number as `count` digits and then zeros. The first stands for 10^exponent. */
typedef struct decimal {
    uint64_t first_eight, last_eight;
    int count, exponent;
} decimal;

/* Right, or seldom one too low. A double's upper bits are a little under 4096 log2, the margin
 * covers the rounding of log10(2), and 78913 / 2^18 is that. */
static int decimal_exponent(double x)
{
    int64_t bits;
    memcpy(&bits, &x, sizeof bits);
    const int64_t log2 = bits >> 52 ? (bits >> 40) - (1023 << 12) : ilogb(x) * INT64_C(4096);
    return (int)((log2 - 16) * 78913 >> 30);
}

static decimal round_to_digits(double x, int count)
{
    int exponent = decimal_exponent(x);
    double scaled = times_power_of_ten(x, count - 1 - exponent);
    while (scaled + 0.5 >= power_of_ten[count])
        scaled = times_power_of_ten(x, count - 1 - ++exponent);
    const uint64_t all = (int64_t)rint(scaled) * (int64_t)power_of_ten[DIGITS - count];
    const uint64_t first = eight_digits(all / 100000000), last = eight_digits(all % 100000000);
    count = last ? DIGITS - __builtin_clzll(last) / 8 : 8 - __builtin_clzll(first) / 8;
    return (decimal){first, last, count, exponent};
}

static char *put_decimal(char *out, decimal d)
{
    return put_digits(put_digits(out, d.first_eight, 8), d.last_eight, d.count - 8);
}

/* Writes the digits with a point after the first `whole` of them, or padded with zeros to that. */
static inline char *put_pointed(char *out, decimal d, int whole)
{
    if (d.count <= whole)
        return put_decimal(out, d) + (whole - d.count);
    char *end = put_decimal(out + 1, d);
    for (int i = 0; i < whole; i++)
        out[i] = out[i + 1];
    out[whole] = '.';
    return end;
}

static char *put_number(char *out, double x, int digits)
{
    if (!isfinite(x))
        return stpcpy(out, "null");
    if (x == 0)
        return stpcpy(out, "0");
    if (x < 0)
        *out++ = '-';
    const decimal d = round_to_digits(fabs(x), digits);
    if (d.exponent >= 0 && d.exponent < 15)
        return put_pointed(out, d, d.exponent + 1);
    if (d.exponent < 0 && d.exponent >= -4) {
        stpcpy(out, "0.000");
        return put_decimal(out + 1 - d.exponent, d);
    }
    return put_integer(stpcpy(put_pointed(out, d, 1), "e"), d.exponent);
}

void cw_buffer_bare_integer(cw_buffer *text, int64_t value)
{
    char *out = cw_buffer_room(text, NUMBER_ROOM);
    if (out)
        text->size = put_integer(out, value) - text->data;
}

/* With commas between them. `values` need not be aligned. */
static void put_numbers(cw_buffer *text, numbers how, const char *values)
{
    for (size_t i = 0; i < how.count;) {
        const size_t end = CW_MIN(how.count, i + NUMBERS_AT_ONCE);
        char *out = cw_buffer_room(text, (end - i) * NUMBER_ROOM);
        if (!out)
            return;
        for (; i < end; i++) {
            double value;
            memcpy(&value, values + i * sizeof value, sizeof value);
            if (fabs(value) < how.negligible)
                *out++ = '0';
            else
                out = put_number(out, value, how.digits);
            *out++ = ',';
        }
        text->size = out - text->data - (end == how.count);
    }
}

static inline void add_numbers(cw_buffer *text, numbers how, const double *values)
{
    if (!text->drafts) {
        put_numbers(text, how, (const char *)values);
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
        put_numbers(text, how, mark + 1 + sizeof how);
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
