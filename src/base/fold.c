#include "base/fold.h"

#include "base/util.h"

/* What the delays take if these clicks follow one at `first_ps`; 0 if they cannot be folded. The
 * period counts as a delay, so that one laser's blocks all fold alike. */
CW_WIDE static unsigned delay_bits(const cw_block *clicks, int64_t first_ps)
{
    if (!(clicks->period_ps > 0))
        return 0;
    uint64_t used = (uint64_t)fmin(clicks->period_ps, 0x1p62) | 1;
    for (size_t i = 0; i < clicks->count; i++)
        used |= (uint64_t)clicks->delay_ps[i];
    const unsigned spare = (unsigned)__builtin_clzll(used);
    const uint64_t span_ps = (uint64_t)clicks->time_ps[clicks->count - 1] - (uint64_t)first_ps;
    return spare > 0 && span_ps >> spare == 0 ? 64 - spare : 0;
}

bool cw_fold_can_append(const cw_block *to, const cw_block *from)
{
    return cw_block_can_append(to, from) && (to->delay_bits == 0 || from->count == 0 ||
                                             to->delay_bits == delay_bits(from, to->first_ps));
}

CW_WIDE void cw_fold_append(cw_block *to, const cw_block *from)
{
    const size_t count = from->count;
    if (to->count == 0 && count > 0) {
        to->first_ps = from->time_ps[0];
        to->delay_bits = delay_bits(from, to->first_ps);
    }
    const unsigned bits = to->delay_bits;
    if (bits == 0 || count == 0) {
        cw_block_append(to, from);
        return;
    }
    uint64_t words[CW_BLOCK_CLICKS];
    for (size_t i = 0; i < count; i++)
        words[i] = (uint64_t)from->time_ps[i] << bits | (uint64_t)from->delay_ps[i];
    cw_overwrite(to->time_ps + to->count, words, count * sizeof *words);
    cw_overwrite(to->channel + to->count, from->channel, count * sizeof *to->channel);
    to->period_ps = from->period_ps;
    to->count += count;
}

CW_WIDE static void split_words(const cw_block *restrict from, cw_block *restrict to)
{
    const unsigned bits = from->delay_bits;
    const uint64_t first = (uint64_t)from->first_ps, mask = (UINT64_C(1) << bits) - 1;
    for (size_t i = 0; i < from->count; i++) {
        const uint64_t word = (uint64_t)from->time_ps[i];
        to->time_ps[i] = (int64_t)(first + ((word - (first << bits)) >> bits));
        to->delay_ps[i] = (int64_t)(word & mask);
    }
}

const cw_block *cw_unfold(const cw_block *block, cw_block *room)
{
    if (block->delay_bits == 0)
        return block;
    memcpy(room, block, offsetof(cw_block, time_ps));
    memcpy(room->channel, block->channel, block->count * sizeof *block->channel);
    split_words(block, room);
    room->delay_bits = 0;
    return room;
}
