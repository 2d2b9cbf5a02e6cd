#include "stats/chain.h"

#include "base/fast_math.h"
#include "base/lanes.h"
#include "base/touched.h"
#include "base/util.h"

#include <stdlib.h>

enum {
    ROWS_AT_ONCE = 4,
    COLUMNS = CW_BATCH, /* in the widest vector */
    MOST_VECTORS = 7
};

typedef struct tally {
    int64_t *counts;
    int64_t *summed; /* the counts that `log_l` stands for */
    double *log_l;
    uint64_t summed_end; /* waits pushed by then */
} tally;

typedef struct change {
    uint32_t cell;
    int64_t times;
} change;

struct cw_chain {
    cw_chain_model model;
    size_t window, cells, symbols;
    tally horizon[2];
    uint64_t pushed;
    uint64_t window_end; /* where the window's counts stand; they catch up when they are read */
    unsigned context;    /* as an offset among the cells */
    size_t mask;
    uint16_t *history; /* the newest cells, at least two windows of them */
    change *changes;
    uint16_t *stretch_counts; /* [cell], all 0 between calls */
    uint16_t context_after[CW_MAX_BINS * CW_WAIT_DETECTORS];
    cw_binner binner;
};

cw_status cw_chain_create(const cw_chain_model *model, size_t window, cw_chain **out, cw_error *err)
{
    cw_chain *chain = cw_calloc_touched(1, sizeof *chain);
    *out = NULL;
    if (!chain)
        return CW_NO_MEMORY(err);
    chain->model = *model;
    chain->window = window;
    chain->cells = cw_chain_cells(&model->bins);
    chain->symbols = cw_bins_symbols(&model->bins);
    chain->mask = 1;
    while (chain->mask < 2 * window)
        chain->mask = 2 * chain->mask + 1;
    chain->history = cw_calloc_touched(chain->mask + 1, sizeof *chain->history);
    chain->changes = cw_calloc_touched(chain->cells + ROWS_AT_ONCE, sizeof *chain->changes);
    chain->stretch_counts = cw_calloc_touched(chain->cells, sizeof *chain->stretch_counts);
    bool allocated = chain->history && chain->changes && chain->stretch_counts;
    for (tally *t = chain->horizon; t < chain->horizon + 2; t++) {
        t->counts = cw_calloc_touched(chain->cells, sizeof *t->counts);
        t->summed = cw_calloc_touched(chain->cells, sizeof *t->summed);
        t->log_l = cw_calloc_touched(model->points + 1, sizeof *t->log_l);
        allocated = allocated && t->counts && t->summed && t->log_l;
    }
    if (!allocated) {
        cw_chain_destroy(chain);
        return CW_NO_MEMORY(err);
    }
    cw_binner_init(&chain->binner, &model->bins);
    for (size_t s = 0; model->bins.tiers > 0 && s < chain->symbols; s++)
        chain->context_after[s] = (uint16_t)((1 + chain->binner.class_of[s]) * chain->symbols);
    *out = chain;
    return CW_OK;
}

void cw_chain_destroy(cw_chain *chain)
{
    if (!chain)
        return;
    for (tally *t = chain->horizon; t < chain->horizon + 2; t++) {
        free(t->counts);
        free(t->summed);
        free(t->log_l);
    }
    free(chain->history);
    free(chain->changes);
    free(chain->stretch_counts);
    free(chain);
}

void cw_chain_reset(cw_chain *chain)
{
    for (tally *t = chain->horizon; t < chain->horizon + 2; t++) {
        memset(t->counts, 0, chain->cells * sizeof *t->counts);
        memset(t->summed, 0, chain->cells * sizeof *t->summed);
        memset(t->log_l, 0, chain->model.points * sizeof *t->log_l);
        t->summed_end = 0;
    }
    chain->pushed = chain->window_end = 0;
    chain->context = 0;
}

void cw_chain_gap(cw_chain *chain)
{
    chain->context = 0;
}

/* One detector, and no memory: a cell is a bin. */
static bool is_plain(const cw_chain *chain)
{
    return chain->cells == chain->model.bins.count;
}

/* The hot loop, for waits that will have left the window before anyone reads it. */
static void count_only(cw_chain *chain, const cw_wait *waits, size_t count)
{
    int64_t *restrict total = chain->horizon[CW_HORIZON_TOTAL].counts;
    if (is_plain(chain)) {
#pragma GCC unroll 4
        for (size_t i = 0; i < count; i++)
            total[chain->binner.bin[cw_wait_code(waits[i])]]++;
        return;
    }
    unsigned context = chain->context;
    for (size_t i = 0; i < count; i++) {
        const unsigned symbol = cw_binner_symbol(&chain->binner, waits[i]);
        total[context + symbol]++;
        context = chain->context_after[symbol];
    }
    chain->context = context;
}

