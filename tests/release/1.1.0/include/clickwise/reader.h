/* Clicks in chunks, from a recording, a device or the simulator. Since 1.1
 *
 * A reader serves one thread at a time. */
#ifndef CLICKWISE_READER_H
#define CLICKWISE_READER_H

#include <clickwise/task.h>

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct cw_reader cw_reader;

/* clickwise owns this structure, and later releases append fields. */
typedef struct cw_chunk {
    size_t count; /* may be 0: a gap with no click after it yet, or a source that is silent */
    const int64_t *time_ps; /* in order between gaps */
    const int16_t *channel;
    const int64_t *delay_ps; /* after the last pulse; NULL for steady light */
    double period_ps;        /* of the pulses; 0 for steady light */
    uint64_t lost;           /* clicks known to be missing in the gap */
    int32_t gap;             /* 1 if the stream broke before this chunk; time may restart there */
} cw_chunk;

/* `source` is a path or a URI. `settings` is NULL, or a NULL-terminated list such as
 * {"channels=0,1", "duration=10 s", NULL}, whose keys are the source's flags of `clickwise
 * convert`. `task` may be NULL. On failure *out is NULL. */
CW_API cw_status cw_reader_open(const char *source, const char *const *settings, cw_task *task,
                                cw_reader **out, cw_error *err);

/* The clicks of `clickwise simulate`, as fast as they are read. `config` is a path. The settings
 * are `clicks`, `duration`, `seed` and what --set takes, such as {"delta=1", "clicks=5000", NULL}.
 * Without `clicks` or `duration` there is no end. */
CW_API cw_status cw_reader_simulate(const char *config, const char *const *settings, cw_task *task,
                                    cw_reader **out, cw_error *err);

/* Gives the next chunk, valid until the next call on this reader, or NULL after the last. A silent
 * source gives an empty one about every 0.1 s. */
CW_API cw_status cw_reader_next(cw_reader *reader, const cw_chunk **chunk, cw_error *err);

/* Accepts NULL. */
CW_API void cw_reader_close(cw_reader *reader);

#ifdef __cplusplus
}
#endif
#endif
