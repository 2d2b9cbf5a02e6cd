/* The whole pipeline with a callback: measures until the estimate is precise enough.
 * usage: callback LIBRARY SOURCE WANTED_SD */
#include <clickwise/clickwise.h>

#include <stdio.h>
#include <stdlib.h>

static int precise_enough(void *wanted_sd, const cw_posterior *posterior)
{
    const cw_marginal *unknown = posterior->parameters[0];
    if (posterior->status != CW_VERDICT_OK)
        return 0;
    printf("%s = %.4f +- %.4f\n", unknown->name, unknown->mean, unknown->sd);
    return unknown->sd <= *(const double *)wanted_sd;
}

int main(int argc, char **argv)
{
    const char *const settings[] = {"mode=accumulate", "batch=1000", NULL};
    cw_error err = {"usage: callback LIBRARY SOURCE WANTED_SD"};
    double wanted_sd = argc == 4 ? strtod(argv[3], NULL) : 0;
    if (argc == 4 && cw_run(argv[1], argv[2], settings, precise_enough, &wanted_sd, &err) == CW_OK)
        return 0;
    fprintf(stderr, "%s\n", err.message);
    return 1;
}
