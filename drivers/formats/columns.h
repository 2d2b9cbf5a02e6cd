/* Which column of a text file or an array holds what: by name, or failing that by content. */
#pragma once

#include "drivers/formats/format.h"

enum {
    CW_MAX_COLUMNS = 64,
    CW_SAMPLE_ROWS = 256,
};

typedef struct cw_columns {
    size_t count;
    int time, channel, sync; /* indices, or -1 */
    double unit_ps;          /* 0 if the name of the time gives none */
    bool several_times;
    int summary; /* a column such as `counts`, which no list of clicks has, or -1 */
} cw_columns;

cw_columns cw_columns_named(char *const *names, size_t count);

/* The unit in a cell such as "(ns)", or 0. */
double cw_columns_unit(const char *cell);

/* From --columns. */
cw_status cw_columns_given(const cw_hints *hints, cw_columns *columns, cw_error *err);

/* The first rows of one or two nameless columns. */
typedef struct cw_sample {
    size_t rows, columns;
    double value[2][CW_SAMPLE_ROWS];
} cw_sample;

/* Succeeds only where one reading fits. */
cw_status cw_columns_guess(const cw_decoder *d, const cw_sample *sample, cw_columns *columns,
                           cw_error *err);

/* Checks named columns, and settles their unit. */
cw_status cw_columns_settle(const cw_decoder *d, cw_columns *columns, cw_error *err);
