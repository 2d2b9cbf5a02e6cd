#include "run/feed.h"

#include <stdlib.h>
#include <string.h>

enum {
    STOP_CHECK_NS = 20000000
};

cw_status cw_feed_open(cw_feed *feed, cw_source *source, size_t live_blocks, bool busy_poll,
                       cw_error *err)
{
    feed->source = source;
    feed->kind = cw_source_kind_of(source);
    feed->scratch = aligned_alloc(_Alignof(cw_block), sizeof(cw_block));
    if (!feed->scratch)
        return CW_NO_MEMORY(err);
    memset(feed->scratch, 0, sizeof(cw_block));
    return cw_ring_create(feed->kind == CW_SOURCE_LIVE ? live_blocks : CW_SHALLOW_RING, busy_poll,
                          &feed->ring, err);
}

void cw_feed_close(cw_feed *feed)
{
    cw_feed_join(feed, NULL);
    cw_ring_destroy(feed->ring);
    free(feed->scratch);
}

static bool stopped(const cw_feed *feed)
{
    return atomic_load_explicit(&feed->stop, memory_order_relaxed);
}

/* Sends a block on, with any drop that went before it. */
static void commit(cw_feed *feed, cw_block *block)
{
    if (block->count == 0 && !block->gap && !feed->gap)
        return;
    block->gap |= feed->gap;
    block->lost += feed->lost;
    feed->gap = false;
    feed->lost = 0;
    atomic_fetch_add_explicit(&feed->delivered, block->count, memory_order_relaxed);
    cw_ring_commit(feed->ring);
}

static void commit_held(cw_feed *feed)
{
    if (feed->held)
        commit(feed, feed->held);
    feed->held = NULL;
}

static bool crowded(const cw_feed *feed)
{
    return feed->kind == CW_SOURCE_LIVE &&
           cw_ring_used(feed->ring) >= cw_ring_capacity(feed->ring) / 8;
}

/* While the estimator lags, short blocks are joined, so that the ring's depth counts in clicks
 * however finely the source delivers them. */
static void pack(cw_feed *feed, const cw_block *in)
{
    if (feed->held && !cw_ring_can_append(feed->ring, in))
        commit_held(feed);
    if (!feed->held && (feed->held = cw_ring_reserve(feed->ring)))
        cw_block_clear(feed->held);
    cw_block *held = feed->held;
    if (held) {
        cw_ring_append(feed->ring, in);
        held->gap |= in->gap;
        held->lost += in->lost;
    } else if (in->count > 0 || in->gap) {
        feed->gap = true;
        feed->lost += in->lost + in->count;
        atomic_store_explicit(&feed->overflowed, true, memory_order_relaxed);
    }
    if (!crowded(feed))
        commit_held(feed);
}

/* NULL if the ring is full and the feed is told to stop. */
static cw_block *await_block(cw_feed *feed)
{
    cw_block *block;
    while (!(block = cw_ring_reserve(feed->ring)) && !stopped(feed))
        cw_ring_wait_space(feed->ring, STOP_CHECK_NS);
    return block;
}

static void *pump(void *user)
{
    cw_feed *feed = user;
    for (bool ended = false; !ended && !stopped(feed);) {
        if (feed->kind != CW_SOURCE_LIVE && !await_block(feed))
            break;
        /* Decoding straight into the ring would fetch each line back from the estimator's core. */
        feed->status = cw_source_read(feed->source, feed->scratch, &ended, &feed->err);
        if (feed->status != CW_OK)
            break;
        pack(feed, feed->scratch);
    }
    commit_held(feed);
    cw_block *last = feed->gap ? await_block(feed) : NULL;
    if (last) {
        cw_block_clear(last);
        commit(feed, last);
    }
    cw_ring_finish(feed->ring);
    return NULL;
}

cw_status cw_feed_start(cw_feed *feed, cw_error *err)
{
    return cw_thread_start(&feed->thread, "cw-source", pump, feed, err);
}

cw_status cw_feed_join(cw_feed *feed, cw_error *err)
{
    atomic_store(&feed->stop, true);
    cw_thread_join(&feed->thread);
    if (feed->status == CW_OK || feed->status == CW_ERR_CANCELLED)
        return CW_OK;
    return CW_FAIL(err, feed->status, "%s", feed->err.message);
}
