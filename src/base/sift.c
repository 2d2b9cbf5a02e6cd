/* With AVX-512, whole groups go through its compress instruction, and plain C takes the rest. */
#include "base/sift.h"

typedef struct progress {
    size_t seen, kept;
} progress;

#ifdef __x86_64__
#include <immintrin.h>

#define AVX512 __attribute__((target("avx512bw,avx512vl,popcnt")))

enum {
    GROUP = 16
};

AVX512 static inline __mmask16 chosen(const uint8_t *mark, bool wanted)
{
    return _mm_cmpeq_epi8_mask(_mm_loadu_si128((const void *)mark), _mm_set1_epi8(wanted));
}

AVX512 static progress groups_of_64(int64_t *to, const int64_t *from, const uint8_t *mark,
                                    bool wanted, size_t count)
{
    progress p = {0};
    while (p.seen + GROUP <= count)
        for (unsigned half = 0, mask = chosen(mark + p.seen, wanted); half < 2;
             half++, mask >>= 8) {
            const __m512i values = _mm512_loadu_si512(from + p.seen);
            _mm512_storeu_si512(to + p.kept, _mm512_mask_compress_epi64(values, mask, values));
            p.kept += (size_t)__builtin_popcount(mask & 0xff);
            p.seen += GROUP / 2;
        }
    return p;
}

AVX512 static progress groups_of_32(uint32_t *to, const uint32_t *from, const uint8_t *mark,
                                    bool wanted, size_t count)
{
    progress p = {0};
    for (; p.seen + GROUP <= count; p.seen += GROUP) {
        const __mmask16 mask = chosen(mark + p.seen, wanted);
        const __m512i values = _mm512_loadu_si512(from + p.seen);
        _mm512_storeu_si512(to + p.kept, _mm512_mask_compress_epi32(values, mask, values));
        p.kept += (size_t)__builtin_popcount(mask);
    }
    return p;
}

/* Of the places if `from` is NULL. */
AVX512 static progress groups_of_16(int16_t *to, const int16_t *from, const uint8_t *mark,
                                    bool wanted, size_t count)
{
    const __m512i lanes = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    progress p = {0};
    for (; p.seen + GROUP <= count; p.seen += GROUP) {
        const __mmask16 mask = chosen(mark + p.seen, wanted);
        const __m512i values =
            from ? _mm512_cvtepi16_epi32(_mm256_loadu_si256((const void *)(from + p.seen)))
                 : _mm512_add_epi32(lanes, _mm512_set1_epi32((int)p.seen));
        _mm256_storeu_si256((void *)(to + p.kept), _mm512_cvtepi32_epi16(_mm512_mask_compress_epi32(
                                                       values, mask, values)));
        p.kept += (size_t)__builtin_popcount(mask);
    }
    return p;
}

#define IF_WIDE(call) (__builtin_cpu_supports("avx512bw") ? (call) : (progress){0})
#else
#define IF_WIDE(call) ((progress){0})
#endif

size_t cw_sift_64(int64_t *to, const int64_t *from, const uint8_t *mark, bool wanted, size_t count)
{
    progress p = IF_WIDE(groups_of_64(to, from, mark, wanted, count));
    for (; p.seen < count; p.seen++) {
        to[p.kept] = from[p.seen];
        p.kept += mark[p.seen] == wanted;
    }
    return p.kept;
}

size_t cw_sift_32(uint32_t *to, const uint32_t *from, const uint8_t *mark, bool wanted,
                  size_t count)
{
    progress p = IF_WIDE(groups_of_32(to, from, mark, wanted, count));
    for (; p.seen < count; p.seen++) {
        to[p.kept] = from[p.seen];
        p.kept += mark[p.seen] == wanted;
    }
    return p.kept;
}

size_t cw_sift_16(int16_t *to, const int16_t *from, const uint8_t *mark, bool wanted, size_t count)
{
    progress p = IF_WIDE(groups_of_16(to, from, mark, wanted, count));
    for (; p.seen < count; p.seen++) {
        to[p.kept] = from[p.seen];
        p.kept += mark[p.seen] == wanted;
    }
    return p.kept;
}

size_t cw_sift_places(int16_t *to, const uint8_t *mark, bool wanted, size_t count)
{
    progress p = IF_WIDE(groups_of_16(to, NULL, mark, wanted, count));
    for (; p.seen < count; p.seen++) {
        to[p.kept] = (int16_t)p.seen;
        p.kept += mark[p.seen] == wanted;
    }
    return p.kept;
}
