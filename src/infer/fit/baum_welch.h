/* The expectation step of fitting one point's hidden Markov model. */
#pragma once

#include "core/error.h"
#include "stats/hidden.h"

/* `p` holds one point's parameters, in the order of cw_hidden_model, and `counts` gets how often
 * each is expected to have been used. The waits are cut into pieces of `length`, each from the
 * start distribution; with `connected`, the start counts are of the states at every click. */
cw_status cw_expected_counts(const cw_bins *bins, const cw_sorter *sorter, const float *p,
                             const cw_wait *waits, size_t count, size_t length, bool connected,
                             float *counts, cw_error *err);
