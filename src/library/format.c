#include "library/format.h"

#include "core/util.h"

#define ARRAY(name, member, count)                                                                 \
    {                                                                                              \
        name, offsetof(cw_library, member), (count) * sizeof *library->member                      \
    }

size_t cw_library_arrays(const cw_library *library, cw_array arrays[CW_MAX_SECTIONS])
{
    const cw_library_facts *facts = &library->facts;
    const size_t points = library->grid.points, axes = library->grid.axes, rows = facts->rows;
    const size_t leaves = cw_library_leaves(facts), symbols = cw_bins_symbols(&facts->chain_bins);
    const cw_array always[] = {
        ARRAY("records", records, points),
        ARRAY("total", total_ps, rows),
        ARRAY("total.point", total_point, rows),
        ARRAY("leaf.directions", directions, (size_t)CW_DIRECTIONS * facts->histogram_bins),
        ARRAY("leaf.boxes", boxes, leaves * CW_DIRECTIONS * 2),
        ARRAY("leaf.narrow", narrow, leaves * cw_library_bin_pairs(facts) * CW_LEAF_ROWS * 2),
        ARRAY("leaf.wide", wide, rows * facts->histogram_bins),
        ARRAY("leaf.point", leaf_point, rows),
        ARRAY("chain", model.chain.log_p, cw_chain_cells(&facts->chain_bins) * points),
        ARRAY("chain.trust", chain_calibration.trust, 1),
        ARRAY("chain.point", chain_calibration.point, points),
        ARRAY("chain.slope", chain_calibration.slope, points * axes),
        ARRAY("intervals", intervals, points * axes),
        ARRAY("fit.limits", limits, 1),
        ARRAY("fit.expectation", expectation, points),
        ARRAY("fit.cumulative", cumulative, points * symbols),
        ARRAY("fit.rival", rival, points * symbols),
        ARRAY("left_out.point", left_out_point, facts->left_out),
        ARRAY("left_out.waits", left_out_waits, facts->left_out * facts->window),
    };
    const cw_array with_hidden_states[] = {
        ARRAY("hidden", model.hidden.p,
              cw_hidden_tiles(points) * cw_hidden_parameters(&facts->hidden_bins) * CW_LANES),
        ARRAY("hidden.trust", hidden_calibration.trust, 1),
        ARRAY("hidden.point", hidden_calibration.point, points),
        ARRAY("hidden.slope", hidden_calibration.slope, points * axes),
    };
    memcpy(arrays, always, sizeof always);
    memcpy(arrays + CW_COUNT(always), with_hidden_states, sizeof with_hidden_states);
    return CW_COUNT(always) + (facts->hidden_bins.count ? CW_COUNT(with_hidden_states) : 0);
}
