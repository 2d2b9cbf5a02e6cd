#include "publish/spell.h"

#include "base/lanes.h"
#include "base/util.h"

#include <math.h>
#include <stdbool.h>

enum {
    DIGITS = 16, /* worked out and written at once, however few are wanted */
    LAST_EXACT_POWER = 22
};

static const double power_of_ten[LAST_EXACT_POWER + 1] = {
    1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
    1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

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

char *cw_spell_integer(char *out, int64_t value)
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
    return cw_spell_integer(stpcpy(put_pointed(out, d, 1), "e"), d.exponent);
}

/* A posterior has hundreds of probabilities. Each is spelt as three words: up to its first digit
 * and any point, the other eight digits, and the rest. Only those digits differ within a decade. */
typedef struct decade {
    char head[8], tail[8];
    uint8_t place; /* of the first digit in the head, in bits */
    uint8_t head_size, tail_size;
    uint8_t point; /* 1 if the head ends in a point */
} decade;

#define EXPONENT(n)                                                                                \
    {                                                                                              \
        "0.", "e-" #n ",", 0, 2, sizeof "e-" #n, 1                                                 \
    }

/* By minus the exponent. */
static const decade decades[] = {{"0.", ",", 0, 2, 1, 1},
                                 {"0.0", ",", 16, 3, 1, 0},
                                 {"0.00", ",", 24, 4, 1, 0},
                                 {"0.000", ",", 32, 5, 1, 0},
                                 {"0.0000", ",", 40, 6, 1, 0},
                                 EXPONENT(5),
                                 EXPONENT(6),
                                 EXPONENT(7),
                                 EXPONENT(8),
                                 EXPONENT(9),
                                 EXPONENT(10),
                                 EXPONENT(11),
                                 EXPONENT(12),
                                 EXPONENT(13),
                                 EXPONENT(14),
                                 EXPONENT(15),
                                 EXPONENT(16),
                                 EXPONENT(17),
                                 EXPONENT(18),
                                 EXPONENT(19),
                                 EXPONENT(20)};

typedef struct probabilities {
    uint32_t decade[CW_SPELL_AT_ONCE], first[CW_SPELL_AT_ONCE];
    uint32_t upper[CW_SPELL_AT_ONCE], lower[CW_SPELL_AT_ONCE]; /* four digits each */
    uint32_t kept[CW_SPELL_AT_ONCE]; /* of those eight, without trailing zeros */
} probabilities;

/* As eight_digits. */
CW_INLINE uint32_t four_digits(uint32_t value)
{
    uint32_t upper = value * 10486 >> 20;
    const uint32_t lanes = upper | (value - 100 * upper) << 16;
    upper = lanes * 103 >> 10 & 0x000f000f;
    return upper | (lanes - 10 * upper) << 8;
}

CW_INLINE uint32_t digits_kept(uint32_t four)
{
    return (four > 0) + (four > 0xff) + (four > 0xffff) + (four > 0xffffff);
}

/* Returns false if a value is no probability. The exponent is found by bisection, which needs no
 * table and so goes through vectors. */
CW_WIDE static bool find_digits(const cw_loose_double *values, size_t count,
                                probabilities *restrict out)
{
    int32_t scaled[CW_SPELL_AT_ONCE], exponent[CW_SPELL_AT_ONCE];
    double strays = 0;
#pragma omp simd reduction(+ : strays)
    for (size_t i = 0; i < count; i++) {
        const double at_most_one = values[i] <= 1 ? values[i] : -1;
        strays += at_most_one < 0 ? 1 : 0;
        double x = at_most_one < CW_LEAST_PROBABILITY ? 0 : at_most_one, decades_down = 0;
#pragma GCC unroll 5
        for (int halvings = 0; halvings < 5; halvings++) {
            const int step = 16 >> halvings;
            const bool below = x < 10 / power_of_ten[step];
            x *= below ? power_of_ten[step] : 1;
            decades_down += below ? (double)step : 0;
        }
        scaled[i] = (int32_t)(x * 1e8 + 0x1p52 - 0x1p52); /* rounds as rint does */
        exponent[i] = (int32_t)decades_down;
    }
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        const bool carries = scaled[i] == 1000000000;
        const uint32_t all = carries ? 100000000 : (uint32_t)scaled[i], five = all / 10000;
        out->decade[i] = all ? (uint32_t)(exponent[i] - carries) : 0;
        out->first[i] = five / 10000;
        const uint32_t upper = out->upper[i] = four_digits(five - 10000 * out->first[i]);
        const uint32_t lower = out->lower[i] = four_digits(all - 10000 * five);
        out->kept[i] = lower ? 4 + digits_kept(lower) : digits_kept(upper);
    }
    return strays == 0;
}

static char *put_probabilities(char *out, const probabilities *p, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const decade *d = &decades[p->decade[i]];
        const uint32_t kept = p->kept[i];
        const size_t head_size = d->head_size - (kept ? 0 : d->point), tail_size = d->tail_size;
        uint64_t head;
        memcpy(&head, d->head, sizeof head);
        head |= (uint64_t)p->first[i] << d->place;
        memcpy(out, &head, sizeof head);
        out = put_digits(out + head_size, p->upper[i] | (uint64_t)p->lower[i] << 32, (int)kept);
        out = (char *)memcpy(out, d->tail, sizeof d->tail) + tail_size;
    }
    return out;
}

char *cw_spell_numbers(char *out, const cw_loose_double *values, size_t count, int digits,
                       double negligible)
{
    probabilities found;
    if (digits == CW_PROBABILITY_DIGITS && negligible == CW_LEAST_PROBABILITY &&
        find_digits(values, count, &found))
        return put_probabilities(out, &found, count);
    for (size_t i = 0; i < count; i++) {
        out = put_number(out, fabs(values[i]) < negligible ? 0 : values[i], digits);
        *out++ = ',';
    }
    return out;
}
