/* A program of release 1.1.0: it makes most of the calls that are new.
 * usage: program LIBRARY RECORDING.csv, in the folder of the release */
#include <clickwise/clickwise.h>

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static cw_error err;

static void check(cw_status status)
{
    if (status != CW_OK) {
        fprintf(stderr, "%s\n", err.message);
        exit(1);
    }
}

static void print(const char *step, const cw_posterior *p)
{
    const cw_marginal *m = p->parameters[0];
    printf("{\"step\": \"%s\", \"clicks\": %" PRIu64 ", \"status\": %d, \"dimensions\": %zu, "
           "\"has_joint\": %d, \"reason\": \"%s\", \"name\": \"%s\", \"unit\": \"%s\", "
           "\"mean\": %.6e, \"sd\": %.6e}\n",
           step, p->clicks, (int)p->status, p->dimensions, p->joint != NULL,
           p->status != CW_VERDICT_OK ? p->reasons[0] : "", m->name, m->unit, m->mean, m->sd);
}

static void describe(const cw_library *library)
{
    double low, high;
    check(cw_library_range(library, 0, &low, &high));
    printf("{\"step\": \"library\", \"unknowns\": %zu, \"name\": \"%s\", \"unit\": \"%s\", "
           "\"from\": %.6e, \"to\": %.6e, \"window\": %zu, \"detectors\": %zu, "
           "\"period_ps\": %.6e, \"has_config\": %d}\n",
           cw_library_unknowns(library), cw_library_name(library, 0), cw_library_unit(library, 0),
           low, high, cw_library_window(library), cw_library_detectors(library),
           cw_library_period_ps(library), *cw_library_config(library) != 0);
}

static void estimate(cw_task *task)
{
    cw_library *library;
    cw_estimator *estimator;
    cw_reader *reader;
    check(cw_library_open("data/pulsed.cwlib", &library, &err));
    describe(library);
    check(cw_estimator_create(library, (const char *[]){"mode=accumulate", NULL}, &estimator, &err));
    check(cw_reader_open("data/pulsed.ptu", NULL, task, &reader, &err));
    const cw_chunk *c;
    for (check(cw_reader_next(reader, &c, &err)); c; check(cw_reader_next(reader, &c, &err))) {
        if (c->gap)
            cw_estimator_gap(estimator, c->lost);
        cw_estimator_push_pulsed(estimator, c->time_ps, c->channel, c->delay_ps, c->period_ps,
                                 c->count);
    }
    print(*cw_estimator_warning(estimator) ? "warned" : "pushed", cw_estimator_read(estimator));
    cw_estimator_elapse(estimator, INT64_C(10000000000000));
    print("silent", cw_estimator_read(estimator));
    cw_reader_close(reader);
    cw_estimator_destroy(estimator);
    cw_library_close(library);
}

static void fit(cw_task *task)
{
    cw_fit *made;
    const char *settings[] = {"threads=1", "detector.efficiency=5% +- 0.5%", NULL};
    check(cw_fit_create("config/ion.ini", "data/ion.ptu", settings, task, &made, &err));
    const cw_fit_result *result = cw_fit_read(made);
    print("fit", result->posterior);
    const cw_fit_histogram *histogram = result->histogram[0];
    double mean = 0, counted = 0;
    for (size_t i = 0; i < result->samples; i++)
        mean += result->sample[i * result->posterior->dimensions] / (double)result->samples;
    for (size_t i = 0; i < histogram->bins; i++)
        counted += histogram->observed[i];
    printf("{\"step\": \"result\", \"mean\": %.6e, \"sd\": %.6e, \"kind\": \"%s\", "
           "\"counted\": %.1e, \"p_value\": %.6e, \"log_evidence\": %.6e}\n",
           mean, result->posterior->parameters[0]->sd, histogram->kind, counted, result->p_value,
           result->log_evidence);
    cw_fit_destroy(made);
}

static int steer(void *run, const cw_posterior *p)
{
    if (p->seq > 1)
        return 0;
    print("run", p);
    if (p->seq == 0)
        check(cw_run_shift(run, "delta", 0.25, NULL, &err));
    else
        cw_run_stop(run);
    return 0;
}

int main(int argc, char **argv)
{
    if (argc != 3 || cw_version_number() < CW_VERSION_OF(1, 1, 0) || !*cw_version())
        return 2;
    cw_task *task;
    check(cw_task_create(&task, &err));
    estimate(task);
    fit(task);
    cw_task_cancel(task);
    cw_fit *none;
    printf("{\"step\": \"cancelled\", \"status\": %d}\n",
           cw_fit_create("config/ion.ini", "data/ion.ptu", NULL, task, &none, NULL));
    cw_task_destroy(task);

    cw_run_handle *run;
    check(cw_run_open(argv[1], argv[2], (const char *[]){"batch=200", "mode=accumulate", NULL},
                      &run, &err));
    check(cw_run_loop(run, steer, run, &err));
    printf("{\"step\": \"ended\", \"status\": %d, \"publishes\": %d}\n",
           cw_run_reset(run, NULL, NULL), cw_run_address(run, "publish") != NULL);
    cw_run_close(run);
    return 0;
}
