#include "stats/scorer.h"

cw_status cw_scorer_init(cw_scorer *scorer, const cw_model *model, size_t window, cw_error *err)
{
    *scorer = (cw_scorer){0};
    CW_TRY(cw_chain_create(&model->chain, window, &scorer->chain, err));
    return model->hidden.p ? cw_hidden_create(&model->hidden, window, &scorer->hidden, err) : CW_OK;
}

void cw_scorer_free(cw_scorer *scorer)
{
    cw_chain_destroy(scorer->chain);
    cw_hidden_destroy(scorer->hidden);
    *scorer = (cw_scorer){0};
}

void cw_scorer_reset(cw_scorer *scorer)
{
    cw_chain_reset(scorer->chain);
    if (scorer->hidden)
        cw_hidden_reset(scorer->hidden);
    scorer->waits = 0;
}

void cw_scorer_push(cw_scorer *scorer, const cw_wait *waits, size_t count)
{
    cw_chain_push(scorer->chain, waits, count);
    if (scorer->hidden)
        cw_hidden_push(scorer->hidden, waits, count);
    scorer->waits += count;
}

void cw_scorer_gap(cw_scorer *scorer)
{
    cw_chain_gap(scorer->chain);
    if (scorer->hidden)
        cw_hidden_gap(scorer->hidden);
}

const double *cw_scorer_score(cw_scorer *scorer, cw_span span)
{
    return scorer->hidden ? cw_hidden_score(scorer->hidden, span)
                          : cw_chain_score(scorer->chain, span);
}
