#include "estimator/gridless/search.h"

/* The target is borrowed, and put back as it was: one of its own would take megabytes. */
static void run(cw_search *search, cw_likelihood_target *target,
                void (*part)(cw_smc *, const cw_target *))
{
    const cw_pool *pool = target->pool;
    const double dispersion = target->dispersion;
    target->pool = &search->pool;
    target->dispersion = search->dispersion;
    const cw_target frozen = cw_target_for_sampler(target);
    part(&search->smc, &frozen);
    target->pool = pool;
    target->dispersion = dispersion;
}

void cw_search_begin(cw_search *search, cw_likelihood_target *target)
{
    search->pool = *target->pool;
    search->pool.main = search->pool.epoch + (target->pool->main - target->pool->epoch);
    search->dispersion = target->dispersion;
    search->is_under_way = true;
    run(search, target, cw_smc_begin);
}

void cw_search_step(cw_search *search, cw_likelihood_target *target, cw_smc *found)
{
    if (search->smc.power < 1)
        run(search, target, cw_smc_step);
    if (search->smc.power < 1)
        return;
    const cw_smc old = *found;
    *found = search->smc;
    search->smc = old;
    search->is_under_way = false;
}
