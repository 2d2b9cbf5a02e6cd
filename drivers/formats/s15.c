/* The 64-bit records that the readevents programs of S-Fifteen and qcrypto write. */
#include "drivers/formats/counter.h"
#include "drivers/formats/format.h"

#include <ctype.h>

#define TICK_PS (1000.0 / 256)
#define LEAP UINT64_C(2560000000000) /* 10 s */

enum {
    TIME_BITS = 54,
    DUMMY = 0x10,
    DETECTORS = 0xf,
    TELLING_LEAPS = 16,
};

typedef enum variant {
    PLAIN,
    SWAPPED, /* the high half comes first */
    QCRYPTO, /* swapped, five bits coarser, and with no dummies */
    HEX,
} variant;

typedef struct s15 {
    cw_counter counter;
    uint64_t records, leaps;
    uint64_t word, low_half; /* hex: the line so far, and the line before if it had 8 digits */
    int digits;
    bool has_low_half;
} s15;

static cw_status start(cw_decoder *d, cw_bytes *in, cw_error *err)
{
    static const char *const descriptions[] = {
        [PLAIN] = "S-Fifteen 64-bit binary (-a1, plain word order)",
        [SWAPPED] = "S-Fifteen 64-bit binary (-a1 -X, legacy word order)",
        [QCRYPTO] = "qcrypto 64-bit binary",
        [HEX] = "S-Fifteen 64-bit hex text (-a2)",
    };
    (void)in;
    return cw_decoder_begin(d, descriptions[d->format->variant], TICK_PS, err);
}

static void take(s15 *s, uint64_t record, cw_block *block)
{
    const bool running = s->counter.running;
    const uint64_t before = s->counter.ticks;
    const int64_t ticks = cw_counter_unwrap(&s->counter, record >> (64 - TIME_BITS), TIME_BITS,
                                            UINT64_C(1) << (TIME_BITS - 1));
    s->records++;
    s->leaps += running && (uint64_t)ticks - before + LEAP > 2 * LEAP;
    if (!(record & DUMMY))
        cw_block_add_mask(block, ticks, record & DETECTORS);
}

static cw_status decode_binary(cw_decoder *d, cw_bytes *in, cw_block *block, cw_error *err)
{
    s15 *s = d->state;
    const variant kind = (variant)d->format->variant;
    for (; cw_can_decode(in, 8, block, 4); in->at += 8) {
        uint64_t record = cw_load(in->at, 8);
        if (kind != PLAIN)
            record = record << 32 | record >> 32;
        take(s, kind == QCRYPTO ? record & ~UINT64_C(0x7ff0) : record, block);
    }
    /* In the wrong word order, time leaps about by hours. */
    if (s->leaps >= TELLING_LEAPS && 4 * s->leaps > s->records)
        return CW_FAIL(err, CW_ERR_FORMAT, "time jumps about at random; try --format %s",
                       kind == PLAIN ? "s15-swapped" : "s15");
    return CW_OK;
}

/* A line has 16 digits, or 8 for each half with the low half first. */
static bool end_line(s15 *s, cw_block *block)
{
    if (s->digits == 16)
        take(s, s->word, block);
    else if (s->digits == 8 && s->has_low_half)
        take(s, s->word << 32 | s->low_half, block);
    else if (s->digits != 8)
        return s->digits == 0;
    s->has_low_half = s->digits == 8 && !s->has_low_half;
    s->low_half = s->word;
    s->word = 0;
    s->digits = 0;
    return true;
}

static cw_status decode_hex(cw_decoder *d, cw_bytes *in, cw_block *block, cw_error *err)
{
    s15 *s = d->state;
    for (; cw_can_decode(in, 1, block, 8); in->at++) {
        const int c = *in->at;
        if (isxdigit(c) && s->digits < 16) {
            s->word = s->word << 4 | (unsigned)(c <= '9' ? c - '0' : (c | 0x20) - 'a' + 10);
            s->digits++;
        } else if (!isspace(c) || !end_line(s, block)) {
            return CW_FAIL(err, CW_ERR_FORMAT,
                           "record %llu is not 16 hex digits; check --format, or mend the line",
                           (unsigned long long)s->records + 1);
        }
    }
    if (in->last && in->at == in->end && (s->digits == 16 || s->has_low_half))
        end_line(s, block);
    return CW_OK;
}

static void finish_hex(cw_decoder *d)
{
    const s15 *s = d->state;
    if (s->digits > 0 || s->has_low_half)
        cw_warn(d->monitor, "%s: cut off in its last line; every whole line was read", d->name);
}

#define S15(label, kind)                                                                           \
    .name = (label), .state_size = sizeof(s15), .variant = (kind), .start = start

const cw_format cw_format_s15 = {S15("s15", PLAIN), .decode = decode_binary};
const cw_format cw_format_s15_swapped = {S15("s15-swapped", SWAPPED), .decode = decode_binary};
const cw_format cw_format_qcrypto = {S15("qcrypto", QCRYPTO), .decode = decode_binary};
const cw_format cw_format_s15_hex = {S15("s15-hex", HEX), .decode = decode_hex,
                                     .finish = finish_hex};
