/* The forward algorithm, with one anchor in each vector lane.
 *
 * The belief is rescaled by powers of two alone, so no click costs a logarithm or a division. The
 * likelihood so far is kept as a *level*: a float's bits, with the exponent widened to 20 bits and
 * left to wrap. The likelihood of a window is the ratio of two levels. */
#include "stats/hidden.h"

#include "base/touched.h"
#include "base/util.h"

#include <math.h>
#include <stdlib.h>

enum {
    CHUNK = 4096,
    MANTISSA_BITS = 12
};

typedef uint32_t words __attribute__((vector_size(4 * CW_LANES), aligned(4), may_alias));

typedef struct tile {
    cw_loose_lanes belief[CW_MANY_STATES];
    words exponent; /* of the factor taken out of the belief */
} tile;

struct cw_hidden {
    cw_hidden_model model;
    size_t window, tiles, words;
    size_t newest; /* among the levels */
    tile *tile;
    uint32_t *levels;        /* [window + 1][lane], a ring */
    int64_t *exponents;      /* as tile.exponent, without wrapping */
    double *log_l, *blended; /* [lane] and [point] */
    cw_binner binner;
};

typedef struct step {
    uint16_t emit, transition; /* offsets among an anchor's words, in eights */
    uint32_t level;            /* offset of its row in the ring */
} step;

cw_status cw_hidden_create(const cw_hidden_model *model, size_t window, cw_hidden **out,
                           cw_error *err)
{
    cw_hidden *hidden = cw_calloc_touched(1, sizeof *hidden);
    *out = NULL;
    if (!hidden)
        return CW_NO_MEMORY(err);
    hidden->model = *model;
    hidden->window = window;
    hidden->tiles = cw_tile_count(model->anchors);
    hidden->words = cw_hidden_words(model);
    const size_t lanes = hidden->tiles * CW_LANES;
    hidden->tile = aligned_alloc(sizeof(cw_loose_lanes), hidden->tiles * sizeof(tile));
    hidden->levels = aligned_alloc(sizeof(words), (window + 1) * lanes * sizeof(uint32_t));
    hidden->exponents = cw_calloc_touched(lanes, sizeof *hidden->exponents);
    hidden->log_l = cw_calloc_touched(lanes, sizeof *hidden->log_l);
    hidden->blended =
        cw_calloc_touched(cw_tile_count(model->points) * CW_LANES, sizeof *hidden->blended);
    if (!hidden->tile || !hidden->levels || !hidden->exponents || !hidden->log_l ||
        !hidden->blended) {
        cw_hidden_destroy(hidden);
        return CW_NO_MEMORY(err);
    }
    cw_binner_init(&hidden->binner, &model->bins);
    cw_hidden_reset(hidden);
    *out = hidden;
    return CW_OK;
}

void cw_hidden_destroy(cw_hidden *hidden)
{
    if (!hidden)
        return;
    free(hidden->tile);
    free(hidden->levels);
    free(hidden->exponents);
    free(hidden->log_l);
    free(hidden->blended);
    free(hidden);
}

static const cw_loose_lanes *parameters_of(const cw_hidden *hidden, size_t tile_index)
{
    return (const cw_loose_lanes *)hidden->model.p + tile_index * hidden->words;
}

void cw_hidden_reset(cw_hidden *hidden)
{
    const size_t lanes = hidden->tiles * CW_LANES;
    for (size_t t = 0; t < hidden->tiles; t++) {
        memcpy(hidden->tile[t].belief, parameters_of(hidden, t),
               hidden->model.states * sizeof(cw_loose_lanes));
        hidden->tile[t].exponent = (words){0};
    }
    memset(hidden->levels, 0, (hidden->window + 1) * lanes * sizeof *hidden->levels);
    memset(hidden->exponents, 0, lanes * sizeof *hidden->exponents);
    hidden->newest = 0;
}

void cw_hidden_gap(cw_hidden *hidden)
{
    for (size_t t = 0; t < hidden->tiles; t++) {
        cw_loose_lanes *belief = hidden->tile[t].belief, sum = {0};
        for (size_t s = 0; s < hidden->model.states; s++)
            sum += belief[s];
        for (size_t s = 0; s < hidden->model.states; s++)
            belief[s] = sum * parameters_of(hidden, t)[s];
    }
}

/* Takes one tile through many clicks, so that its parameters stay in the nearer caches. The next
 * states are summed eight at a time, which is what the registers hold. */
CW_INLINE void advance(const size_t states, tile *restrict state, const cw_loose_lanes *p,
                       const step *steps, size_t count, uint32_t *restrict levels)
{
    cw_loose_lanes *restrict belief = state->belief;
    words exponent = state->exponent;
    for (const step *click = steps; click < steps + count; click++) {
        const cw_loose_lanes *emit = p + (size_t)click->emit * 8;
        /* Volatile, or the compiler would load each pair twice. */
        const volatile words *transition = (const words *)p + (size_t)click->transition * 8;
        cw_loose_lanes alpha[CW_MANY_STATES], sums[2] = {{0}};
#pragma GCC unroll 16
        for (size_t s = 0; s < states; s++)
            sums[s % 2] += alpha[s] = belief[s] * emit[s];
        const words sum = (words)(sums[0] + sums[1]), biased = sum >> 23;
        const cw_loose_lanes scale = (cw_loose_lanes)((254 - biased) << 23);
        for (size_t first = 0; first < states; first += CW_FEW_STATES) {
            cw_loose_lanes next[CW_FEW_STATES] = {{0}};
#pragma GCC unroll 16
            for (size_t from = 0; from < states; from++) {
                for (size_t to = 0; to < CW_FEW_STATES; to += 2, transition++) {
                    const words pair = *transition;
                    next[to] += alpha[from] * (cw_loose_lanes)pair;
                    next[to + 1] += alpha[from] * (cw_loose_lanes)(pair << 16);
                }
            }
            for (size_t to = 0; to < CW_FEW_STATES; to++)
                belief[first + to] = next[to] * scale;
        }
        exponent += biased - 127;
        *(words *)(levels + click->level) =
            exponent << MANTISSA_BITS | (sum & 0x7fffff) >> (23 - MANTISSA_BITS);
    }
    state->exponent = exponent;
}

