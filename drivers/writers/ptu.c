/* PTU with HydraHarp v2 T2 records of 1 ps, which every reader knows. Gaps, the period and
 * delays are markers. */
#include "drivers/formats/ptu.h"

#include "base/sift.h"
#include "base/util.h"
#include "drivers/formats/picoquant.h"
#include "drivers/writers/encoder.h"

enum {
    CHANNELS = 64
};

static size_t header(const cw_encoding *state, uint8_t *out, uint64_t records)
{
    const int64_t rate_hz = state->first_period_ps > 0 ? llround(1e12 / state->first_period_ps) : 0;
    static const char preamble[CW_PTU_PREAMBLE_SIZE] = CW_PTU_SIGNATURE "\0\0001.0.00";
    static const char creator[16] = "clickwise";
    const cw_ptu_tag creator_tag = {"CreatorSW_Name", -1, CW_PTU_TEXT, .integer = sizeof creator};
    const cw_ptu_tag tags[] = {
        {"Measurement_Mode", -1, CW_PTU_INTEGER, .integer = 2},
        {"Measurement_SubMode", -1, CW_PTU_INTEGER, .integer = 0},
        {"MeasDesc_GlobalResolution", -1, CW_PTU_REAL, .real = 1e-12},
        {"MeasDesc_Resolution", -1, CW_PTU_REAL, .real = 1e-12},
        {"TTResult_SyncRate", -1, CW_PTU_INTEGER, .integer = rate_hz},
        {"TTResult_NumberOfRecords", -1, CW_PTU_INTEGER, .integer = (int64_t)records},
        {"TTResultFormat_TTTRRecType", -1, CW_PTU_INTEGER, .integer = CW_PQ_HYDRAHARP_2 | CW_PQ_T2},
        {"TTResultFormat_BitsPerRecord", -1, CW_PTU_INTEGER, .integer = 32},
        {CW_PTU_GAP_TAG, -1, CW_PTU_BOOL, .integer = -1},
        {"Header_End", -1, CW_PTU_EMPTY, .integer = 0},
    };
    uint8_t *at = mempcpy(out, preamble, sizeof preamble);
    at = mempcpy(at, &creator_tag, sizeof creator_tag);
    at = mempcpy(at, creator, sizeof creator);
    at = mempcpy(at, tags, sizeof tags);
    return (size_t)(at - out);
}

static inline uint32_t record_of(uint32_t code, uint64_t ticks)
{
    return code << CW_T2_BITS | (uint32_t)(ticks & CW_T2_TICKS);
}

static uint8_t *put(uint8_t *out, uint32_t code, uint64_t ticks)
{
    const uint32_t record = record_of(code, ticks);
    return mempcpy(out, &record, sizeof record);
}

/* In as many markers as it needs, and at least `fewest`. */
static uint8_t *put_number(uint8_t *out, uint32_t marker, uint64_t number, uint32_t fewest)
{
    for (uint32_t part = 0; part < fewest || number > 0; part++, number >>= CW_T2_BITS)
        out = put(out, CW_T2_SYNC + marker + part, number);
    return out;
}

/* Only the first click of a block can need the clock set back. */
static cw_status rewind_clock(cw_encoding *state, int64_t time_ps, uint8_t **out, cw_error *err)
{
    const int64_t wraps = time_ps >> CW_T2_BITS;
    if (wraps >= state->wraps)
        return CW_OK;
    if (-wraps > CW_T2_TICKS)
        return CW_FAIL(err, CW_ERR_LIMIT, "PTU holds no time below -1125 s; write .npy or .csv");
    state->wraps = CW_MIN(wraps, 0);
    *out = put(*out, CW_T2_SYNC + CW_MARKER_RESTART, (uint64_t)-state->wraps);
    return CW_OK;
}

