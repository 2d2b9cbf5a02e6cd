/* Numbers as JSON text. Each function returns the end of what it wrote, and may write past that. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* For each number: sign, digits, point, an exponent written as eight digits, and a comma. */
#define CW_SPELL_ROOM 32
#define CW_SPELL_AT_ONCE 128

/* Nine digits keep a sum of probabilities within 5e-9, and the far tails are not worth their bytes.
 * Probabilities that are spelt so take a faster way. */
#define CW_PROBABILITY_DIGITS 9
#define CW_LEAST_PROBABILITY 1e-20

typedef double cw_loose_double __attribute__((aligned(1), may_alias)); /* unaligned */

char *cw_spell_integer(char *out, int64_t value);

/* Up to CW_SPELL_AT_ONCE numbers, each with a comma after it. Those
 * nearer to 0 than `negligible` are written as 0. */
char *cw_spell_numbers(char *out, const cw_loose_double *values, size_t count, int digits,
                       double negligible);
