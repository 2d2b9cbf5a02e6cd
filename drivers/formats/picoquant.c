/* The four layouts of PicoQuant records, and the formats that are those records with no header. */
#include "drivers/formats/picoquant.h"

#include "base/util.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    PICOHARP_T2_WRAP = 210698240, /* neither is a power of two */
    HYDRAHARP_1_T2_WRAP = 33552000,
    T3_SYNC_BITS = 10,
    T3_BIN_BITS = 15,
    WORTHWHILE_ROOM = 256,
    T3_AT_ONCE = WORTHWHILE_ROOM, /* few, since a marker wastes the work on those after it */
};

typedef enum record_kind {
    CLICK,
    OVERFLOW,
    SYNC,
    MARKER,
    UNDEFINED,
} record_kind;

typedef struct record {
    record_kind kind;
    unsigned channel; /* or the marker bits */
    uint64_t ticks;   /* T2 ticks or T3 sync periods; for an overflow, how many it adds */
    unsigned bins;    /* T3: since the sync pulse */
} record;

const char *cw_picoquant_device(uint32_t type)
{
    static const struct {
        uint32_t code;
        const char *name;
    } devices[] = {{CW_PQ_PICOHARP, "PicoHarp 300"},     {CW_PQ_HYDRAHARP_1, "HydraHarp v1"},
                   {CW_PQ_HYDRAHARP_2, "HydraHarp v2"},  {CW_PQ_TIMEHARP_N, "TimeHarp 260 N"},
                   {CW_PQ_TIMEHARP_P, "TimeHarp 260 P"}, {CW_PQ_MULTIHARP, "MultiHarp"}};
    for (size_t i = 0; i < CW_COUNT(devices); i++)
        if (type == (devices[i].code | CW_PQ_T2) || type == (devices[i].code | CW_PQ_T3))
            return devices[i].name;
    return NULL;
}

static record picoharp_record(const cw_picoquant *pq, uint32_t word)
{
    record r = {CLICK, word >> 28, word & (pq->t3 ? 0xffff : 0xfffffff), word >> 16 & 0xfff};
    const unsigned markers = pq->t3 ? r.bins : word & 0xf;
    if (r.channel == 15 && markers == 0)
        return (record){OVERFLOW, .ticks = pq->t3 ? 65536 : PICOHARP_T2_WRAP};
    if (r.channel == 15)
        r.kind = MARKER;
    else if (r.channel > 4 || (pq->t3 && r.channel == 0))
        r.kind = UNDEFINED;
    return r;
}

static record hydraharp_record(const cw_picoquant *pq, uint32_t word)
{
    const uint64_t wrap = pq->t3 ? 1024 : CW_T2_TICKS + 1;
    record r = {CLICK, word >> 25 & 0x3f, word & (wrap - 1), word >> 10 & 0x7fff};
    if (word >> 31 == 0)
        return r;
    if (r.channel == 63 && pq->counted_overflows)
        return (record){OVERFLOW, .ticks = wrap * CW_MAX(r.ticks, 1)};
    /* The device leaves this field 0 in T3; other writers keep there how many more overflows came.
     */
    if (r.channel == 63)
        return (record){OVERFLOW, .ticks = pq->t3 ? wrap * (r.ticks + 1) : HYDRAHARP_1_T2_WRAP};
    if (r.channel == 0)
        r.kind = pq->t3 ? UNDEFINED : SYNC;
    else
        r.kind = r.channel <= 15 ? MARKER : UNDEFINED;
    return r;
}

/* Puts a marker's time field into its place in a longer number. */
static void put_part(uint64_t *number, unsigned part, uint64_t ticks)
{
    *number |= ticks << (CW_T2_BITS * part);
}

static bool take_period(cw_decoder *d, cw_block *block)
{
    cw_picoquant *pq = d->state;
    if (block->count > 0)
        return false;
    const double period_ps = cw_load_real((const uint8_t *)&pq->period_bits, sizeof(double));
    block->period_ps = d->facts.period_ps = cw_period_is_sensible(period_ps) ? period_ps : 0;
    pq->period_bits = 0;
    return true;
}

static bool take_own_marker(cw_decoder *d, record r, cw_block *block)
{
    cw_picoquant *pq = d->state;
    if (r.channel - CW_MARKER_GAP <= 2)
        return cw_block_break(block, r.ticks << (CW_T2_BITS * (r.channel - CW_MARKER_GAP)));
    if (r.channel == CW_MARKER_RESTART) {
        pq->clock.offset = -(r.ticks << CW_T2_BITS);
    } else if (r.channel - CW_MARKER_DELAY <= 2) {
        put_part(&pq->next_delay_ps, r.channel - CW_MARKER_DELAY, r.ticks);
    } else if (r.channel - CW_MARKER_PERIOD <= 2) {
        put_part(&pq->period_bits, r.channel - CW_MARKER_PERIOD, r.ticks);
        return r.channel < CW_MARKER_PERIOD + 2 || take_period(d, block);
    }
    return true;
}

