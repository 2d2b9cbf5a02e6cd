/* A simulated source as a Swabian stream on standard output, flat out, with faults: overflows that
 * say how many clicks they cost, stalls, restarts of the clock, and records split across writes.
 * The clicks written and those declared missed add up to CLICKS. Each pulse that gave a click has a
 * sync event on channel 9.
 * usage: faulty_tagger SOURCE CLICKS */
#include "base/util.h"
#include "drivers/source.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    SYNC = 9,
    FAULTS = 60 /* over the whole stream */
};

enum {
    CLICK = 0,
    OVERFLOW_BEGIN = 2,
    OVERFLOW_END = 3,
    MISSED = 4
};

typedef struct record {
    uint8_t type, reserved;
    uint16_t missed;
    int32_t channel;
    int64_t time_ps;
} record;

typedef struct tagger_clock {
    int64_t shift_ps; /* from the source's times to those written */
    int64_t last_ps, pulse_ps;
} tagger_clock;

static void put(const void *bytes, size_t size)
{
    if (fwrite(bytes, 1, size, stdout) != size)
        exit(1);
}

static void put_clicks(const cw_block *block, tagger_clock *clock)
{
    static record chunk[2 * CW_BLOCK_CLICKS];
    size_t count = 0;
    for (size_t i = 0; i < block->count; i++) {
        clock->last_ps = block->time_ps[i] + clock->shift_ps;
        if (block->period_ps > 0 && clock->last_ps - block->delay_ps[i] != clock->pulse_ps) {
            clock->pulse_ps = clock->last_ps - block->delay_ps[i];
            chunk[count++] = (record){CLICK, .channel = SYNC, .time_ps = clock->pulse_ps};
        }
        chunk[count++] = (record){CLICK, .channel = block->channel[i], .time_ps = clock->last_ps};
    }
    put(chunk, count * sizeof *chunk);
}

/* Returns the number of clicks that it declared missed. */
static int64_t commit_fault(int number, tagger_clock *clock, int64_t clicks_left)
{
    if (number % 20 == 7) {
        usleep(800000);
    } else if (number % 20 == 13) {
        clock->shift_ps -= clock->last_ps;
    } else {
        const uint16_t missed = (uint16_t)CW_MIN(1000 * number, clicks_left);
        const int64_t second_ps = INT64_C(1000000000000), end_ps = clock->last_ps + second_ps;
        const record records[] = {{OVERFLOW_BEGIN, .time_ps = clock->last_ps},
                                  {MISSED, .missed = missed, .channel = 0, .time_ps = end_ps},
                                  {OVERFLOW_END, .time_ps = end_ps}};
        put(records, 21);
        usleep(1000);
        put((const char *)records + 21, sizeof records - 21);
        clock->shift_ps += second_ps;
        return missed;
    }
    return 0;
}

static cw_status play(const char *uri, int64_t clicks, cw_error *err)
{
    static cw_config settings;
    static cw_block block;
    static cw_source *source;
    CW_TRY(cw_config_put(&settings, "run", "speed", "max", "soak", err));
    CW_TRY(cw_source_open(uri, &settings, NULL, &source, err));
    tagger_clock clock = {.pulse_ps = -1};
    bool ended = false;
    for (int64_t done = 0, faults = 0; done < clicks && !ended;) {
        CW_TRY(cw_source_read(source, &block, &ended, err));
        block.count = CW_MIN(block.count, (size_t)(clicks - done));
        put_clicks(&block, &clock);
        done += (int64_t)block.count;
        if (done < clicks && faults < FAULTS && done > (faults + 1) * (clicks / (FAULTS + 1)))
            done += commit_fault((int)++faults, &clock, clicks - done);
    }
    return CW_OK;
}

int main(int argc, char **argv)
{
    if (argc != 3)
        return 2;
    setvbuf(stdout, NULL, _IONBF, 0);
    cw_error err;
    if (play(argv[1], (int64_t)strtod(argv[2], NULL), &err) == CW_OK)
        return 0;
    fprintf(stderr, "%s\n", err.message);
    return 1;
}
