#include "stats/evaluator.h"

cw_status cw_evaluator_init(cw_evaluator *evaluator, const cw_surrogate *model, size_t window,
                            cw_error *err)
{
    *evaluator = (cw_evaluator){0};
    CW_TRY(cw_chain_create(&model->chain, window, &evaluator->chain, err));
    return model->hidden.p ? cw_hidden_create(&model->hidden, window, &evaluator->hidden, err)
                           : CW_OK;
}

void cw_evaluator_free(cw_evaluator *evaluator)
{
    cw_chain_destroy(evaluator->chain);
    cw_hidden_destroy(evaluator->hidden);
    *evaluator = (cw_evaluator){0};
}

void cw_evaluator_reset(cw_evaluator *evaluator)
{
    cw_chain_reset(evaluator->chain);
    if (evaluator->hidden)
        cw_hidden_reset(evaluator->hidden);
    evaluator->waits = 0;
}

void cw_evaluator_push(cw_evaluator *evaluator, const cw_wait *waits, size_t count)
{
    cw_chain_push(evaluator->chain, waits, count);
    if (evaluator->hidden)
        cw_hidden_push(evaluator->hidden, waits, count);
    evaluator->waits += count;
}

void cw_evaluator_gap(cw_evaluator *evaluator)
{
    cw_chain_gap(evaluator->chain);
    if (evaluator->hidden)
        cw_hidden_gap(evaluator->hidden);
}

const double *cw_evaluator_log_likelihood(cw_evaluator *evaluator, cw_horizon horizon)
{
    return evaluator->hidden ? cw_hidden_log_likelihood(evaluator->hidden, horizon)
                             : cw_chain_log_likelihood(evaluator->chain, horizon);
}

void cw_evaluator_stretch(cw_evaluator *evaluator, size_t older, size_t newer, const float *before,
                          float *log_l)
{
    if (evaluator->hidden)
        cw_hidden_stretch(evaluator->hidden, older, newer, before, log_l);
    else
        cw_chain_stretch(evaluator->chain, older, newer, before, log_l);
}
