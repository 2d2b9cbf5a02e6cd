#include "cli/fit_summary.h"

#include "base/util.h"
#include "bayes/reasons.h"
#include "publish/json.h"

#include <inttypes.h>

/* A fixed value is listed if 1% of it moves some estimate by this share of its sd. */
static const double TELLING = 0.05;
/* An interval reaches an end of its range if it comes within this share of its own width. One that
 * is piled up there comes within a tenth. */
static const double REACH = 0.25;

int cli_decimals(const cw_marginal *m)
{
    return m->sd > 0 ? CW_CLAMP(1 - (int)floor(log10(m->sd)), 0, 20) : 6;
}

const char *cli_verdict_meaning(cw_verdict verdict)
{
    static const char *const meanings[] = {
        [CW_VERDICT_OK] = "the model describes these clicks",
        [CW_VERDICT_WARMING] = "too few clicks so far",
        [CW_VERDICT_NO_MATCH] = "no library record was accepted",
        [CW_VERDICT_MISFIT] = "the model does not describe these clicks; do not trust the numbers",
        [CW_VERDICT_EDGE] = "piled up against an end of a range",
        [CW_VERDICT_STALE] = "the source has fallen silent",
    };
    return meanings[verdict];
}

static void print_estimates(FILE *out, const cw_posterior *p)
{
    fprintf(out, "\n%-16s %12s    %-10s %12s    %-12s %s\n", "", "mean", "sd", "90% from", "to",
            "unit");
    for (size_t j = 0; j < p->dimensions; j++) {
        const cw_marginal *m = p->parameters[j];
        const int n = cli_decimals(m);
        fprintf(out, "%-16s %12.*f +- %-10.*f %12.*f to %-12.*f %s\n", m->name, n, m->mean, n,
                m->sd, n, m->low, n, m->high, m->unit);
        for (size_t k = 0; m->peaks > 1 && k < m->peaks; k++)
            fprintf(out, "  a peak at %17.*f holds %.0f%%\n", n, m->peak_value[k],
                    100 * m->peak_probability[k]);
    }
}

static void print_sensitivities(FILE *out, const cw_posterior *p)
{
    const char *heading =
        "\nIf a value that was stated as exact is 1% higher, the estimates are off by:\n";
    for (size_t k = 0; k < p->fixed_count; k++) {
        bool begun = false;
        for (size_t j = 0; j < p->dimensions; j++) {
            const cw_marginal *m = p->parameters[j];
            if (!(fabs(m->sensitivity[k]) > TELLING * m->sd))
                continue;
            if (!begun)
                fprintf(out, "%s  %-14s", heading, p->fixed_names[k]);
            fprintf(out, "%s %s %+.2g (%.2g sd)", begun ? "," : "", m->name, m->sensitivity[k],
                    fabs(m->sensitivity[k]) / m->sd);
            heading = "";
            begun = true;
        }
        fputs(begun ? "\n" : "", out);
    }
}

void cli_print_fit(FILE *out, const cw_fit_outcome *outcome)
{
    const cw_posterior *p = &outcome->posterior;
    print_estimates(out, p);
    fprintf(out, "\n%s, from %" PRIu64 " clicks", cw_verdict_name(p->status), p->clicks);
    if (p->lost > 0)
        fprintf(out, " (%" PRIu64 " more were lost)", p->lost);
    fprintf(out, "; the test of fit gives p = %.2g; log evidence %.1f\n", outcome->p_value,
            outcome->log_evidence);
    for (size_t k = 0; k < p->reason_count; k++)
        fprintf(out, "  %s: %s\n", p->reasons[k], cw_reason_meaning(p->reasons[k]));
    if (p->flags & CW_FLAG_LIBRARY_LIMITED)
        fputs("  The emulator's error widens these intervals; narrow the ranges to lessen it.\n",
              out);
    print_sensitivities(out, p);
}

static void print_ends_reached(FILE *out, const cw_experiment *experiment, const cw_posterior *p)
{
    size_t count;
    const cw_unknown *unknowns = cw_experiment_unknowns(experiment, &count);
    for (size_t j = 0; j < count; j++) {
        const cw_unknown *u = &unknowns[j];
        const cw_marginal *m = p->parameters[j];
        const double reach = REACH * (m->high - m->low);
        const bool low = u->low_end == CW_END_OPEN && m->low - reach < u->low,
                   high = u->high_end == CW_END_OPEN && m->high + reach > u->high;
        if (low != high)
            fprintf(out, "Hint: %s reaches the %s end of its range; widen %s.\n", m->name,
                    low ? "lower" : "upper", u->sd > 0 ? "its +-" : "that");
    }
}

void cli_print_fit_hints(FILE *out, const cw_experiment *experiment, const cw_posterior *p)
{
    const cw_reasons reasons = cw_reasons_of(p);
    if (p->status == CW_VERDICT_EDGE)
        print_ends_reached(out, experiment, p);
    if (p->status != CW_VERDICT_MISFIT)
        return;
    if (reasons & CW_REASON(DEAD_TIME))
        fputs("Hint: state the detectors' dead time, as in --set dead_time=22ns.\n", out);
    if (reasons & CW_REASON(SHORT_WAITS) && cw_experiment_detectors(experiment) > 1 &&
        cw_experiment_period_s(experiment) == 0)
        fputs("Hint: unequal cables move the dip. If 'clickwise stats FILE --cross A,B' finds it\n"
              "      at 3 ns, add --set delay.1=3ns.\n",
              out);
}
