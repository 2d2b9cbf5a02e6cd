#include "publish/buffer.h"

#include "base/util.h"

#include <math.h>
#include <stdlib.h>

enum {
    DIGITS = 16,                  /* worked out and copied at once, however few are wanted */
    NUMBER_ROOM = 2 * DIGITS + 8, /* so many on each side of the point, a sign and a comma */
    NUMBERS_AT_ONCE = 128,
    LAST_EXACT_POWER = 22
};

static const double power_of_ten[LAST_EXACT_POWER + 1] = {
    1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
    1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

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
    const uint64_t last = eight_digits(value % 100000000);
    if (value >= 100000000)
        return put_digits(put_whole(out, value / 100000000), last, 8);
    const int zeros = last ? __builtin_ctzll(last) / 8 : 7;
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
    char digits[2 * DIGITS];
    int count, exponent;
} decimal;

static void round_to_digits(double x, int count, decimal *d)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    /* The binary exponent times log10(2): right, or one too low. */
    d->exponent = (bits >> 52 ? (int)(bits >> 52) - 1023 : ilogb(x)) * 78913 >> 18;
    double scaled = times_power_of_ten(x, count - 1 - d->exponent);
    while (scaled + 0.5 >= power_of_ten[count])
        scaled = times_power_of_ten(x, count - 1 - ++d->exponent);
    const uint64_t all = (int64_t)rint(scaled) * (int64_t)power_of_ten[DIGITS - count];
    const uint64_t first = eight_digits(all / 100000000), second = eight_digits(all % 100000000);
    put_digits(put_digits(d->digits, first, 8), second, 8);
    d->count = second ? DIGITS - __builtin_clzll(second) / 8 : 8 - __builtin_clzll(first) / 8;
}

/* Writes the digits with a point after the first `whole` of them, or padded with zeros to that. */
static char *put_pointed(char *out, const decimal *d, int whole)
{
    memcpy(out, d->digits, DIGITS);
    out[whole] = '.';
    memcpy(out + whole + 1, d->digits + whole, DIGITS);
    return out + (d->count > whole ? d->count + 1 : whole);
}

static char *put_number(char *out, double x, int digits)
{
    if (!isfinite(x))
        return stpcpy(out, "null");
    if (x == 0)
        return stpcpy(out, "0");
    if (x < 0)
        *out++ = '-';
    decimal d = {0};
    round_to_digits(fabs(x), digits, &d);
    if (d.exponent >= 0 && d.exponent < 15)
        return put_pointed(out, &d, d.exponent + 1);
    if (d.exponent < 0 && d.exponent >= -4) {
        stpcpy(out, "0.000");
        return (char *)memcpy(out + 1 - d.exponent, d.digits, DIGITS) + d.count;
    }
    return put_integer(stpcpy(put_pointed(out, &d, 1), "e"), d.exponent);
}

void cw_buffer_bare_integer(cw_buffer *text, int64_t value)
{
    char *out = cw_buffer_room(text, NUMBER_ROOM);
    if (out)
        text->size = put_integer(out, value) - text->data;
}

void cw_buffer_bare_number(cw_buffer *text, double value, int digits)
{
    char *out = cw_buffer_room(text, NUMBER_ROOM);
    if (out)
        text->size = put_number(out, value, digits) - text->data;
}

void cw_buffer_numbers(cw_buffer *text, const char *before, const double *values, size_t count,
                       int digits, double negligible)
{
    cw_buffer_add(text, before);
    cw_buffer_add(text, "[");
    for (size_t i = 0; i < count;) {
        const size_t end = CW_MIN(count, i + NUMBERS_AT_ONCE);
        char *out = cw_buffer_room(text, (size_t)NUMBERS_AT_ONCE * NUMBER_ROOM);
        if (!out)
            return;
        for (; i < end; i++) {
            if (fabs(values[i]) < negligible)
                *out++ = '0';
            else
                out = put_number(out, values[i], digits);
            *out++ = ',';
        }
        text->size = out - text->data - (end == count);
    }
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
