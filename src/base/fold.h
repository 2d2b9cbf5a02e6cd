/* A click in 48 bits, so that a ring holds a long backlog in little memory: from the top, its time
 * since the block's first click, its delay and its channel. Clicks that span more time than the
 * other two leave bits for stay unfolded; they come slowly, so fewer need to wait. */
#pragma once

#include "base/block.h"

/* As cw_block_can_append and cw_block_append, for a `to` that only these have filled. */
bool cw_fold_can_append(const cw_block *to, const cw_block *from);
void cw_fold_append(cw_block *to, const cw_block *from);

/* Gives the block itself, or `room` if it had to be unfolded there. */
const cw_block *cw_unfold(const cw_block *block, cw_block *room);
