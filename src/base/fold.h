/* A pulsed click's time and delay in one word, so that a ring holds as many of them as of steady
 * light. The delay takes the low bits. The time's high bits, which it pushes out, are known from
 * the block's first click. Clicks that span more time than that leaves bits for stay unfolded. */
#pragma once

#include "base/block.h"

/* As cw_block_can_append and cw_block_append, for a `to` that only these have filled. */
bool cw_fold_can_append(const cw_block *to, const cw_block *from);
void cw_fold_append(cw_block *to, const cw_block *from);

/* Gives the block itself, or `room` if it had to be unfolded there. */
const cw_block *cw_unfold(const cw_block *block, cw_block *room);
