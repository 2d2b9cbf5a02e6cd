#include "infer/fit/workshop.h"

#include <stdlib.h>

/* Hidden states cost a hundred times more for each click, so they must raise the score by this. */
static const double HIDDEN_MARGIN = 0.02;

/* The filter keeps a number for each grid point and each wait of the window. */
enum {
    MAX_HIDDEN_POINTS = 10000,
    MAX_HIDDEN_LEVELS = 4000000
};

static cw_status wants_hidden_states(const cw_workshop *shop, bool *wanted, cw_error *err)
{
    const cw_hidden_choice choice = shop->input->settings.hidden;
    *wanted = choice == CW_HIDDEN_ON;
    if (choice == CW_HIDDEN_AUTO)
        CW_TRY(cw_fit_finds_memory(shop, wanted, err));
    if (*wanted &&
        (shop->points > MAX_HIDDEN_POINTS || shop->points * shop->window > MAX_HIDDEN_LEVELS)) {
        cw_warn(
            shop->input->workers.monitor,
            "going without hidden states, which need at most %d grid points and %d points x window",
            MAX_HIDDEN_POINTS, MAX_HIDDEN_LEVELS);
        *wanted = false;
    }
    return CW_OK;
}

static cw_status learn(cw_workshop *shop, cw_error *err)
{
    cw_library *library = &shop->library;
    cw_trust *trust = cw_workshop_keep(shop, 2, sizeof *trust);
    if (!trust)
        return CW_NO_MEMORY(err);
    cw_smoother *smoother;
    CW_TRY(cw_smoother_create(shop, &smoother, err));
    CW_TRY(cw_fit_chain(shop, smoother, &trust[0], err));
    CW_TRY(cw_fit_intervals(shop, err));
    CW_TRY(cw_fit_calibrate(shop, &library->model, &trust[0], &library->chain_calibration, err));

    bool wanted;
    CW_TRY(wants_hidden_states(shop, &wanted, err));
    if (!wanted)
        return CW_OK;
    cw_hidden_model hidden;
    CW_TRY(cw_fit_hidden(shop, smoother, &hidden, &trust[1], err));
    if (shop->input->settings.hidden == CW_HIDDEN_AUTO &&
        trust[1].score < trust[0].score + HIDDEN_MARGIN)
        return CW_OK;
    library->model.hidden = hidden;
    library->facts.hidden_bins = hidden.bins;
    return cw_fit_calibrate(shop, &library->model, &trust[1], &library->hidden_calibration, err);
}

static cw_status assemble(cw_workshop *shop, const char *path, cw_error *err)
{
    CW_TRY(cw_fit_survey(shop, err));
    CW_TRY(cw_fit_rows(shop, err));
    CW_TRY(learn(shop, err));
    CW_TRY(cw_fit_expectations(shop, err));
    if (cw_stopped(shop->input->workers.monitor))
        return CW_FAIL(err, CW_ERR_CANCELLED, "interrupted");
    return cw_library_write(&shop->library, path, err);
}

cw_status cw_fit_library(const cw_fit_input *input, const char *path, cw_error *err)
{
    cw_workshop *shop = calloc(1, sizeof *shop);
    if (!shop)
        return CW_NO_MEMORY(err);
    shop->input = input;
    shop->points = input->grid->points;
    shop->window = input->settings.window;
    shop->detectors = cw_shard_label_of(input->shards[0])->detectors;
    shop->library.grid = *input->grid;
    shop->library.config = input->config;
    shop->library.facts.time_unit_s = input->time_unit_s;
    shop->library.facts.window = (uint32_t)shop->window;
    shop->library.facts.connected = input->connected;
    const cw_status status = assemble(shop, path, err);
    cw_workshop_destroy(shop);
    return status;
}
