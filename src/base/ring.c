/* The slots hold pointers, and the producer refills the block that was released last. A ring deep
 * enough for a long hiccup then works within a few cached blocks while the consumer keeps up. */
#include "base/ring.h"

#include "base/fold.h"
#include "base/util.h"

#include <linux/futex.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Two cache lines, since processors fetch them in pairs. */
#define APART _Alignas(128)

#define FOLDED_SIZE offsetof(cw_block, folded.high[CW_BLOCK_CLICKS])

/* The free-running indices start just short of their wrap, so that every run and test meets it. */
#define FIRST_INDEX (UINT32_MAX - 2)

/* The indices and the sleep flags are sequentially consistent: a sleeper raises its flag and then
 * reads the index, the other side moves the index and then reads the flag, and at least one of the
 * two must see what the other wrote. */
struct cw_ring {
    uint32_t mapped; /* blocks */
    atomic_uint capacity;
    uint32_t mask; /* the slots are a power of two, so that they divide the indices' range */
    bool busy_poll, folds;
    cw_block *blocks;
    cw_block **slots;

    APART atomic_uint head;
    APART atomic_uint tail;
    APART atomic_uint producer_sleeps, consumer_sleeps;
    atomic_uint wanted; /* blocks that end the consumer's wait */
    atomic_bool finished, woken;

    /* The producer's own. */
    APART cw_block **spare;
    uint32_t spares, reclaimed;
    cw_block *reserved;
    bool *grown; /* [block]: it has held unfolded clicks */
    uint32_t owed;

    /* The consumer's own. */
    APART const cw_block *oldest;
    cw_block unfolded;
};