CW_VECTORISED static void advance_tiles(cw_hidden *hidden, const step *steps, size_t count)
{
    for (size_t t = 0; t < hidden->tiles; t++) {
        tile *state = &hidden->tile[t];
        uint32_t *levels = hidden->levels + t * CW_LANES;
        const words before = state->exponent;
        if (hidden->model.states == CW_FEW_STATES)
            advance(CW_FEW_STATES, state, parameters_of(hidden, t), steps, count, levels);
        else
            advance(CW_MANY_STATES, state, parameters_of(hidden, t), steps, count, levels);
        const words gained = state->exponent - before;
        for (size_t lane = 0; lane < CW_LANES; lane++)
            hidden->exponents[t * CW_LANES + lane] += (int32_t)gained[lane];
    }
}

void cw_hidden_push(cw_hidden *hidden, const cw_wait *waits, size_t count)
{
    for (size_t done = 0; done < count; done += CHUNK) {
        const size_t chunk = CW_MIN(count - done, CHUNK);
        step steps[CHUNK];
        for (size_t i = 0; i < chunk; i++) {
            const unsigned symbol = cw_binner_folded_symbol(&hidden->binner, waits[done + i]);
            /* To spare the cache, levels that will have left the window share one row. */
            if (count - (done + i) <= hidden->window + 1)
                hidden->newest = hidden->newest == hidden->window ? 0 : hidden->newest + 1;
            steps[i] = (step){
                cw_hidden_emit_offset(&hidden->model, symbol) / 8,
                cw_hidden_packed_offset(&hidden->model, hidden->binner.class_of[symbol]) / 8,
                hidden->newest * hidden->tiles * CW_LANES,
            };
        }
        advance_tiles(hidden, steps, chunk);
    }
}

/* The logarithm of a level's mantissa m, from the series for atanh((m - 1) / (m + 1)). */
static inline float log_mantissa(uint32_t level)
{
    const float fraction = (float)(int32_t)(level & ((1 << MANTISSA_BITS) - 1));
    const float z = fraction / (fraction + (2 << MANTISSA_BITS)), z2 = z * z;
    return z * (2 + z2 * (2.0f / 3 + z2 * (2.0f / 5 + z2 * (2.0f / 7))));
}

/* The levels as they stood that many waits ago. */
static const uint32_t *levels_at(const cw_hidden *hidden, size_t age)
{
    const size_t row = hidden->newest - age + (age > hidden->newest ? hidden->window + 1 : 0);
    return hidden->levels + row * hidden->tiles * CW_LANES;
}

CW_VECTORISED static const double *total_at_anchors(cw_hidden *hidden)
{
    const uint32_t *now = levels_at(hidden, 0);
    double *restrict log_l = hidden->log_l;
    for (size_t i = 0, lanes = hidden->tiles * CW_LANES; i < lanes; i++)
        log_l[i] = M_LN2 * (double)hidden->exponents[i] + log_mantissa(now[i]);
    return log_l;
}

CW_VECTORISED static const double *between(cw_hidden *hidden, size_t older, size_t newer)
{
    const cw_hidden_model *model = &hidden->model;
    const uint32_t *now = levels_at(hidden, newer), *then = levels_at(hidden, older);
    double *restrict log_l = hidden->log_l;
    for (size_t i = 0, lanes = hidden->tiles * CW_LANES; i < lanes; i++) {
        const uint32_t wrapped = (now[i] >> MANTISSA_BITS) - (then[i] >> MANTISSA_BITS);
        const int32_t octaves = (int32_t)(wrapped << MANTISSA_BITS) >> MANTISSA_BITS;
        log_l[i] = M_LN2 * octaves + (log_mantissa(now[i]) - log_mantissa(then[i]));
    }
    if (!model->blend)
        return log_l;
    cw_blend_roughly(model->blend, model->anchors, model->points, log_l, hidden->blended);
    return hidden->blended;
}

const double *cw_hidden_log_likelihood(cw_hidden *hidden, cw_horizon horizon)
{
    const cw_hidden_model *model = &hidden->model;
    if (horizon == CW_HORIZON_WINDOW)
        return between(hidden, hidden->window, 0);
    const double *log_l = total_at_anchors(hidden);
    if (!model->blend)
        return log_l;
    cw_blend(model->blend, model->anchors, model->points, log_l, hidden->blended);
    return hidden->blended;
}

void cw_hidden_stretch(cw_hidden *hidden, size_t older, size_t newer, const float *before,
                       float *log_l)
{
    const double *sum = between(hidden, older, newer);
    for (size_t p = 0; p < hidden->model.points; p++)
        log_l[p] = before[p] + (float)sum[p];
}
