/* pairs CLICKS BIN_PS BINS
 *
 * Runs the correlator of `stats` alone, on clicks in memory. The file CLICKS has an int64 for each:
 * twice its time, plus its channel of 0 or 1. Prints the CPU seconds, and then the even bins. */
#include "analysis/correlator.h"
#include "base/file.h"
#include "base/util.h"

#include <inttypes.h>
#include <stdlib.h>

static cw_status correlate(cw_correlator *correlator, const int64_t *clicks, size_t count,
                           cw_error *err)
{
    static cw_laned_clicks block;
    for (; count > 0; clicks += block.count, count -= block.count) {
        block.count = CW_MIN(count, CW_BLOCK_CLICKS);
        for (size_t i = 0; i < block.count; i++) {
            block.time_ps[i] = (int64_t)((uint64_t)clicks[i] / 2);
            block.lane[i] = clicks[i] & 1;
        }
        CW_TRY(cw_correlator_push(correlator, &block, err));
    }
    cw_correlator_finish(correlator);
    return CW_OK;
}

int main(int argc, char **argv)
{
    if (argc != 4) {
        fputs("usage: pairs CLICKS BIN_PS BINS\n", stderr);
        return 2;
    }
    const int64_t bin_ps = strtoll(argv[2], NULL, 10), bins = strtoll(argv[3], NULL, 10);
    cw_correlator *correlator =
        cw_correlator_create((cw_correlator_config){true, bin_ps * bins, bin_ps, (size_t)bins});
    char *bytes = NULL;
    size_t size;
    cw_error err;
    cw_status status =
        correlator ? cw_file_read(argv[1], 1 << 30, &bytes, &size, &err) : CW_NO_MEMORY(&err);
    const clock_t start = clock();
    if (status == CW_OK)
        status = correlate(correlator, (const int64_t *)bytes, size / sizeof(int64_t), &err);
    if (status == CW_OK) {
        printf("%.6f\n", (double)(clock() - start) / CLOCKS_PER_SEC);
        for (ptrdiff_t bin = -bins; bin < bins; bin++)
            printf("%" PRIu64 "\n", cw_correlator_bin(correlator, bin));
    } else {
        fprintf(stderr, "%s\n", err.message);
    }
    free(correlator);
    free(bytes);
    return status != CW_OK;
}
