#include "drivers/conditioning/channels.h"

#include "base/util.h"
#include "drivers/conditioning/click_sort.h"
#include "drivers/conditioning/sync.h"
#include "drivers/formats/format.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    CHANNELS = 1 << 16,
    MAX_SECONDS = 100, /* for a delay or a dead time */
};

/* Below any delayed time, so that a zeroed ready_ps means ready. */
#define ORIGIN_PS (2 * CW_EARLIEST_PS)

typedef cw_status item_reader(cw_channels *c, char *item, cw_error *err);

static cw_status read_channel(const char *text, uint16_t *index, cw_error *err)
{
    int64_t channel;
    CW_TRY(cw_parse_integer(text, -INT16_MAX, INT16_MAX, &channel, err));
    *index = (uint16_t)channel;
    return CW_OK;
}

static cw_status read_selected(cw_channels *c, char *item, cw_error *err)
{
    uint16_t index;
    CW_TRY(read_channel(item, &index, err));
    c->selected_count += !c->selected[index];
    c->selected[index] = true;
    return CW_OK;
}

static cw_status read_delay(cw_channels *c, char *item, cw_error *err)
{
    char *equals = strchr(item, '=');
    cw_quantity delay;
    if (!equals || cw_parse_quantity(equals + 1, &delay, NULL) != CW_OK ||
        (delay.dimension != CW_TIME && delay.value != 0) || fabs(delay.value) > MAX_SECONDS)
        return CW_FAIL(err, CW_ERR_USAGE, "write '%s' as CHANNEL=TIME, like 1=-24ns, within %d s",
                       item, MAX_SECONDS);
    *equals = '\0';
    uint16_t index;
    CW_TRY(read_channel(item, &index, err));
    c->delay_ps[index] = llround(delay.value * 1e12);
    return CW_OK;
}

static cw_status read_list(cw_channels *c, const cw_entry *entry, item_reader *read, cw_error *err)
{
    char *list = strdup(entry->value), *rest = list;
    if (!list)
        return CW_NO_MEMORY(err);
    cw_status status = CW_OK;
    while (rest && status == CW_OK)
        status = read(c, strsep(&rest, ",;"), err);
    free(list);
    return status == CW_OK ? CW_OK : cw_entry_blame(entry, err);
}

static int64_t spread_of(const int64_t *delay_ps)
{
    int64_t least = 0, most = 0;
    for (size_t i = 0; i < CHANNELS; i++) {
        least = CW_MIN(least, delay_ps[i]);
        most = CW_MAX(most, delay_ps[i]);
    }
    return most - least;
}

cw_status cw_channels_read(cw_channels *c, cw_config *settings, cw_error *err)
{
    const cw_entry *selection = cw_config_find(settings, "run", "channels");
    const cw_entry *delays = cw_config_find(settings, "run", "delays");
    const cw_entry *dead_time = cw_config_find(settings, "run", "dead_time");
    double dead_time_s = 0;
    CW_TRY(cw_config_seconds(settings, "run", "dead_time", 0, &dead_time_s, err));
    if (dead_time && dead_time_s > MAX_SECONDS)
        return CW_ENTRY_FAIL(dead_time, err, "should be at most %d s", MAX_SECONDS);
    c->dead_time_ps = llround(dead_time_s * 1e12);
    c->lowest = UINT16_MAX;
    if ((selection && !(c->selected = calloc(CHANNELS, sizeof *c->selected))) ||
        (delays && !(c->delay_ps = calloc(CHANNELS, sizeof *c->delay_ps))) ||
        (c->dead_time_ps > 0 && !(c->ready_ps = calloc(CHANNELS, sizeof *c->ready_ps))))
        return CW_NO_MEMORY(err);
    int64_t sync = CW_SYNC_CHANNEL;
    CW_TRY(cw_config_integer(settings, "run", "sync", -INT16_MAX, INT16_MAX, &sync, err));
    c->sync = (int)sync;
    if (selection) {
        CW_TRY(read_list(c, selection, read_selected, err));
        c->selected_count += sync != CW_SYNC_CHANNEL && !c->selected[(uint16_t)sync];
        c->selected[(uint16_t)sync] = true;
    }
    if (delays) {
        CW_TRY(read_list(c, delays, read_delay, err));
        c->spread_ps = spread_of(c->delay_ps);
    }
    return CW_OK;
}

void cw_channels_free(cw_channels *c)
{
    free(c->selected);
    free(c->delay_ps);
    free(c->ready_ps);
}

void cw_channels_select(cw_channels *c, cw_block *block)
{
    const bool *selected = c->selected;
    if (!selected)
        return;
    const size_t count = block->count;
    uint8_t wanted[CW_BLOCK_CLICKS], all = 1;
    for (size_t i = 0; i < count; i++)
        all &= wanted[i] = selected[(uint16_t)block->channel[i]];
    c->offered += count;
    if (!all)
        block->count =
            cw_clicks_sift(cw_clicks_of(block), cw_clicks_of(block), wanted, true, count);
}

static void add_delays(const int64_t *delay_ps, const cw_block *block, int64_t *to_ps)
{
#pragma GCC unroll 8
    for (size_t i = 0, count = block->count; i < count; i++)
        to_ps[i] += delay_ps[(uint16_t)block->channel[i]];
}

void cw_channels_delay(const cw_channels *c, cw_block *block)
{
    if (c->delay_ps)
        add_delays(c->delay_ps, block, block->time_ps);
    if (c->delay_ps && block->period_ps > 0)
        add_delays(c->delay_ps, block, block->delay_ps);
}

CW_WIDE static void rename_channel(int16_t *channel, size_t count, int16_t from, int16_t to)
{
    for (size_t i = 0; i < count; i++)
        channel[i] = (int16_t)(channel[i] == from ? to : channel[i]);
}

void cw_channels_mark_sync(const cw_channels *c, cw_block *block)
{
    if (c->sync == CW_SYNC_CHANNEL)
        return;
    block->period_ps = 0;
    cw_block_drop_syncs(block); /* the user's sync overrules the device's */
    rename_channel(block->channel, block->count, (int16_t)c->sync, CW_SYNC_CHANNEL);
}

void cw_channels_blind(cw_channels *c, cw_block *block)
{
    if (!c->ready_ps)
        return;
    if (block->gap && c->lowest <= c->highest)
        memset(c->ready_ps + c->lowest, 0, (c->highest - c->lowest + 1u) * sizeof *c->ready_ps);
    size_t kept = 0;
    for (size_t i = 0; i < block->count; i++) {
        const uint16_t index = (uint16_t)block->channel[i];
        const int64_t now = block->time_ps[i] - ORIGIN_PS;
        if (now < c->ready_ps[index])
            continue;
        c->ready_ps[index] = now + c->dead_time_ps;
        c->lowest = CW_MIN(c->lowest, index);
        c->highest = CW_MAX(c->highest, index);
        cw_block_move(block, kept++, i);
    }
    block->count = kept;
}