void cw_chain_push(cw_chain *chain, const cw_wait *waits, size_t count)
{
    const size_t passing = count > chain->window ? count - chain->window : 0;
    count_only(chain, waits, passing);
    int64_t *restrict total = chain->horizon[CW_HORIZON_TOTAL].counts;
    uint16_t *restrict history = chain->history;
    const size_t start = chain->pushed, mask = chain->mask;
    unsigned context = chain->context;
    size_t i = passing;
    if (is_plain(chain)) {
#pragma GCC unroll 4
        for (; i < count; i++)
            total[history[(start + i) & mask] = chain->binner.bin[cw_wait_code(waits[i])]]++;
    }
    for (; i < count; i++) {
        const unsigned symbol = cw_binner_symbol(&chain->binner, waits[i]);
        total[context + symbol]++;
        history[(start + i) & mask] = (uint16_t)(context + symbol);
        context = chain->context_after[symbol];
    }
    chain->context = context;
    chain->pushed += count;
}

/* Counts the waits from `from` to `to` into the window, or out of it. */
static inline void recount(cw_chain *chain, uint64_t from, uint64_t to, int sign)
{
    int64_t *restrict counts = chain->horizon[CW_HORIZON_WINDOW].counts;
    for (const size_t mask = chain->mask; from < to; from++)
        counts[chain->history[from & mask]] += sign;
}

static uint64_t window_start(const cw_chain *chain, uint64_t end)
{
    return end - CW_MIN(end, chain->window);
}

static void slide_window(cw_chain *chain)
{
    const uint64_t end = chain->pushed, old_end = chain->window_end;
    if (end - old_end >= chain->window) {
        memset(chain->horizon[CW_HORIZON_WINDOW].counts, 0, chain->cells * sizeof(int64_t));
        recount(chain, window_start(chain, end), end, 1);
    } else {
        recount(chain, old_end, end, 1);
        recount(chain, window_start(chain, old_end), window_start(chain, end), -1);
    }
    chain->window_end = end;
}

const int64_t *cw_chain_counts(const cw_chain *chain)
{
    return chain->horizon[CW_HORIZON_TOTAL].counts;
}

/* Appends the cell if its count has changed since it was summed. */
static inline change *note(const tally *t, size_t cell, change *next)
{
    const int64_t times = t->counts[cell] - t->summed[cell];
    t->summed[cell] = t->counts[cell];
    *next = (change){(uint32_t)cell, times};
    return next + (times != 0);
}

static change *note_history(const cw_chain *chain, tally t, uint64_t from, uint64_t to,
                            change *next)
{
    for (const size_t mask = chain->mask; from < to; from++)
        next = note(&t, chain->history[from & mask], next);
    return next;
}

/* After few waits the history says which cells to look at; after many, all are looked at. */
static change *list_changes(const cw_chain *chain, cw_horizon horizon)
{
    const tally t = chain->horizon[horizon];
    const uint64_t from = t.summed_end, to = chain->pushed;
    change *next = chain->changes;
    if (to - from > CW_MIN(chain->window, chain->cells / 2)) {
#pragma GCC unroll 4
        for (size_t cell = 0, cells = chain->cells; cell < cells; cell++)
            next = note(&t, cell, next);
        return next;
    }
    if (horizon == CW_HORIZON_WINDOW)
        next = note_history(chain, t, window_start(chain, from), window_start(chain, to), next);
    return note_history(chain, t, from, to, next);
}

/* Adds the rows' columns from `first` on, of which there are whole vectors. */
CW_INLINE void add_columns(const float *const *row, const double *times, size_t first,
                           size_t vectors, double *restrict sum)
{
#pragma omp simd
    for (size_t p = 0; p < vectors * COLUMNS; p++)
        sum[p] += (times[0] * row[0][first + p] + times[1] * row[1][first + p]) +
                  (times[2] * row[2][first + p] + times[3] * row[3][first + p]);
}

/* The list is padded to whole groups of rows. The last columns are summed apart, as a vector that
 * overlaps the others. */
CW_WIDE static void add_rows(const cw_chain_model *model, const change *first, const change *end,
                             double *restrict log_l)
{
    const size_t points = model->points, vectors = points / COLUMNS;
    if (vectors == 0) {
        for (const change *c = first; c < end; c++)
            for (size_t p = 0; p < points; p++)
                log_l[p] += (double)c->times * model->log_p[c->cell * points + p];
        return;
    }
    double last[COLUMNS] = {0};
    for (const change *c = first; c < end; c += ROWS_AT_ONCE) {
        const float *row[ROWS_AT_ONCE];
        double times[ROWS_AT_ONCE];
        for (size_t k = 0; k < ROWS_AT_ONCE; k++) {
            row[k] = model->log_p + c[k].cell * points;
            times[k] = (double)c[k].times;
        }
        add_columns(row, times, 0, vectors, log_l);
        add_columns(row, times, points - COLUMNS, 1, last);
    }
    for (size_t p = vectors * COLUMNS; p < points; p++)
        log_l[p] += last[p + COLUMNS - points];
}

