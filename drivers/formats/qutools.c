/* qutools quTAG and quTAU: binary with or without its header, compressed, and text. */
#include "drivers/formats/counter.h"
#include "drivers/formats/text.h"

enum {
    HEADER_SIZE = 40,
    BINARY_SIZE = 10,
    COMPRESSED_SIZE = 5,
    COMPRESSED_BITS = 37,
    DISORDER_TICKS = 1 << 27, /* a thousandth of a compressed wrap */
    FIRST_MARKER = 100,
    LAST_MARKER = 108,
};

static bool probe(const uint8_t *head, size_t size)
{
    return cw_has_signature(head, size, "\x87\xb3\x91\xfa");
}

static cw_status start(cw_decoder *d, cw_bytes *in, cw_error *err)
{
    const size_t size = cw_bytes_left(in);
    if (d->hints.unit_ps == 0)
        cw_warn(d->monitor, "%s: taking the quTAG's tick of 1 ps; for a quTAU, give its as --unit",
                d->name);
    if (probe(in->at, size))
        d->skip = HEADER_SIZE;
    else if (cw_looks_like_text(in->at, size))
        return cw_text_take_over(d, "time,channel", FIRST_MARKER, err);
    return cw_decoder_begin(d,
                            d->format->variant == BINARY_SIZE
                                ? "qutools quTAG binary (10-byte records)"
                                : "qutools compressed (5-byte records)",
                            cw_decoder_tick_or(d, 1), err);
}

static cw_status decode_binary(cw_decoder *d, cw_bytes *in, cw_block *block, cw_error *err)
{
    for (; cw_can_decode(in, BINARY_SIZE, block, 1); in->at += BINARY_SIZE) {
        const int channel = (int)cw_load(in->at + 8, 2);
        if (channel > LAST_MARKER)
            return CW_FAIL(err, CW_ERR_FORMAT,
                           "no qutools device has a channel %d; try --format qutools-compressed",
                           channel);
        if (channel >= FIRST_MARKER)
            d->facts.markers++;
        else
            cw_block_add(block, (int64_t)cw_load(in->at, 8), channel);
    }
    return CW_OK;
}

static cw_status decode_compressed(cw_decoder *d, cw_bytes *in, cw_block *block, cw_error *err)
{
    (void)err;
    for (; cw_can_decode(in, COMPRESSED_SIZE, block, 1); in->at += COMPRESSED_SIZE) {
        const uint64_t record = cw_load(in->at, COMPRESSED_SIZE);
        const uint64_t ticks = record & ((UINT64_C(1) << COMPRESSED_BITS) - 1);
        cw_block_add(block, cw_counter_unwrap(d->state, ticks, COMPRESSED_BITS, DISORDER_TICKS),
                     (int)(record >> COMPRESSED_BITS));
    }
    return CW_OK;
}

const cw_format cw_format_qutools = {
    .name = "qutools",
    .variant = BINARY_SIZE,
    .probe = probe,
    .signature_optional = true,
    .start = start,
    .decode = decode_binary,
};

const cw_format cw_format_qutools_compressed = {
    .name = "qutools-compressed",
    .state_size = sizeof(cw_counter),
    .variant = COMPRESSED_SIZE,
    .probe = probe,
    .start = start,
    .decode = decode_compressed,
};
