/* The source thread, which reads blocks into the ring.
 *
 * When the ring is full, a source that can wait does. A live one drops clicks, and the next block
 * carries their count and a gap. */
#pragma once

#include "base/ring.h"
#include "base/thread.h"
#include "drivers/source.h"

typedef struct cw_feed {
    cw_ring *ring;
    cw_source_kind kind;
    atomic_uint_fast64_t delivered; /* clicks put into the ring so far */
    atomic_bool overflowed;         /* raised at each drop; the consumer lowers it */
    atomic_bool stop;
    cw_thread thread;

    /* The thread's own until it has ended. */
    cw_source *source;
    cw_block *scratch, *held;
    bool gap;
    uint64_t lost;
    cw_status status;
    cw_error err;
} cw_feed;

/* A zeroed feed may be closed, as may one that failed to open. It borrows the source. The ring has
 * `live_blocks` if the source cannot wait. */
cw_status cw_feed_open(cw_feed *feed, cw_source *source, size_t live_blocks, bool busy_poll,
                       cw_error *err);
void cw_feed_close(cw_feed *feed);

cw_status cw_feed_start(cw_feed *feed, cw_error *err);

/* Stops the thread, if the source has not ended, and reports how the source fared. */
cw_status cw_feed_join(cw_feed *feed, cw_error *err);
