/* Keeping some values of an array, in their order. Which are kept is as good as random, so nothing
 * branches on it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Each copies the values whose mark, 0 or 1, is the `wanted` one, and returns how many. `to` may be
 * `from`; otherwise it needs room for all `count`, and is spoilt beyond those kept. */
size_t cw_sift_64(int64_t *to, const int64_t *from, const uint8_t *mark, bool wanted, size_t count);
size_t cw_sift_32(uint32_t *to, const uint32_t *from, const uint8_t *mark, bool wanted,
                  size_t count);
size_t cw_sift_16(int16_t *to, const int16_t *from, const uint8_t *mark, bool wanted, size_t count);
/* Likewise, of the values 0, 1, 2, ... up to 32,767. */
size_t cw_sift_places(int16_t *to, const uint8_t *mark, bool wanted, size_t count);