static void sum_changes(cw_chain *chain, cw_horizon horizon)
{
    tally *t = &chain->horizon[horizon];
    change *end = list_changes(chain, horizon);
    memset(end, 0, ROWS_AT_ONCE * sizeof *end);
    add_rows(&chain->model, chain->changes, end, t->log_l);
    t->summed_end = chain->pushed;
}

/* A window that shares no wait with the last one has fewer rows than their difference. */
static const double *sum_window(cw_chain *chain)
{
    tally *t = &chain->horizon[CW_HORIZON_WINDOW];
    slide_window(chain);
    if (chain->pushed - t->summed_end >= chain->window) {
        memset(t->summed, 0, chain->cells * sizeof *t->summed);
        memset(t->log_l, 0, chain->model.points * sizeof *t->log_l);
    }
    sum_changes(chain, CW_HORIZON_WINDOW);
    return t->log_l;
}

/* The default batch is one window, whose sum the tests of change want anyway. */
static const double *sum_total(cw_chain *chain)
{
    tally *t = &chain->horizon[CW_HORIZON_TOTAL];
    if (chain->pushed - t->summed_end != chain->window) {
        sum_changes(chain, CW_HORIZON_TOTAL);
        return t->log_l;
    }
    cw_scale_and_add(sum_window(chain), 1, t->log_l, chain->model.points, t->log_l);
    memcpy(t->summed, t->counts, chain->cells * sizeof *t->summed);
    t->summed_end = chain->pushed;
    return t->log_l;
}

const double *cw_chain_log_likelihood(cw_chain *chain, cw_horizon horizon)
{
    return horizon == CW_HORIZON_WINDOW ? sum_window(chain) : sum_total(chain);
}

/* Floats take half the work, and are good enough for sums that are not carried forward. Those of a
 * block of columns stay in registers. Vectors that would pass the last column overlap others. */
CW_WIDE static void sum_rows_roughly(const cw_chain_model *model, const change *first,
                                     const change *end, const float *before, float *restrict log_l)
{
    const size_t points = model->points;
    for (size_t block = 0; block < points; block += (size_t)MOST_VECTORS * COLUMNS) {
        float sum[MOST_VECTORS][COLUMNS];
        size_t at[MOST_VECTORS];
#pragma GCC unroll 7
        for (size_t v = 0; v < MOST_VECTORS; v++) {
            at[v] = CW_MIN(block + v * COLUMNS, points - COLUMNS);
            CW_EACH_LANE (p)
                sum[v][p] = before[at[v] + p];
        }
        for (const change *c = first; c < end; c++) {
            const float *row = model->log_p + c->cell * points, times = (float)c->times;
#pragma GCC unroll 7
            for (size_t v = 0; v < MOST_VECTORS; v++) {
                CW_EACH_LANE (p)
                    sum[v][p] += times * row[at[v] + p];
            }
        }
#pragma GCC unroll 7
        for (size_t v = 0; v < MOST_VECTORS; v++) {
            CW_EACH_LANE (p)
                log_l[at[v] + p] = sum[v][p];
        }
    }
}

/* Finding the waits that share a cell pays only if rows are long. */
static change *list_stretch(const cw_chain *chain, uint64_t from, uint64_t to)
{
    uint16_t *restrict times = chain->stretch_counts;
    change *end = chain->changes;
    const size_t mask = chain->mask;
    if (chain->model.points <= (size_t)MOST_VECTORS * COLUMNS && to - from <= chain->cells) {
        for (; from < to; from++)
            *end++ = (change){chain->history[from & mask], 1};
        return end;
    }
    for (; from < to; from++) {
        end->cell = chain->history[from & mask];
        end += times[end->cell]++ == 0;
    }
    for (change *c = chain->changes; c < end; c++) {
        c->times = times[c->cell];
        times[c->cell] = 0;
    }
    return end;
}

void cw_chain_stretch(cw_chain *chain, size_t older, size_t newer, const float *before,
                      float *log_l)
{
    const size_t points = chain->model.points;
    const change *end = list_stretch(chain, chain->pushed - older, chain->pushed - newer);
    if (points >= COLUMNS) {
        sum_rows_roughly(&chain->model, chain->changes, end, before, log_l);
        return;
    }
    double sum[COLUMNS] = {0};
    add_rows(&chain->model, chain->changes, end, sum);
    for (size_t p = 0; p < points; p++)
        log_l[p] = before[p] + (float)sum[p];
}

CW_WIDE void cw_chain_symbols(cw_chain *chain, cw_horizon horizon, int64_t *restrict counts)
{
    const size_t symbols = chain->symbols;
    if (horizon == CW_HORIZON_WINDOW)
        slide_window(chain);
    const int64_t *cells = chain->horizon[horizon].counts;
    memcpy(counts, cells, symbols * sizeof *counts);
    for (size_t context = symbols; context < chain->cells; context += symbols)
        for (size_t s = 0; s < symbols; s++)
            counts[s] += cells[context + s];
}
