/* Settles the period of pulsed light, and brings each click's delay into it. */
#pragma once

#include "drivers/formats/format.h"

/* Watches whether clicks keep their phase against a period that no sync vouches for. */
typedef struct cw_phase_watch {
    int channel;
    uint64_t clicks;
    double sum[2], first[2]; /* of exp(2 pi i delay / period), over this stretch and the first */
    bool done;
} cw_phase_watch;

/* Starts zeroed but for what the user says. */
typedef struct cw_pulses {
    double stated_ps;   /* by --period, or 0 */
    double expected_ps; /* by a configuration or a library, or 0 */
    const cw_monitor *monitor;
    cw_phase_watch watch;
    bool told_of_drop;
} cw_pulses;

/* The period that the user has given in either way, or 0. */
static inline double cw_pulses_wanted_ps(const cw_pulses *p)
{
    return p->stated_ps > 0 ? p->stated_ps : p->expected_ps;
}

/* The pulses' period, given that of sync events which may have passed a divider. */
cw_status cw_pulses_undivide(const cw_pulses *p, const cw_facts *facts, double *period_ps,
                             cw_error *err);

/* Whether all lie from 0 to below the period. */
bool cw_delays_within(const int64_t *delay_ps, size_t count, double period_ps);

/* Leaves the block steady, or with a period that suits the expected one and delays within it.
 * `facts` may be NULL. */
cw_status cw_pulses_fold(cw_pulses *p, const cw_facts *facts, cw_block *block, cw_error *err);
