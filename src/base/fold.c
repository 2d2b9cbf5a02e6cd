#include "base/fold.h"

#include "base/util.h"

static unsigned width_of(uint64_t x)
{
    return x ? 64 - (unsigned)__builtin_clzll(x) : 0;
}

/* The period counts as a delay, so that one laser's blocks all fold alike. */
CW_WIDE static cw_folding folding_for(const cw_block *clicks)
{
    uint16_t channels = 1;
    for (size_t i = 0; i < clicks->count; i++)
        channels |= (uint16_t)clicks->channel[i];
    uint64_t delays = 0;
    if (clicks->period_ps > 0) {
        delays = (uint64_t)fmin(clicks->period_ps, 0x1p62);
        for (size_t i = 0; i < clicks->count; i++)
            delays |= (uint64_t)clicks->delay_ps[i];
    }
    return (cw_folding){clicks->time_ps[0], width_of(channels), width_of(delays)};
}

static bool span_fits(cw_folding f, const cw_block *clicks)
{
    const uint64_t span_ps = (uint64_t)clicks->time_ps[clicks->count - 1] - (uint64_t)f.first_ps;
    return width_of(span_ps | 1) + f.delay_bits + f.channel_bits <= 48;
}

bool cw_fold_can_append(const cw_block *to, const cw_block *from)
{
    if (!cw_block_can_append(to, from))
        return false;
    if (!cw_block_is_folded(to) || from->count == 0)
        return true;
    const cw_folding needed = folding_for(from);
    return needed.channel_bits <= to->folding.channel_bits &&
           needed.delay_bits <= to->folding.delay_bits && span_fits(to->folding, from);
}

CW_WIDE static void append_words(cw_block *to, const cw_block *from)
{
    const cw_folding f = to->folding;
    const size_t count = from->count;
    uint32_t low[CW_BLOCK_CLICKS];
    uint16_t high[CW_BLOCK_CLICKS];
    for (size_t i = 0; i < count; i++) {
        const uint64_t since_ps = (uint64_t)from->time_ps[i] - (uint64_t)f.first_ps;
        const uint64_t delay_ps = f.delay_bits ? (uint64_t)from->delay_ps[i] : 0;
        const uint64_t word =
            (since_ps << f.delay_bits | delay_ps) << f.channel_bits | (uint16_t)from->channel[i];
        low[i] = (uint32_t)word;
        high[i] = (uint16_t)(word >> 32);
    }
    cw_overwrite(to->folded.low + to->count, low, count * sizeof *low);
    cw_overwrite(to->folded.high + to->count, high, count * sizeof *high);
    to->period_ps = from->period_ps;
    to->count += count;
}

void cw_fold_append(cw_block *to, const cw_block *from)
{
    if (from->count == 0)
        return;
    if (to->count == 0) {
        const cw_folding folding = folding_for(from);
        to->folding = span_fits(folding, from) ? folding : (cw_folding){0};
    }
    if (cw_block_is_folded(to))
        append_words(to, from);
    else
        cw_block_append(to, from);
}

CW_WIDE static void split_words(const cw_block *restrict from, cw_block *restrict to)
{
    const cw_folding f = from->folding;
    const uint64_t channels = (UINT64_C(1) << f.channel_bits) - 1;
    const uint64_t delays = (UINT64_C(1) << f.delay_bits) - 1;
    for (size_t i = 0; i < from->count; i++) {
        const uint64_t word = (uint64_t)from->folded.high[i] << 32 | from->folded.low[i];
        to->channel[i] = (int16_t)(word & channels);
        to->delay_ps[i] = (int64_t)(word >> f.channel_bits & delays);
        to->time_ps[i] = f.first_ps + (int64_t)(word >> f.channel_bits >> f.delay_bits);
    }
}

const cw_block *cw_unfold(const cw_block *block, cw_block *room)
{
    if (!cw_block_is_folded(block))
        return block;
    memcpy(room, block, offsetof(cw_block, time_ps));
    room->folding = (cw_folding){0};
    split_words(block, room);
    return room;
}