static void take_click(cw_picoquant *pq, record r, cw_block *block)
{
    const int64_t ticks = (int64_t)(pq->clock.offset + r.ticks);
    if (pq->t3)
        cw_block_add_pulsed(block, cw_tick_sum(&pq->period, ticks, &pq->bin, r.bins),
                            (int)r.channel, cw_tick_times(&pq->bin, r.bins));
    else if (block->period_ps > 0)
        cw_block_add_pulsed(block, ticks, (int)r.channel, (int64_t)pq->next_delay_ps);
    else
        cw_block_add(block, ticks, (int)r.channel);
    pq->next_delay_ps = 0;
}

/* Returns false if the record has to wait for the next block. */
static bool take_record(cw_decoder *d, uint32_t word, cw_block *block)
{
    cw_picoquant *pq = d->state;
    const record r = pq->picoharp ? picoharp_record(pq, word) : hydraharp_record(pq, word);
    if (r.kind == CLICK) {
        take_click(pq, r, block);
    } else if (r.kind == OVERFLOW) {
        pq->clock.offset += r.ticks;
    } else if (r.kind == SYNC) {
        cw_block_add_pulsed(block, (int64_t)(pq->clock.offset + r.ticks), CW_T2_SYNC, 0);
        pq->clock.syncs++;
    } else if (r.kind == MARKER && pq->own_markers) {
        return take_own_marker(d, r, block);
    } else if (r.kind == MARKER) {
        d->facts.markers++;
    } else {
        pq->undefined++;
    }
    return true;
}

/* With its sync count above its bins, a T3 record is a T2 one whose tick is a bin and whose period
 * is 2^15 of them. T3 has no sync events, so their code becomes one that stops a kernel. */
CW_WIDE static void disguise_as_t2(const uint8_t *records, size_t count, uint32_t *restrict t2)
{
    for (size_t i = 0; i < count; i++) {
        uint32_t word;
        memcpy(&word, records + 4 * i, sizeof word);
        const uint32_t code = word >> CW_T2_BITS, syncs = word % (1 << T3_SYNC_BITS);
        const uint32_t ticks = syncs << T3_BIN_BITS | (word & CW_T2_TICKS) >> T3_SYNC_BITS;
        t2[i] =
            (code + (code == CW_T2_SYNC)) << CW_T2_BITS | (code == CW_T2_OVERFLOW ? syncs : ticks);
    }
}

/* As a kernel does, but it takes none where a time might leave the range. */
static size_t take_t3_records(cw_picoquant *pq, const uint8_t *records, size_t count,
                              cw_block *block)
{
    const int64_t earlier = (int64_t)pq->clock.offset;
    const int64_t furthest = (int64_t)(pq->clock.offset + (T3_AT_ONCE << 2 * T3_SYNC_BITS));
    if (earlier < 0 || cw_tick_sum(&pq->period, furthest, &pq->bin, 1 << T3_BIN_BITS) == INT64_MAX)
        return 0;
    uint32_t t2[T3_AT_ONCE];
    disguise_as_t2(records, count, t2);
    cw_t2_clock clock = {0};
    const size_t first = block->count, done = pq->kernel((uint8_t *)t2, count, &clock, block);
    cw_tick_sums(&pq->period, earlier, &pq->bin, T3_BIN_BITS, block->time_ps + first,
                 block->delay_ps + first, block->count - first);
    pq->clock.offset += clock.offset >> T3_BIN_BITS;
    return done;
}

CW_VECTORISED static void rename_syncs(int16_t *channel, size_t count, int16_t name)
{
    for (size_t i = 0; i < count; i++)
        channel[i] = (int16_t)(channel[i] == CW_T2_SYNC ? name : channel[i]);
}

cw_status cw_picoquant_decode(cw_decoder *d, cw_bytes *in, cw_block *block, cw_error *err)
{
    (void)err;
    cw_picoquant *pq = d->state;
    const uint8_t *first = in->at;
    block->period_ps = d->facts.period_ps;
    while (cw_can_decode(in, 4, block, WORTHWHILE_ROOM)) {
        const size_t room = pq->t3 ? T3_AT_ONCE : CW_BLOCK_CLICKS - block->count;
        const size_t count = CW_MIN(cw_bytes_left(in) / 4, room);
        size_t done = 0;
        if (pq->kernel && pq->t3)
            done = take_t3_records(pq, in->at, count, block);
        else if (pq->kernel && block->period_ps == 0)
            done = pq->kernel(in->at, count, &pq->clock, block);
        in->at += 4 * done;
        if (done == count)
            continue;
        if (!take_record(d, (uint32_t)cw_load(in->at, 4), block))
            break;
        in->at += 4;
    }
    pq->records += (size_t)(in->at - first) / 4;
    if (pq->clock.syncs > 0) {
        const bool clicks = d->hints.sync_as >= 0;
        rename_syncs(block->channel, block->count,
                     (int16_t)(clicks ? d->hints.sync_as : CW_SYNC_CHANNEL));
        d->facts.syncs += clicks ? 0 : pq->clock.syncs;
        pq->clock.syncs = 0;
    }
    return CW_OK;
}

