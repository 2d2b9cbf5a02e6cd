/* What an estimator believes.
 *
 * clickwise owns these structures and hands out pointers to them. Later releases append fields,
 * so read them through those pointers and never allocate one. No field ever holds NaN. */
#ifndef CLICKWISE_POSTERIOR_H
#define CLICKWISE_POSTERIOR_H

#include <stddef.h>
#include <stdint.h>

/* How far to trust a posterior: `status` in the messages. A controller acts on OK alone. */
typedef enum cw_verdict {
    CW_VERDICT_OK = 0,
    CW_VERDICT_WARMING = 1,  /* too few clicks */
    CW_VERDICT_NO_MATCH = 2, /* no library record was accepted */
    CW_VERDICT_MISFIT = 3,   /* the clicks look like nothing in the library */
    CW_VERDICT_EDGE = 4,     /* piled up against an end of the range that is no physical limit */
    CW_VERDICT_STALE = 5,    /* no click has come for too long */
} cw_verdict;

/* Bits of cw_posterior.flags. */
#define CW_FLAG_AMBIGUOUS 1u       /* several peaks: the mean may lie where the truth is not */
#define CW_FLAG_LIBRARY_LIMITED 2u /* more clicks will hardly narrow it; a larger library would */

/* The posterior of one unknown, in its `unit`. */
typedef struct cw_marginal {
    const char *name;
    double mean, sd, map;
    double low, high; /* the central 90% */
    size_t points;
    const double *grid;        /* ascending; the library's, or a finer one */
    const double *probability; /* sums to 1 over grid */
    size_t peaks;              /* at least 1, the most probable first */
    const double *peak_value;
    const double *peak_probability;
    const char *unit; /* such as "2pi MHz"; may be empty. Since 1.1 */
    /* How far the estimate is off if a value that was stated as exact is in truth 1% higher: one
     * number for each of cw_posterior.fixed_names. Since 1.1 */
    const double *sensitivity;
} cw_marginal;

typedef struct cw_posterior {
    uint64_t seq;    /* counts posteriors from 0 */
    int64_t time_ps; /* of the newest click */
    uint64_t clicks; /* taken so far */
    uint64_t used;   /* waiting times behind this posterior */
    uint64_t lost;   /* clicks known to be lost so far */
    cw_verdict status;
    uint32_t flags;
    const char *method, *mode;
    size_t dimensions;
    const cw_marginal *const *parameters; /* one for each dimension */
    const double *covariance;             /* dimensions x dimensions */
    const double *joint;                  /* over their grids, last fastest; NULL with no grid */
    uint64_t accepted;                    /* the paper's methods: library records accepted */
    double epsilon;                       /* the paper's methods: the threshold used */
    /* Short, stable words that say why the status is not OK, or what else looks off. Since 1.1 */
    size_t reason_count;
    const char *const *reasons;
    size_t fixed_count; /* 0 where the library holds no sensitivities. Since 1.1 */
    const char *const *fixed_names;
} cw_posterior;

#endif
