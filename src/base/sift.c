/* Groups of 16 go through AVX-512's compress instruction, groups of 8 through AVX2's permutations,
 * and plain C takes the rest. Each starts where the wider one stopped. */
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

#define AVX2 __attribute__((target("avx2,popcnt")))

/* For each mask of eight lanes, those that it chooses. */
static uint8_t lanes_of[256][8];

__attribute__((constructor)) static void list_lanes(void)
{
    for (unsigned mask = 0; mask < 256; mask++)
        for (uint8_t lane = 0, kept = 0; lane < 8; kept += mask >> lane++ & 1)
            lanes_of[mask][kept] = lane;
}

AVX2 static inline __m128i eight_bytes(const uint8_t *bytes)
{
    return _mm_loadl_epi64((const void *)bytes);
}

AVX2 static inline unsigned mask_of(__m128i marks, bool wanted)
{
    return (unsigned)_mm_movemask_epi8(_mm_cmpeq_epi8(marks, _mm_set1_epi8(wanted)));
}

/* Keeps some of eight words of 32 bits, and returns how many. */
AVX2 static inline size_t keep_words(void *to, const void *from, uint8_t mask)
{
    const __m256i lanes = _mm256_cvtepu8_epi32(eight_bytes(lanes_of[mask]));
    _mm256_storeu_si256(to, _mm256_permutevar8x32_epi32(_mm256_loadu_si256(from), lanes));
    return (size_t)__builtin_popcount(mask);
}

AVX2 static progress eights_of_64(progress p, int64_t *to, const int64_t *from, const uint8_t *mark,
                                  bool wanted, size_t count)
{
    for (; p.seen + 8 <= count; p.seen += 8) {
        const __m128i marks = eight_bytes(mark + p.seen);
        const unsigned words = mask_of(_mm_unpacklo_epi8(marks, marks), wanted);
        p.kept += keep_words(to + p.kept, from + p.seen, (uint8_t)words) / 2;
        p.kept += keep_words(to + p.kept, from + p.seen + 4, (uint8_t)(words >> 8)) / 2;
    }
    return p;
}

AVX2 static progress eights_of_32(progress p, uint32_t *to, const uint32_t *from,
                                  const uint8_t *mark, bool wanted, size_t count)
{
    for (; p.seen + 8 <= count; p.seen += 8)
        p.kept += keep_words(to + p.kept, from + p.seen,
                             (uint8_t)mask_of(eight_bytes(mark + p.seen), wanted));
    return p;
}

/* Of the places if `from` is NULL. */
AVX2 static progress eights_of_16(progress p, int16_t *to, const int16_t *from, const uint8_t *mark,
                                  bool wanted, size_t count)
{
    for (; p.seen + 8 <= count; p.seen += 8) {
        const uint8_t mask = (uint8_t)mask_of(eight_bytes(mark + p.seen), wanted);
        const __m128i lanes = _mm_cvtepu8_epi16(eight_bytes(lanes_of[mask]));
        /* Lane k is the bytes 2k and 2k + 1. */
        const __m128i bytes =
            _mm_add_epi16(_mm_mullo_epi16(lanes, _mm_set1_epi16(0x202)), _mm_set1_epi16(0x100));
        _mm_storeu_si128(
            (void *)(to + p.kept),
            from ? _mm_shuffle_epi8(_mm_loadu_si128((const void *)(from + p.seen)), bytes)
                 : _mm_add_epi16(lanes, _mm_set1_epi16((int16_t)p.seen)));
        p.kept += (size_t)__builtin_popcount(mask);
    }
    return p;
}

#define IN_GROUPS(bits, ...)                                                                       \
    (__builtin_cpu_supports("avx512bw")                                                            \
         ? eights_of_##bits(groups_of_##bits(__VA_ARGS__), __VA_ARGS__)                            \
     : __builtin_cpu_supports("avx2") ? eights_of_##bits((progress){0}, __VA_ARGS__)               \
                                      : (progress){0})
#else
#define IN_GROUPS(bits, ...) ((progress){0})
#endif

size_t cw_sift_64(int64_t *to, const int64_t *from, const uint8_t *mark, bool wanted, size_t count)
{
    progress p = IN_GROUPS(64, to, from, mark, wanted, count);
    for (; p.seen < count; p.seen++) {
        to[p.kept] = from[p.seen];
        p.kept += mark[p.seen] == wanted;
    }
    return p.kept;
}

size_t cw_sift_32(uint32_t *to, const uint32_t *from, const uint8_t *mark, bool wanted,
                  size_t count)
{
    progress p = IN_GROUPS(32, to, from, mark, wanted, count);
    for (; p.seen < count; p.seen++) {
        to[p.kept] = from[p.seen];
        p.kept += mark[p.seen] == wanted;
    }
    return p.kept;
}

size_t cw_sift_16(int16_t *to, const int16_t *from, const uint8_t *mark, bool wanted, size_t count)
{
    progress p = IN_GROUPS(16, to, from, mark, wanted, count);
    for (; p.seen < count; p.seen++) {
        to[p.kept] = from[p.seen];
        p.kept += mark[p.seen] == wanted;
    }
    return p.kept;
}

size_t cw_sift_places(int16_t *to, const uint8_t *mark, bool wanted, size_t count)
{
    progress p = IN_GROUPS(16, to, NULL, mark, wanted, count);
    for (; p.seen < count; p.seen++) {
        to[p.kept] = (int16_t)p.seen;
        p.kept += mark[p.seen] == wanted;
    }
    return p.kept;
}