static cw_status put_clicks(cw_encoding *state, const cw_block *block, uint8_t **out, cw_error *err)
{
    const bool pulsed = block->period_ps > 0;
    uint8_t *at = *out;
    int64_t written = state->wraps;
    for (size_t i = 0; i < block->count; i++) {
        const int channel = block->channel[i];
        int64_t wraps = (block->time_ps[i] >> CW_T2_BITS) - written;
        if (channel < 0 || channel >= CHANNELS)
            return CW_FAIL(err, CW_ERR_LIMIT,
                           "PTU holds channels 0 to %d, not %d; write .npy or .csv", CHANNELS - 1,
                           channel);
        if (wraps < 0)
            return CW_FAIL(err, CW_ERR_USAGE, "PTU needs clicks in time order; sort them first");
        written += wraps;
        for (; wraps > CW_T2_TICKS; wraps -= CW_T2_TICKS)
            at = put(at, CW_T2_OVERFLOW, CW_T2_TICKS);
        if (pulsed)
            at = put_number(at, CW_MARKER_DELAY, (uint64_t)block->delay_ps[i], 0);
        /* Overflows come at random, so one is always written, and kept only if it counts. */
        put(at, CW_T2_OVERFLOW, (uint64_t)wraps);
        at = put(at + 4 * (wraps > 0), (uint32_t)channel, (uint64_t)block->time_ps[i]);
    }
    state->wraps = written;
    *out = at;
    return CW_OK;
}

/* Does for steady light what put_clicks does, but only if no click is out of order, on a channel
 * that PTU lacks, or more than one overflow record after the last. Returns whether it did. */
CW_WIDE static bool put_plain_clicks(cw_encoding *state, const cw_block *block, uint8_t **out)
{
    const size_t count = block->count;
    int64_t wraps[CW_BLOCK_CLICKS];
    wraps[0] = (block->time_ps[0] >> CW_T2_BITS) - state->wraps;
    for (size_t i = 1; i < count; i++)
        wraps[i] = (block->time_ps[i] >> CW_T2_BITS) - (block->time_ps[i - 1] >> CW_T2_BITS);
    uint32_t records[2 * CW_BLOCK_CLICKS];
    uint8_t counts[2 * CW_BLOCK_CLICKS];
    uint64_t excess = 0;
    for (size_t i = 0; i < count; i++) {
        const uint32_t channel = (uint16_t)block->channel[i];
        excess |= (uint64_t)wraps[i] >> CW_T2_BITS | channel / CHANNELS;
        records[2 * i] = record_of(CW_T2_OVERFLOW, (uint64_t)wraps[i]);
        counts[2 * i] = wraps[i] > 0;
        records[2 * i + 1] = record_of(channel, (uint64_t)block->time_ps[i]);
        counts[2 * i + 1] = true;
    }
    if (excess)
        return false;
    const size_t kept = cw_sift_32(records, records, counts, true, 2 * count);
    *out = mempcpy(*out, records, kept * sizeof *records);
    state->wraps = block->time_ps[count - 1] >> CW_T2_BITS;
    return true;
}

static cw_status encode(cw_encoding *state, const cw_block *block, uint8_t **out, cw_error *err)
{
    uint8_t *at = block->gap ? put_number(*out, CW_MARKER_GAP, block->lost, 1) : *out;
    if (block->count > 0 && block->period_ps != state->period_ps) {
        state->period_ps = block->period_ps;
        at = put_number(at, CW_MARKER_PERIOD,
                        cw_load((const uint8_t *)&block->period_ps, sizeof(double)), 3);
    }
    if (block->count > 0)
        CW_TRY(rewind_clock(state, block->time_ps[0], &at, err));
    *out = at;
    if (block->count > 0 && block->period_ps == 0 && put_plain_clicks(state, block, out))
        return CW_OK;
    return put_clicks(state, block, out, err);
}

static bool is_click(const uint8_t *record)
{
    return cw_load(record, 4) >> CW_T2_BITS < CHANNELS;
}

const cw_encoder cw_encoder_ptu = {
    .record_size = {4, 4}, .header = header, .encode = encode, .is_click = is_click};
