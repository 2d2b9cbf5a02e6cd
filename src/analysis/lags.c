/* Lags are written CW_LAG_WIDTH at a time, and those out of reach are overwritten, which spares a
 * mispredicted branch for each click. */
#include "analysis/lags.h"

#include "base/lanes.h"
#include "base/util.h"

/* Writes CW_LAG_WIDTH lags, and returns how many are within reach; those are the last. */
typedef size_t lag_step(int64_t now_ps, const int64_t *partner, int64_t reach_ps, int64_t *lag_ps);

CW_INLINE size_t fill(lag_step *step, cw_pairing *pairing, int64_t *lag_ps)
{
    cw_pairing p = *pairing;
    size_t first = CW_LAG_BATCH;
    while (p.done < p.count && first >= CW_LAG_WIDTH) {
        const int64_t *end = p.earlier + (p.place[p.done] - p.done) - p.partners_done;
        const size_t near =
            step(p.later[p.done], end - CW_LAG_WIDTH, p.reach_ps, lag_ps + first - CW_LAG_WIDTH);
        first -= near;
        if (__builtin_expect_with_probability(near == CW_LAG_WIDTH, 0, 0.999)) {
            p.partners_done += CW_LAG_WIDTH;
        } else {
            p.partners_done = 0;
            p.done++;
        }
    }
    *pairing = p;
    return first;
}

typedef int64_t four_times __attribute__((vector_size(32), aligned(8), may_alias));

CW_INLINE size_t portable_step(int64_t now_ps, const int64_t *partner, int64_t reach_ps,
                               int64_t *lag_ps)
{
    four_times *lags = (four_times *)lag_ps;
    const four_times older = lags[0] = now_ps - *(const four_times *)partner;
    const four_times newer = lags[1] = now_ps - *(const four_times *)(partner + 4);
    const four_times within = (older < reach_ps) + (newer < reach_ps); /* true is -1 */
    const four_times halves = within + (four_times){within[2], within[3], within[0], within[1]};
    return (size_t) - (halves[0] + halves[1]);
}

CW_VECTORISED static size_t lags_portable(cw_pairing *pairing, int64_t lag_ps[CW_LAG_BATCH])
{
    return fill(portable_step, pairing, lag_ps);
}

#ifdef __x86_64__
#include <immintrin.h>

#define AVX512 __attribute__((target("avx512dq,popcnt")))

AVX512 CW_INLINE size_t avx512_step(int64_t now_ps, const int64_t *partner, int64_t reach_ps,
                                    int64_t *lag_ps)
{
    const __m512i lags = _mm512_sub_epi64(_mm512_set1_epi64(now_ps), _mm512_loadu_si512(partner));
    _mm512_storeu_si512(lag_ps, lags);
    return (size_t)__builtin_popcount(_mm512_cmplt_epi64_mask(lags, _mm512_set1_epi64(reach_ps)));
}

AVX512 static size_t lags_avx512(cw_pairing *pairing, int64_t lag_ps[CW_LAG_BATCH])
{
    return fill(avx512_step, pairing, lag_ps);
}
#endif

cw_lag_kernel *cw_lag_kernel_ranked(size_t rank)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512dq") && rank-- == 0)
        return lags_avx512;
#endif
    return rank == 0 ? lags_portable : NULL;
}
