/* posterior LIB CLICKS BATCH [SETTING...]
 *
 * Pushes int64 times from the file CLICKS into an estimator, reading a posterior after each batch.
 * Prints the microseconds for each posterior and its batch, the same for the reads alone, and
 * the mean number of rows accepted. */
#include "base/file.h"
#include "base/util.h"

#include <clickwise/clickwise.h>

#include <stdbool.h>
#include <stdlib.h>

enum {
    REPEATS = 15,
    SLICES = 100
};

typedef struct timing {
    double whole_us, read_us, accepted;
} timing;

static timing time_slice(cw_estimator *estimator, const int64_t *time_ps, size_t batches,
                         size_t batch)
{
    /* Reading the clock costs as much as a single click, so then only the whole is timed. */
    const bool apart = batch > 1;
    double read_ns = 0, accepted = 0;
    const int64_t start = cw_now_ns();
    for (size_t i = 0; i < batches; i++) {
        cw_estimator_push(estimator, time_ps + i * batch, NULL, batch);
        const int64_t before = apart ? cw_now_ns() : 0;
        accepted += (double)cw_estimator_read(estimator)->accepted;
        read_ns += apart ? (double)(cw_now_ns() - before) : 0;
    }
    return (timing){(double)(cw_now_ns() - start) / 1000, read_ns / 1000, accepted};
}

/* Each slice of the stream counts with its best pass, since other work disturbs any whole one. */
static timing time_stream(cw_estimator *estimator, const int64_t *time_ps, size_t batches,
                          size_t batch)
{
    timing best[SLICES], mean = {0};
    for (int pass = 0; pass < REPEATS; pass++) {
        cw_estimator_reset(estimator);
        for (size_t s = 0; s < SLICES; s++) {
            const size_t first = batches * s / SLICES, end = batches * (s + 1) / SLICES;
            const timing t = time_slice(estimator, time_ps + first * batch, end - first, batch);
            best[s] = pass == 0 || t.whole_us < best[s].whole_us ? t : best[s];
        }
    }
    for (size_t s = 0; s < SLICES; s++) {
        mean.whole_us += best[s].whole_us / (double)batches;
        mean.read_us += best[s].read_us / (double)batches;
        mean.accepted += best[s].accepted / (double)batches;
    }
    return mean;
}

int main(int argc, char **argv)
{
    if (argc < 4) {
        fputs("usage: posterior LIB CLICKS BATCH [SETTING...]\n", stderr);
        return 2;
    }
    cw_library *library = NULL;
    cw_estimator *estimator = NULL;
    char *bytes = NULL;
    size_t size;
    cw_error err;
    const bool ready =
        cw_library_open(argv[1], &library, &err) == CW_OK &&
        cw_file_read(argv[2], 1 << 30, &bytes, &size, &err) == CW_OK &&
        cw_estimator_create(library, (const char *const *)argv + 4, &estimator, &err) == CW_OK;
    if (ready) {
        const size_t batch = strtoul(argv[3], NULL, 10);
        const timing best =
            time_stream(estimator, (const int64_t *)bytes, size / sizeof(int64_t) / batch, batch);
        printf("%.4f %.4f %.0f\n", best.whole_us, best.read_us, best.accepted);
    } else {
        fprintf(stderr, "%s\n", err.message);
    }
    cw_estimator_destroy(estimator);
    cw_library_close(library);
    free(bytes);
    return !ready;
}
