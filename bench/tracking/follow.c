/* follow LIB CLICKS BATCH [SETTING...]
 *
 * Pushes int64 times from the file CLICKS into an estimator, and prints a line after each batch:
 * the time in ps, 1 if the status is ok, and each unknown's mean and the ends of its interval. */
#include "base/file.h"

#include <clickwise/clickwise.h>

#include <stdbool.h>
#include <stdlib.h>

static void print(const cw_posterior *posterior)
{
    printf("%lld %d", (long long)posterior->time_ps, posterior->status == CW_VERDICT_OK);
    for (size_t a = 0; a < posterior->dimensions; a++) {
        const cw_marginal *m = posterior->parameters[a];
        printf(" %.9g %.9g %.9g", m->mean, m->low, m->high);
    }
    putchar('\n');
}

int main(int argc, char **argv)
{
    const size_t batch = argc < 4 ? 0 : strtoul(argv[3], NULL, 10);
    if (batch == 0) {
        fputs("usage: follow LIB CLICKS BATCH [SETTING...]\n", stderr);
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
    for (size_t done = 0; ready && done + batch <= size / sizeof(int64_t); done += batch) {
        cw_estimator_push(estimator, (const int64_t *)bytes + done, NULL, batch);
        print(cw_estimator_read(estimator));
    }
    if (!ready)
        fprintf(stderr, "%s\n", err.message);
    cw_estimator_destroy(estimator);
    cw_library_close(library);
    free(bytes);
    return !ready;
}
