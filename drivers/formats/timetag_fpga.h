/* The records of the timetag-fpga: 48 bits, big-endian. */
#pragma once

enum {
    CW_TIMETAG_RECORD_SIZE = 6,
    /* In a record's first byte. */
    CW_TIMETAG_LOST = 0x80,  /* records were dropped just before this one */
    CW_TIMETAG_ZERO = 0x40,  /* the counter is at zero */
    CW_TIMETAG_DELTA = 0x20, /* a level changed: no photon */
    CW_TIMETAG_UNUSED = 0x1f,
};
