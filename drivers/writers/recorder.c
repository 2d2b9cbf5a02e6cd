#include "drivers/writers/recorder.h"

#include "base/ring.h"
#include "base/thread.h"
#include "base/util.h"
#include "drivers/writers/writer.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum {
    WAKING_BLOCKS = 16, /* about one write's worth */
    FLUSH_NS = 100000000,
};

struct cw_recorder {
    cw_ring *ring;
    cw_writer *writer;
    const cw_monitor *monitor;
    bool may_wait;
    cw_thread thread;

    /* The pushing thread's. */
    uint64_t pushed, dropped;
    cw_block *open; /* reserved, and partly filled */
    bool gap;       /* for the next block that fits */
    uint64_t lost;

    /* The writing thread's, until it is joined. */
    cw_status status;
    cw_error failure;
};

/* After a failure the ring is still emptied, so that nobody waits for it. */
static void *write_blocks(void *user)
{
    cw_recorder *r = user;
    for (int64_t flush_ns = 0; !cw_ring_drained(r->ring);) {
        const cw_status before = r->status;
        const cw_block *block = cw_ring_peek(r->ring);
        if (block && r->status == CW_OK)
            r->status = cw_writer_write(r->writer, block, &r->failure);
        if (block)
            cw_ring_release(r->ring);
        else
            cw_ring_wait_blocks(r->ring, WAKING_BLOCKS, FLUSH_NS);
        if (r->status == CW_OK && cw_now_ns() >= flush_ns) {
            r->status = cw_writer_flush(r->writer, &r->failure);
            flush_ns = cw_now_ns() + FLUSH_NS;
        }
        if (r->status != before)
            cw_warn(r->monitor, "recording has stopped: %s", r->failure.message);
    }
    return NULL;
}

static void destroy(cw_recorder *r)
{
    cw_writer_close(r->writer);
    cw_ring_destroy(r->ring);
    free(r);
}

cw_status cw_recorder_open(const char *path, bool overwrite, bool may_wait,
                           const cw_monitor *monitor, cw_recorder **out, cw_error *err)
{
    *out = NULL;
    cw_recorder *r = calloc(1, sizeof *r);
    if (!r)
        return CW_NO_MEMORY(err);
    *r = (cw_recorder){.monitor = monitor, .may_wait = may_wait};
    const unsigned flags = CW_WRITE_IN_PLACE | (overwrite ? CW_WRITE_OVERWRITE : 0);
    cw_status status =
        cw_ring_create(may_wait ? CW_SHALLOW_RING : CW_RECORDER_BLOCKS, false, &r->ring, err);
    if (status == CW_OK)
        status = cw_writer_open(path, flags, &r->writer, err);
    if (status == CW_OK)
        status = cw_thread_start(&r->thread, "cw-recorder", write_blocks, r, err);
    if (status != CW_OK)
        destroy(r);
    else
        *out = r;
    return status;
}

static void commit(cw_recorder *r)
{
    if (r->open)
        cw_ring_commit(r->ring);
    r->open = NULL;
}

/* A block with room for more clicks, after any gap that is owed; NULL if the ring is full. */
static cw_block *reserve(cw_recorder *r, const cw_block *clicks, bool wait)
{
    if (r->open && !r->gap && cw_ring_can_append(r->ring, clicks))
        return r->open;
    commit(r);
    cw_block *slot;
    while (!(slot = cw_ring_reserve(r->ring)) && wait)
        cw_ring_wait_space(r->ring, FLUSH_NS);
    if (slot) {
        cw_block_clear(slot);
        slot->gap = r->gap;
        slot->lost = r->lost;
        r->gap = false;
        r->lost = 0;
    }
    return r->open = slot;
}

void cw_recorder_push(cw_recorder *r, const cw_block *block)
{
    if (block->count == 0 && !block->gap)
        return;
    r->pushed += block->count;
    r->gap |= block->gap;
    r->lost += block->lost;
    cw_block *slot = reserve(r, block, r->may_wait);
    if (!slot) {
        r->gap = true;
        r->lost += block->count;
        r->dropped += block->count;
        return;
    }
    cw_ring_append(r->ring, block);
    /* While the disk lags, small blocks share a slot, so that the ring lasts far longer. */
    if (r->may_wait || cw_ring_used(r->ring) < WAKING_BLOCKS)
        commit(r);
}

cw_status cw_recorder_close(cw_recorder *r, cw_error *err)
{
    if (!r)
        return CW_OK;
    commit(r);
    if (r->gap)
        reserve(r, NULL, true);
    commit(r);
    cw_ring_finish(r->ring);
    cw_thread_join(&r->thread);
    const cw_status status =
        r->status != CW_OK ? r->status : cw_writer_finish(r->writer, &r->failure);
    if (status != CW_OK)
        cw_error_set(err, "%s (%" PRIu64 " of %" PRIu64 " clicks were recorded)",
                     r->failure.message, cw_writer_clicks(r->writer), r->pushed);
    else
        cw_writer_warn(r->writer, r->monitor);
    if (status == CW_OK && r->dropped > 0)
        cw_warn(r->monitor,
                "the disk was too slow for %" PRIu64 " of %" PRIu64 " clicks, which the recording "
                "marks as lost; use a faster disk, and .ptu, the smallest format",
                r->dropped, r->pushed);
    destroy(r);
    return status;
}
