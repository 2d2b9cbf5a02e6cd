/* The header of a PTU file: a signature, a version, and tags up to Header_End. */
#pragma once

#include <stdint.h>

#define CW_PTU_SIGNATURE "PQTTTR"
#define CW_PTU_PREAMBLE_SIZE 16

#define CW_PTU_EMPTY 0xffff0008
#define CW_PTU_BOOL 0x00000008
#define CW_PTU_INTEGER 0x10000008
#define CW_PTU_REAL 0x20000008
#define CW_PTU_TEXT 0x4001ffff

typedef struct cw_ptu_tag {
    char name[32];
    int32_t index; /* -1 for a scalar */
    uint32_t type; /* if it ends in ffff, the value is the size of a payload that follows */
    union {
        int64_t integer;
        double real;
    };
} cw_ptu_tag;

_Static_assert(sizeof(cw_ptu_tag) == 48, "a tag is read and written as it lies");
