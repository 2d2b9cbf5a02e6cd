#include "tests/support/check.h"

#include "base/thread.h"
#include "drivers/writers/recorder.h"

#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    CLICKS_EACH = 100,
    FEW_BLOCKS = 2000, /* more than the ring has slots, but they fit when packed */
    MANY_BLOCKS = 30000,
};

typedef struct reading {
    FILE *pipe;
    int64_t clicks, lost;
    bool exact; /* each click's time is its number, once the losses before it are counted */
} reading;

static char warning[512];

static void note(void *user, const char *message)
{
    (void)user;
    snprintf(warning, sizeof warning, "%s", message);
}

static void *read_back(void *user)
{
    reading *r = user;
    r->exact = true;
    for (char line[64]; fgets(line, sizeof line, r->pipe);)
        if (*line == '#')
            r->lost += strtoll(strchr(line, '=') + 1, NULL, 10);
        else if (*line != 't')
            r->exact &= strtoll(line, NULL, 10) == r->lost + r->clicks++;
    return NULL;
}

/* A pipe that nobody reads yet is a disk that has stalled. */
static reading record(int64_t blocks, bool may_wait)
{
    int ends[2];
    assert_ok(pipe(ends));
    char path[32];
    snprintf(path, sizeof path, "/dev/fd/%d", ends[1]);
    const cw_monitor monitor = {.warn = note};
    cw_recorder *recorder;
    assert_ok(cw_recorder_open(path, false, may_wait, &monitor, &recorder, NULL));
    close(ends[1]);
    reading r = {.pipe = fdopen(ends[0], "r")};
    pthread_t reader;
    static cw_block block = {.count = CLICKS_EACH};
    for (int64_t n = 0; n < blocks; n++) {
        if (n == (may_wait ? 0 : blocks * 3 / 4))
            assert_ok(pthread_create(&reader, NULL, read_back, &r));
        for (int64_t i = 0; i < CLICKS_EACH; i++)
            block.time_ps[i] = n * CLICKS_EACH + i;
        cw_recorder_push(recorder, &block);
    }
    assert_ok(cw_recorder_close(recorder, NULL));
    pthread_join(reader, NULL);
    fclose(r.pipe);
    assert_true(r.exact);
    assert_int_equal(r.clicks + r.lost, blocks * CLICKS_EACH);
    return r;
}

TEST(a_stalled_disk_delays_nobody_and_its_losses_are_marked_in_place)
{
    assert_true(record(MANY_BLOCKS, false).lost > 0);
    assert_contains(warning, "too slow");
}

TEST(a_short_stall_loses_nothing)
{
    assert_int_equal(record(FEW_BLOCKS, false).lost, 0);
}

TEST(a_recorder_that_may_wait_loses_nothing)
{
    assert_int_equal(record(MANY_BLOCKS, true).lost, 0);
}

static sem_t advice_begun, disk_ready;

/* Takes the place of the C library's, which waits when the disk's queue is full. */
int posix_fadvise(int descriptor, off_t offset, off_t length, int advice) /* NOLINT */
{
    (void)descriptor;
    if (offset > 0 && length > 0 && advice == POSIX_FADV_DONTNEED) {
        sem_post(&advice_begun);
        sem_wait(&disk_ready);
        sem_post(&disk_ready);
    }
    return 0;
}

/* It would hang if the writer waited. The clicks make 24 MB, far more than the ring holds of them.
 */
TEST(the_cache_takes_what_a_slow_disk_cannot)
{
    char path[] = "/tmp/clickwise-XXXXXX.ptu";
    close(mkstemps(path, 4));
    sem_init(&advice_begun, 0, 0);
    sem_init(&disk_ready, 0, 0);
    cw_recorder *recorder;
    assert_ok(cw_recorder_open(path, true, true, NULL, &recorder, NULL));
    static cw_block block = {.count = CW_BLOCK_CLICKS};
    for (int64_t n = 0; n < 1500; n++) {
        for (int64_t i = 0; i < CW_BLOCK_CLICKS; i++)
            block.time_ps[i] = n * CW_BLOCK_CLICKS + i;
        cw_recorder_push(recorder, &block);
    }
    const struct timespec deadline = cw_deadline(60000);
    assert_ok(sem_timedwait(&advice_begun, &deadline));
    sem_post(&disk_ready);
    assert_ok(cw_recorder_close(recorder, NULL));
    assert_ok(unlink(path));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_stalled_disk_delays_nobody_and_its_losses_are_marked_in_place),
        cmocka_unit_test(a_short_stall_loses_nothing),
        cmocka_unit_test(a_recorder_that_may_wait_loses_nothing),
        cmocka_unit_test(the_cache_takes_what_a_slow_disk_cannot),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