cw_status cw_ring_create(size_t blocks, bool busy_poll, cw_ring **out, cw_error *err)
{
    *out = NULL;
    if (blocks < 2 || blocks > 65536)
        return CW_FAIL(err, CW_ERR_USAGE, "a ring needs from 2 to 65536 blocks");
    cw_ring *ring = aligned_alloc(_Alignof(cw_ring), sizeof *ring);
    if (!ring)
        return CW_NO_MEMORY(err);
    *ring = (cw_ring){.mapped = blocks,
                      .capacity = blocks,
                      .mask = UINT32_MAX >> __builtin_clz(blocks - 1),
                      .busy_poll = busy_poll,
                      .folds = blocks > CW_SHALLOW_RING,
                      .head = FIRST_INDEX,
                      .tail = FIRST_INDEX,
                      .reclaimed = FIRST_INDEX};
    ring->slots = calloc(ring->mask + 1, sizeof(cw_block *));
    ring->spare = calloc(blocks, sizeof(cw_block *));
    ring->grown = calloc(blocks, sizeof(bool));
    ring->blocks = mmap(NULL, blocks * sizeof(cw_block), PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (!ring->slots || !ring->spare || !ring->grown || ring->blocks == MAP_FAILED) {
        cw_ring_destroy(ring);
        return CW_NO_MEMORY(err);
    }
    /* A huge page would bring in what is never used. */
    madvise(ring->blocks, blocks * sizeof(cw_block), MADV_NOHUGEPAGE);
    const size_t usual = ring->folds ? FOLDED_SIZE : sizeof(cw_block);
    for (; ring->spares < blocks; ring->spares++)
        ring->spare[ring->spares] = memset(&ring->blocks[ring->spares], 0, usual);
    *out = ring;
    return CW_OK;
}

void cw_ring_destroy(cw_ring *ring)
{
    if (!ring)
        return;
    if (ring->blocks != MAP_FAILED)
        munmap(ring->blocks, ring->mapped * sizeof(cw_block));
    free(ring->grown);
    free(ring->spare);
    free(ring->slots);
    free(ring);
}

static void wake(atomic_uint *sleeps)
{
    if (atomic_load(sleeps) && atomic_exchange(sleeps, 0))
        syscall(SYS_futex, sleeps, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0);
}

static void relax(void)
{
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

static void await(cw_ring *ring, bool (*ready)(const cw_ring *), atomic_uint *sleeps,
                  int64_t timeout_ns)
{
    if (ring->busy_poll) {
        const int64_t start = cw_now_ns();
        while (!ready(ring) && cw_now_ns() - start < timeout_ns)
            relax();
    } else if (timeout_ns > 0) {
        const struct timespec timeout = {timeout_ns / 1000000000, timeout_ns % 1000000000};
        atomic_store(sleeps, 1);
        if (!ready(ring))
            syscall(SYS_futex, sleeps, FUTEX_WAIT_PRIVATE, 1, &timeout, NULL, 0);
        atomic_store(sleeps, 0);
    }
}

static bool half_free(const cw_ring *ring)
{
    return cw_ring_used(ring) <= cw_ring_capacity(ring) / 2;
}

static bool has_news(const cw_ring *ring)
{
    return cw_ring_used(ring) >= CW_MIN(atomic_load(&ring->wanted), cw_ring_capacity(ring)) ||
           atomic_load(&ring->finished) || atomic_load(&ring->woken);
}

cw_block *cw_ring_reserve(cw_ring *ring)
{
    if (ring->reserved)
        return ring->reserved;
    for (const uint32_t tail = atomic_load(&ring->tail); ring->reclaimed != tail; ring->reclaimed++)
        ring->spare[ring->spares++] = ring->slots[ring->reclaimed & ring->mask];
    if (ring->spares > 0)
        ring->reserved = ring->spare[--ring->spares];
    return ring->reserved;
}

bool cw_ring_can_append(const cw_ring *ring, const cw_block *clicks)
{
    return cw_fold_can_append(ring->reserved, clicks);
}

void cw_ring_append(cw_ring *ring, const cw_block *clicks)
{
    (ring->folds ? cw_fold_append : cw_block_append)(ring->reserved, clicks);
}

/* Unfolded clicks take up to three times the memory, so a block's first cost two spare ones: the
 * longest unused. A third of the blocks can always be afforded. */
static void shrink(cw_ring *ring)
{
    bool *grown = &ring->grown[ring->reserved - ring->blocks];
    ring->owed += *grown ? 0 : 2;
    *grown = true;
    const uint32_t dispensable = CW_MIN(cw_ring_capacity(ring) - ring->mapped / 3, ring->spares);
    const uint32_t surplus = CW_MIN(ring->owed, dispensable);
    if (surplus == 0)
        return;
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    for (uint32_t i = 0; i < surplus; i++) {
        const size_t skipped = -(uintptr_t)ring->spare[i] % page;
        madvise((char *)ring->spare[i] + skipped, (sizeof(cw_block) - skipped) / page * page,
                MADV_DONTNEED);
    }
    ring->owed -= surplus;
    ring->spares -= surplus;
    memmove(ring->spare, ring->spare + surplus, ring->spares * sizeof(cw_block *));
    atomic_fetch_sub(&ring->capacity, surplus);
}

void cw_ring_commit(cw_ring *ring)
{
    if (ring->folds && ring->reserved->count > 0 && !cw_block_is_folded(ring->reserved))
        shrink(ring);
    const uint32_t head = atomic_load_explicit(&ring->head, memory_order_relaxed);
    ring->reserved->arrived_ns = cw_now_ns();
    ring->slots[head & ring->mask] = ring->reserved;
    ring->reserved = NULL;
    atomic_store(&ring->head, head + 1);
    if (atomic_load(&ring->consumer_sleeps) && has_news(ring))
        wake(&ring->consumer_sleeps);
}

void cw_ring_wait_space(cw_ring *ring, int64_t timeout_ns)
{
    await(ring, half_free, &ring->producer_sleeps, timeout_ns);
}

void cw_ring_finish(cw_ring *ring)
{
    atomic_store(&ring->finished, true);
    wake(&ring->consumer_sleeps);
}

const cw_block *cw_ring_peek(cw_ring *ring)
{
    const uint32_t tail = atomic_load_explicit(&ring->tail, memory_order_relaxed);
    if (!ring->oldest && atomic_load(&ring->head) != tail)
        ring->oldest = cw_unfold(ring->slots[tail & ring->mask], &ring->unfolded);
    return ring->oldest;
}

void cw_ring_release(cw_ring *ring)
{
    ring->oldest = NULL;
    atomic_fetch_add(&ring->tail, 1);
    if (half_free(ring))
        wake(&ring->producer_sleeps);
}

void cw_ring_wait_blocks(cw_ring *ring, size_t blocks, int64_t timeout_ns)
{
    atomic_store(&ring->wanted, (unsigned)blocks);
    await(ring, has_news, &ring->consumer_sleeps, timeout_ns);
    /* An exchange, so that the caller sees what any waker wrote before this clears its call. */
    atomic_exchange(&ring->woken, false);
}

bool cw_ring_at_last(const cw_ring *ring)
{
    return atomic_load(&ring->finished) && cw_ring_used(ring) == 1;
}

bool cw_ring_drained(const cw_ring *ring)
{
    return atomic_load(&ring->finished) && cw_ring_used(ring) == 0;
}

void cw_ring_wake(cw_ring *ring)
{
    atomic_store(&ring->woken, true);
    wake(&ring->consumer_sleeps);
}

size_t cw_ring_used(const cw_ring *ring)
{
    /* The tail first: a third thread then never sees it ahead of the head. */
    const uint32_t tail = atomic_load(&ring->tail);
    const uint32_t used = atomic_load(&ring->head) - tail;
    return CW_MIN(used, cw_ring_capacity(ring));
}

size_t cw_ring_capacity(const cw_ring *ring)
{
    return atomic_load_explicit(&ring->capacity, memory_order_relaxed);
}
