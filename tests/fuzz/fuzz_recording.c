/* The first line names a format, or none to have it recognised; the rest is the file. */
#include "fuzz.h"

#include "drivers/source.h"
#include "tests/support/memory_file.h"

#include <string.h>

static void drain(cw_source *source)
{
    static cw_block block;
    int64_t last_ps = INT64_MIN;
    for (bool ended = false; !ended && cw_source_read(source, &block, &ended, NULL) == CW_OK;) {
        if (block.gap)
            last_ps = INT64_MIN;
        for (size_t i = 0; i < block.count; last_ps = block.time_ps[i++])
            if (block.time_ps[i] < last_ps)
                abort();
    }
}

static void set(cw_config *settings, const char *key, const char *value)
{
    cw_config_put(settings, "run", key, value, "fuzz", NULL);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const uint8_t *line_end = memchr(data, '\n', size);
    if (!line_end || memmem(data, size, "\x89HDF", 4)) /* libhdf5 is not ours to fuzz */
        return 0;
    char format[32];
    snprintf(format, sizeof format, "%.*s", (int)(line_end - data), data);
    const char *path = memory_file(line_end + 1, size - (size_t)(line_end + 1 - data));
    cw_config settings = {0};
    if (*format)
        set(&settings, "format", format);
    set(&settings, "unit", "4ps");
    for (int pass = 0; pass < 2; pass++) {
        cw_source *source;
        if (cw_source_open(path, &settings, NULL, &source, NULL) == CW_OK)
            drain(source);
        cw_source_close(source);
        set(&settings, "period", "12.5ns");
        set(&settings, "dead_time", "10ps");
    }
    cw_config_free(&settings);
    return 0;
}
