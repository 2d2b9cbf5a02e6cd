/* What `fit` tells a person. */
#pragma once

#include "fit/fitter.h"

#include <stdio.h>

/* As many as show two digits of the sd. */
int cli_decimals(const cw_marginal *marginal);

const char *cli_verdict_meaning(cw_verdict verdict);

void cli_print_fit(FILE *out, const cw_fit_outcome *outcome);

/* What to try when the status is not `ok`, for the commonest causes. */
void cli_print_fit_hints(FILE *out, const cw_experiment *experiment, const cw_posterior *posterior);
