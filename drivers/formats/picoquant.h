/* PicoQuant's 32-bit records, shared by PTU, the legacy files, bare dumps and the devices.
 * The layouts follow PicoQuant's "Time Tagged File Format Demos". */
#pragma once

#include "drivers/formats/format.h"

/* A PTU record type is a device, with 0x200 for T2 or 0x300 for T3. */
enum {
    CW_PQ_PICOHARP = 0x00010003,
    CW_PQ_HYDRAHARP_1 = 0x00010004,
    CW_PQ_HYDRAHARP_2 = 0x01010004,
    CW_PQ_TIMEHARP_N = 0x00010005,
    CW_PQ_TIMEHARP_P = 0x00010006,
    CW_PQ_MULTIHARP = 0x00010007,
    CW_PQ_T2 = 0x200,
    CW_PQ_T3 = 0x300,
};

/* T2 records of every device but the PicoHarp 300: a flag, a 6-bit channel and 25 bits of time. */
enum {
    CW_T2_BITS = 25,
    CW_T2_TICKS = (1 << CW_T2_BITS) - 1,
    CW_T2_SYNC = 0x40, /* the top seven bits; markers 1 to 15 follow it */
    CW_T2_OVERFLOW = 0x7f,
};

/* PTU has no notion of a gap, nor T2 of a delay, so files with this tag give markers a meaning.
 * A number takes up to three markers in a row, whose times are its bits 0-24, 25-49 and 50-63. */
#define CW_PTU_GAP_TAG "Clickwise_GapMarkers"
enum {
    CW_MARKER_DELAY = 1,   /* 1, 2, 3: the delay of the next click, in ps */
    CW_MARKER_RESTART = 4, /* the clock restarts, as many overflows below zero as its time says */
    CW_MARKER_GAP = 8,     /* 8, 9, 10: the clicks lost */
    CW_MARKER_PERIOD = 11, /* 11, 12 and always 13: the period from here on, a double in ps */
};

/* Decodes T2 records with counted overflows, and returns how many: it stops at the first that is
 * no click, overflow or sync event. Sync events are counted, and given the channel CW_T2_SYNC. The
 * block must have room for `count` clicks. */
typedef struct cw_t2_clock {
    uint64_t offset, syncs;
} cw_t2_clock;
typedef size_t cw_t2_kernel(const uint8_t *records, size_t count, cw_t2_clock *clock,
                            cw_block *block);
cw_t2_kernel cw_t2_generic;
/* The kernels that this processor runs, from the fastest at 0 down to the generic one; then NULL.
 */
cw_t2_kernel *cw_t2_kernel_ranked(size_t rank);

/* The state of every PicoQuant format starts with this. */
typedef struct cw_picoquant {
    bool t3, picoharp, counted_overflows, own_markers;
    cw_t2_kernel *kernel; /* NULL where only the general loop will do */
    cw_t2_clock clock;
    cw_tick period, bin;
    uint64_t next_delay_ps, period_bits; /* as our own markers have spelt them so far */
    uint64_t records, undefined;
    int64_t promised; /* the header's count of records, or -1 */
} cw_picoquant;

/* The device's name, or NULL for a record type that is not known. */
const char *cw_picoquant_device(uint32_t type);

/* Ends the header. `tick_ps` is the T2 tick or the T3 bin; `period_ps` is that at the sync
 * input, which only T3 needs. */
cw_status cw_picoquant_begin(cw_decoder *d, const char *description, uint32_t type, double tick_ps,
                             double period_ps, cw_error *err);
cw_status cw_picoquant_decode(cw_decoder *d, cw_bytes *in, cw_block *block, cw_error *err);
void cw_picoquant_finish(cw_decoder *d);
