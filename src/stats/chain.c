#include "stats/chain.h"

#include "core/util.h"

#include <stdlib.h>

enum {
    ROWS_AT_ONCE = 4
};

typedef struct tally {
    int64_t *counts;
    int64_t *scored; /* the counts that `score` stands for */
    double *score;
} tally;

struct cw_chain {
    cw_chain_model model;
    size_t window, cells, symbols;
    tally span[2];
    uint64_t pushed;
    uint64_t window_end; /* where the window's counts stand; they catch up when they are read */
    unsigned context;    /* as an offset among the cells */
    size_t mask;
    uint16_t *history; /* the newest cells, at least two windows of them */
    uint32_t *changed;
    uint16_t context_after[CW_MAX_BINS * CW_WAIT_DETECTORS];
    cw_sorter sorter;
};

cw_status cw_chain_create(const cw_chain_model *model, size_t window, cw_chain **out, cw_error *err)
{
    cw_chain *chain = calloc(1, sizeof *chain);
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
    chain->history = calloc(chain->mask + 1, sizeof *chain->history);
    chain->changed = calloc(chain->cells + ROWS_AT_ONCE, sizeof *chain->changed);
    bool allocated = chain->history && chain->changed;
    for (tally *t = chain->span; t < chain->span + 2; t++) {
        t->counts = calloc(chain->cells, sizeof *t->counts);
        t->scored = calloc(chain->cells, sizeof *t->scored);
        t->score = calloc(model->points + 1, sizeof *t->score);
        allocated = allocated && t->counts && t->scored && t->score;
    }
    if (!allocated) {
        cw_chain_destroy(chain);
        return CW_NO_MEMORY(err);
    }
    cw_sorter_init(&chain->sorter, &model->bins);
    for (size_t s = 0; model->bins.runs > 0 && s < chain->symbols; s++)
        chain->context_after[s] = (uint16_t)((1 + chain->sorter.class_of[s]) * chain->symbols);
    *out = chain;
    return CW_OK;
}

void cw_chain_destroy(cw_chain *chain)
{
    if (!chain)
        return;
    for (tally *t = chain->span; t < chain->span + 2; t++) {
        free(t->counts);
        free(t->scored);
        free(t->score);
    }
    free(chain->history);
    free(chain->changed);
    free(chain);
}

void cw_chain_reset(cw_chain *chain)
{
    for (tally *t = chain->span; t < chain->span + 2; t++) {
        memset(t->counts, 0, chain->cells * sizeof *t->counts);
        memset(t->scored, 0, chain->cells * sizeof *t->scored);
        memset(t->score, 0, chain->model.points * sizeof *t->score);
    }
    chain->pushed = chain->window_end = 0;
    chain->context = 0;
}

void cw_chain_gap(cw_chain *chain)
{
    chain->context = 0;
}

/* The hot loop, for waits that will have left the window before anyone reads it. */
static void count_only(cw_chain *chain, const cw_wait *waits, size_t count)
{
    int64_t *restrict total = chain->span[CW_SPAN_TOTAL].counts;
    if (chain->cells == chain->model.bins.count) { /* one detector, and no memory */
        for (size_t i = 0; i < count; i++)
            total[chain->sorter.bin[cw_wait_code(waits[i])]]++;
        return;
    }
    unsigned context = chain->context;
    for (size_t i = 0; i < count; i++) {
        const unsigned symbol = cw_sorter_symbol(&chain->sorter, waits[i]);
        total[context + symbol]++;
        context = chain->context_after[symbol];
    }
    chain->context = context;
}

void cw_chain_push(cw_chain *chain, const cw_wait *waits, size_t count)
{
    const size_t passing = count > chain->window ? count - chain->window : 0;
    count_only(chain, waits, passing);
    int64_t *restrict total = chain->span[CW_SPAN_TOTAL].counts;
    unsigned context = chain->context;
    for (size_t i = passing; i < count; i++) {
        const unsigned symbol = cw_sorter_symbol(&chain->sorter, waits[i]);
        total[context + symbol]++;
        chain->history[(chain->pushed + i) & chain->mask] = (uint16_t)(context + symbol);
        context = chain->context_after[symbol];
    }
    chain->context = context;
    chain->pushed += count;
}

static void slide_window(cw_chain *chain)
{
    int64_t *restrict counts = chain->span[CW_SPAN_WINDOW].counts;
    const uint64_t end = chain->pushed, window = chain->window;
    uint64_t i = chain->window_end;
    if (end - i >= window) {
        memset(counts, 0, chain->cells * sizeof *counts);
        for (i = end - window; i < end; i++)
            counts[chain->history[i & chain->mask]]++;
    }
    for (; i < end; i++) {
        counts[chain->history[i & chain->mask]]++;
        if (i >= window)
            counts[chain->history[(i - window) & chain->mask]]--;
    }
    chain->window_end = end;
}

const int64_t *cw_chain_counts(cw_chain *chain, cw_span span)
{
    if (span == CW_SPAN_WINDOW)
        slide_window(chain);
    return chain->span[span].counts;
}

CW_VECTORISED static size_t list_changes(const tally *t, size_t cells, uint32_t *changed)
{
    size_t count = 0;
    for (size_t start = 0; start < cells; start += 16) {
        /* After a single click nearly every stretch is untouched. */
        int64_t differs = start + 16 > cells;
        if (!differs)
            for (size_t k = 0; k < 16; k++)
                differs |= t->counts[start + k] ^ t->scored[start + k];
        for (size_t cell = start; differs && cell < CW_MIN(start + 16, cells); cell++) {
            changed[count] = (uint32_t)cell;
            count += t->counts[cell] != t->scored[cell];
        }
    }
    return count;
}

CW_VECTORISED static void add_rows(const float *const row[ROWS_AT_ONCE],
                                   const double times[ROWS_AT_ONCE], size_t points,
                                   double *restrict score)
{
    for (size_t p = 0; p < points; p++)
        score[p] += (times[0] * row[0][p] + times[1] * row[1][p]) +
                    (times[2] * row[2][p] + times[3] * row[3][p]);
}

const double *cw_chain_score(cw_chain *chain, cw_span span)
{
    const int64_t *counts = cw_chain_counts(chain, span);
    tally *t = &chain->span[span];
    const size_t changes = list_changes(t, chain->cells, chain->changed);
    for (size_t i = 0; i < changes; i += ROWS_AT_ONCE) {
        const float *row[ROWS_AT_ONCE];
        double times[ROWS_AT_ONCE];
        for (size_t k = 0; k < ROWS_AT_ONCE; k++) {
            /* Past the end the last cell comes again, with nothing left to add. */
            const size_t cell = chain->changed[CW_MIN(i + k, changes - 1)];
            row[k] = chain->model.log_p + cell * chain->model.points;
            times[k] = (double)(counts[cell] - t->scored[cell]);
            t->scored[cell] = counts[cell];
        }
        add_rows(row, times, chain->model.points, t->score);
    }
    return t->score;
}

CW_VECTORISED void cw_chain_symbols(cw_chain *chain, cw_span span, int64_t *counts)
{
    const int64_t *cells = cw_chain_counts(chain, span);
    const size_t symbols = chain->symbols;
    memcpy(counts, cells, symbols * sizeof *counts);
    for (size_t context = symbols; context < chain->cells; context += symbols)
        for (size_t s = 0; s < symbols; s++)
            counts[s] += cells[context + s];
}
