/* stream LIB SOURCE BATCH [SETTING...]
 *
 * Pushes a source's clicks into an estimator, and reads a posterior after each batch. Prints a line
 * for each: the microseconds of CPU time that its clicks took, and those of the read; the last
 * click's time; and each unknown's mean and 90% interval. */
#include "base/util.h"

#include <clickwise/clickwise.h>

#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static double cpu_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e6 + (double)now.tv_nsec / 1e3;
}

static cw_status time_batches(cw_reader *reader, cw_estimator *estimator, size_t batch,
                              cw_error *err)
{
    const cw_chunk *c;
    cw_status status;
    size_t held = 0;
    double push_us = 0;
    while ((status = cw_reader_next(reader, &c, err)) == CW_OK && c) {
        for (size_t at = 0, count; at < c->count; at += count) {
            count = CW_MIN(c->count - at, batch - held);
            const int64_t start_ns = cw_now_ns(); /* the other clock takes longer than a chunk */
            cw_estimator_push_pulsed(estimator, c->time_ps + at, c->channel + at,
                                     c->delay_ps ? c->delay_ps + at : NULL, c->period_ps, count);
            push_us += (double)(cw_now_ns() - start_ns) / 1e3;
            if ((held += count) < batch)
                continue;
            const double before_us = cpu_us();
            const cw_posterior *posterior = cw_estimator_read(estimator);
            printf("%.1f %.1f %" PRId64, push_us, cpu_us() - before_us, c->time_ps[at + count - 1]);
            for (size_t j = 0; j < posterior->dimensions; j++) {
                const cw_marginal *m = posterior->parameters[j];
                printf(" %.9g %.9g %.9g", m->mean, m->low, m->high);
            }
            putchar('\n');
            push_us = 0;
            held = 0;
        }
    }
    return status;
}

int main(int argc, char **argv)
{
    if (argc < 4) {
        fputs("usage: stream LIB SOURCE BATCH [SETTING...]\n", stderr);
        return 2;
    }
    cw_library *library = NULL;
    cw_estimator *estimator = NULL;
    cw_reader *reader = NULL;
    cw_error err;
    const bool done =
        cw_library_open(argv[1], &library, &err) == CW_OK &&
        cw_reader_open(argv[2], NULL, NULL, &reader, &err) == CW_OK &&
        cw_estimator_create(library, (const char *const *)argv + 4, &estimator, &err) == CW_OK &&
        time_batches(reader, estimator, strtoul(argv[3], NULL, 10), &err) == CW_OK;
    if (!done)
        fprintf(stderr, "%s\n", err.message);
    cw_reader_close(reader);
    cw_estimator_destroy(estimator);
    cw_library_close(library);
    return !done;
}
