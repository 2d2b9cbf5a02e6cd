#include "drivers/writers/drain.h"

#include "base/util.h"

#include <fcntl.h>

enum {
    STEP = 1 << 22,
    STEPS_ON_THE_WAY = 16, /* by when the disk should have taken a step */
};

/* The first step stays, since its header is written again and again. */
static void *advise(void *user)
{
    cw_drain *drain = user;
    for (int64_t done = 0, steps; (steps = atomic_load(&drain->steps)) >= 0;) {
        const int64_t first = CW_MAX(done - STEPS_ON_THE_WAY, 1);
        if (steps > done)
            posix_fadvise(drain->descriptor, first * STEP, (steps - first) * STEP,
                          POSIX_FADV_DONTNEED);
        done = steps;
        sem_wait(&drain->grown);
    }
    return NULL;
}

void cw_drain_follow(cw_drain *drain, int descriptor, uint64_t size)
{
    const int64_t steps = (int64_t)(size / STEP), before = atomic_load(&drain->steps);
    if (steps <= before || steps < 2)
        return;
    atomic_store(&drain->steps, steps);
    if (before > 0) {
        sem_post(&drain->grown);
        return;
    }
    drain->descriptor = descriptor;
    sem_init(&drain->grown, 0, 0);
    cw_thread_start(&drain->thread, "cw-drain", advise, drain, NULL); /* without it, all is kept */
}

void cw_drain_stop(cw_drain *drain)
{
    if (atomic_exchange(&drain->steps, -1) <= 0)
        return;
    sem_post(&drain->grown);
    cw_thread_join(&drain->thread);
    sem_destroy(&drain->grown);
}
