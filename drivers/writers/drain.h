/* A long recording would fill the page cache, and finding fresh pages for it takes longer than all
 * the rest. A drain sends the file on to the disk as it grows, and frees what has arrived. It has a
 * thread of its own, so that the cache still takes up what a slow disk cannot. */
#pragma once

#include "base/thread.h"

#include <semaphore.h>
#include <stdatomic.h>
#include <stdint.h>

/* A zeroed one is idle. */
typedef struct cw_drain {
    cw_thread thread;
    sem_t grown;
    int descriptor;
    _Atomic int64_t steps; /* in the file; -1 ends the thread */
} cw_drain;

/* The file has reached this size. Never waits. */
void cw_drain_follow(cw_drain *drain, int descriptor, uint64_t size);

/* Call before the file is closed. */
void cw_drain_stop(cw_drain *drain);