cw_status cw_picoquant_begin(cw_decoder *d, const char *description, uint32_t type, double tick_ps,
                             double period_ps, cw_error *err)
{
    cw_picoquant *pq = d->state;
    const uint32_t device = type & ~(uint32_t)CW_PQ_T3;
    pq->t3 = (type & CW_PQ_T3) == CW_PQ_T3;
    pq->picoharp = device == CW_PQ_PICOHARP;
    pq->counted_overflows = !pq->picoharp && device != CW_PQ_HYDRAHARP_1;
    if (pq->counted_overflows)
        pq->kernel = cw_t2_kernel_ranked(0);
    CW_TRY(cw_decoder_begin(d, description, tick_ps, err));
    if (!pq->t3) {
        d->facts.sync_input_ps = cw_period_is_sensible(period_ps) ? period_ps : 0;
        d->facts.period_ps = 0;
        return CW_OK;
    }
    if (d->hints.period_ps > 0)
        period_ps = d->hints.period_ps;
    if (!cw_period_is_sensible(period_ps))
        return CW_FAIL(err, CW_ERR_USAGE,
                       "T3 records need the sync period; give it, as in --period 80MHz");
    d->facts.period_ps = period_ps;
    pq->period = cw_tick_of(period_ps);
    pq->bin = d->tick;
    d->tick = cw_tick_of(1);
    return CW_OK;
}

void cw_picoquant_finish(cw_decoder *d)
{
    const cw_picoquant *pq = d->state;
    if (pq->promised >= 0 && (uint64_t)pq->promised != pq->records)
        cw_warn(d->monitor,
                "%s: the header counts %" PRId64 " records but the file holds %" PRIu64
                "%s; all of those were read",
                d->name, pq->promised, pq->records,
                (uint64_t)pq->promised > pq->records ? ", so it is cut off" : "");
    if (pq->promised >= 0 && (uint64_t)pq->promised != pq->records)
        d->facts.stated_s = 0;
    if (pq->undefined > 0)
        cw_warn(d->monitor,
                "%s: skipped %" PRIu64 " undefined records; is it damaged, or another format?",
                d->name, pq->undefined);
}

static cw_status start_bare(cw_decoder *d, cw_bytes *in, cw_error *err)
{
    (void)in;
    const uint32_t type = (uint32_t)d->format->variant;
    double tick_ps = d->hints.unit_ps;
    if (tick_ps == 0 && type == (CW_PQ_PICOHARP | CW_PQ_T2))
        tick_ps = 4;
    if (tick_ps == 0)
        return CW_FAIL(err, CW_ERR_USAGE,
                       "bare records do not hold the device's resolution; give it, as in "
                       "--unit 5ps");
    char description[64];
    snprintf(description, sizeof description, "%s T%u records", cw_picoquant_device(type),
             type >> 8 & 3);
    ((cw_picoquant *)d->state)->promised = -1;
    return cw_picoquant_begin(d, description, type, tick_ps, d->hints.period_ps, err);
}

#define BARE(label, type)                                                                          \
    {                                                                                              \
        .name = (label), .state_size = sizeof(cw_picoquant), .variant = (type),                    \
        .start = start_bare, .decode = cw_picoquant_decode, .finish = cw_picoquant_finish          \
    }

const cw_format cw_format_picoharp_t2 = BARE("picoharp-t2", CW_PQ_PICOHARP | CW_PQ_T2);
const cw_format cw_format_picoharp_t3 = BARE("picoharp-t3", CW_PQ_PICOHARP | CW_PQ_T3);
const cw_format cw_format_hydraharp1_t2 = BARE("hydraharp1-t2", CW_PQ_HYDRAHARP_1 | CW_PQ_T2);
const cw_format cw_format_hydraharp1_t3 = BARE("hydraharp1-t3", CW_PQ_HYDRAHARP_1 | CW_PQ_T3);
const cw_format cw_format_hydraharp_t2 = BARE("hydraharp-t2", CW_PQ_HYDRAHARP_2 | CW_PQ_T2);
const cw_format cw_format_hydraharp_t3 = BARE("hydraharp-t3", CW_PQ_HYDRAHARP_2 | CW_PQ_T3);
const cw_format cw_format_multiharp_t2 = BARE("multiharp-t2", CW_PQ_MULTIHARP | CW_PQ_T2);
const cw_format cw_format_multiharp_t3 = BARE("multiharp-t3", CW_PQ_MULTIHARP | CW_PQ_T3);
