/* How calls report failure. The library never exits, and prints only what `json=yes` asks for. */
#ifndef CLICKWISE_STATUS_H
#define CLICKWISE_STATUS_H

#define CW_API __attribute__((visibility("default")))

/* Zero is success. Codes differ where the remedy differs; later releases may add more. */
typedef enum cw_status {
    CW_OK = 0,
    CW_ERR_USAGE = 1,     /* an argument or a setting makes no sense */
    CW_ERR_CONFIG = 2,    /* a configuration file is wrong */
    CW_ERR_IO = 3,        /* a file, socket or device failed */
    CW_ERR_FORMAT = 4,    /* the file is not what it was taken for */
    CW_ERR_VERSION = 5,   /* the file is ours, but from a later release */
    CW_ERR_DAMAGED = 6,   /* the file is ours, but cut short or altered */
    CW_ERR_MEMORY = 7,    /* an allocation failed */
    CW_ERR_LIMIT = 8,     /* past a documented limit */
    CW_ERR_CANCELLED = 9, /* the user asked to stop */
} cw_status;

/* Filled by a call that fails: one line with the cause and the cure. Every call accepts NULL. */
typedef struct cw_error {
    char message[512];
} cw_error;

#endif
