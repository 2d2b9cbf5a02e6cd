/* A lock-free queue of blocks from one producer thread to one consumer thread.
 *
 * Only the waits sleep, and the other side makes a system call only to end such a sleep. A wait
 * may return early, so call it in a loop. */
#pragma once

#include "base/block.h"
#include "base/error.h"

typedef struct cw_ring cw_ring;

/* Enough for a producer that can wait. A deeper ring folds its blocks (base/fold.h), and pays for
 * any that it cannot fold with some of its capacity. */
#define CW_SHALLOW_RING 64

/* `blocks` is from 2 to 65536. Their memory is touched here. With `busy_poll` the waits spin and
 * never sleep. */
cw_status cw_ring_create(size_t blocks, bool busy_poll, cw_ring **out, cw_error *err);
void cw_ring_destroy(cw_ring *ring);

/* The producer. Reserving gives the block to fill, with stale contents, or NULL if the ring is
 * full; it gives the same block until that is committed. Committing stamps `arrived_ns`. */
cw_block *cw_ring_reserve(cw_ring *ring);
void cw_ring_commit(cw_ring *ring);
/* As cw_block_can_append and cw_block_append, for the reserved block once it has been cleared. */
bool cw_ring_can_append(const cw_ring *ring, const cw_block *clicks);
void cw_ring_append(cw_ring *ring, const cw_block *clicks);
/* Waits until half the ring is free, so that a fast producer is not woken for every block. */
void cw_ring_wait_space(cw_ring *ring, int64_t timeout_ns);
/* No more blocks will come. */
void cw_ring_finish(cw_ring *ring);

/* The consumer. Peeking gives the oldest block, unfolded, until it is released; or NULL. */
const cw_block *cw_ring_peek(cw_ring *ring);
void cw_ring_release(cw_ring *ring);
/* Waits until the ring holds so many blocks, or for the producer's finish or cw_ring_wake. A
 * wake-up costs both threads more than a block does, so a consumer in no hurry should ask for many.
 */
void cw_ring_wait_blocks(cw_ring *ring, size_t blocks, int64_t timeout_ns);
/* Whether the producer has finished, and the block that can be peeked is its last. */
bool cw_ring_at_last(const cw_ring *ring);
/* Whether the producer has finished and every block has been released. */
bool cw_ring_drained(const cw_ring *ring);

/* Any thread. Waking ends the consumer's wait, or its next one. */
void cw_ring_wake(cw_ring *ring);
size_t cw_ring_used(const cw_ring *ring);
size_t cw_ring_capacity(const cw_ring *ring);
