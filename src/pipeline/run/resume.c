#include "pipeline/run/resume.h"

#include "core/util.h"

#include <string.h>

size_t cw_resume_note_block(cw_resume *resume, const cw_block *block, uint64_t taken)
{
    cw_place *earlier = &resume->earlier;
    for (uint64_t i = taken; i < CW_OPENING_CLICKS && i - taken < block->count; i++) {
        resume->opening_ps[i] = block->time_ps[i - taken];
        if (i < earlier->taken && resume->opening_ps[i] != earlier->opening_ps[i])
            earlier->taken = 0;
    }
    return taken < earlier->taken ? CW_MIN(block->count, earlier->taken - taken) : 0;
}

cw_place cw_resume_place(const cw_resume *resume, uint64_t taken)
{
    if (taken < resume->earlier.taken)
        return resume->earlier;
    cw_place place = {.taken = taken};
    memcpy(place.opening_ps, resume->opening_ps, sizeof place.opening_ps);
    return place;
}
