/* The estimator inside your own loop, with no thread or socket.
 * usage: embed LIBRARY < TIMES     (a time in picoseconds at the start of each line) */
#include <clickwise/clickwise.h>

#include <stdio.h>
#include <stdlib.h>

static void show(const cw_posterior *posterior)
{
    const cw_marginal *unknown = posterior->parameters[0];
    if (posterior->status == CW_VERDICT_OK)
        printf("%s = %.4f +- %.4f\n", unknown->name, unknown->mean, unknown->sd);
}

int main(int argc, char **argv)
{
    const char *const settings[] = {"mode=accumulate", NULL};
    cw_error err = {"usage: embed LIBRARY < TIMES"};
    cw_library *library = NULL;
    cw_estimator *estimator;
    if (argc != 2 || cw_library_open(argv[1], &library, &err) != CW_OK ||
        cw_estimator_create(library, settings, &estimator, &err) != CW_OK) {
        fprintf(stderr, "%s\n", err.message);
        cw_library_close(library);
        return 1;
    }

    char line[256], *end;
    for (long clicks = 0; fgets(line, sizeof line, stdin);) {
        const int64_t time_ps = strtoll(line, &end, 10);
        if (end == line)
            continue; /* a header */
        cw_estimator_push(estimator, &time_ps, NULL, 1);
        if (++clicks % 2000 == 0)
            show(cw_estimator_read(estimator));
    }

    cw_estimator_destroy(estimator);
    cw_library_close(library);
    return 0;
}
