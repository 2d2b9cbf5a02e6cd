/* The hot loop for T2 records. Overflows come at random, so no version branches on them. */
#include "drivers/formats/picoquant.h"

size_t cw_t2_generic(const uint8_t *records, size_t count, cw_t2_clock *clock, cw_block *block)
{
    cw_t2_clock now = *clock;
    size_t i = 0, clicks = block->count;
    for (; i < count; i++) {
        const uint32_t record = (uint32_t)cw_load(records + 4 * i, 4);
        const uint32_t code = record >> CW_T2_BITS, ticks = record & CW_T2_TICKS;
        if (code - (CW_T2_SYNC + 1) < CW_T2_OVERFLOW - (CW_T2_SYNC + 1))
            break;
        const uint64_t wraps = (ticks + (ticks == 0)) & -(uint32_t)(code == CW_T2_OVERFLOW);
        now.offset += wraps << CW_T2_BITS;
        now.syncs += code == CW_T2_SYNC;
        block->time_ps[clicks] = (int64_t)(now.offset + ticks);
        block->channel[clicks] = (int16_t)code;
        clicks += code <= CW_T2_SYNC;
    }
    *clock = now;
    block->count = clicks;
    return i;
}

#ifdef __x86_64__
#include <immintrin.h>
#include <pthread.h>

#define AVX2 __attribute__((target("avx2,popcnt")))

/* For each set of overflows among eight records, the lanes that hold events. They stand in the
 * order 0 1 4 5 2 3 6 7, which widening to 64 bits within each half of a vector puts right. */
static uint8_t click_lanes[256][8];

static void fill_click_lanes(void)
{
    static const uint8_t place[8] = {0, 1, 4, 5, 2, 3, 6, 7};
    for (unsigned overflows = 0; overflows < 256; overflows++)
        for (unsigned lane = 0, clicks = 0; lane < 8; lane++)
            if (!(overflows >> lane & 1))
                click_lanes[overflows][place[clicks++]] = (uint8_t)lane;
}

AVX2 static inline __m256i running_sum(__m256i x)
{
    x = _mm256_add_epi32(x, _mm256_slli_si256(x, 4));
    x = _mm256_add_epi32(x, _mm256_slli_si256(x, 8));
    const __m256i halves = _mm256_shuffle_epi32(x, 0xff);
    return _mm256_add_epi32(x, _mm256_permute2x128_si256(halves, halves, 0x08));
}

AVX2 static inline unsigned signs(__m256i x)
{
    return (unsigned)_mm256_movemask_ps(_mm256_castsi256_ps(x));
}

AVX2 static size_t t2_avx2(const uint8_t *records, size_t count, cw_t2_clock *clock,
                           cw_block *block)
{
    const __m256i tick_bits = _mm256_set1_epi32(CW_T2_TICKS), one = _mm256_set1_epi32(1);
    const __m256i last_lane = _mm256_set1_epi64x(7);
    __m256i offset = _mm256_set1_epi64x((int64_t)clock->offset);
    size_t i = 0, clicks = block->count, syncs = 0;
    for (; i + 8 <= count; i += 8) {
        const __m256i record = _mm256_loadu_si256((const void *)(records + 4 * i));
        const __m256i code = _mm256_srli_epi32(record, CW_T2_BITS);
        const __m256i overflow = _mm256_cmpeq_epi32(code, _mm256_set1_epi32(CW_T2_OVERFLOW));
        const unsigned overflows = signs(overflow), others = signs(record) ^ overflows;
        if (others) {
            if (others != signs(_mm256_cmpeq_epi32(code, _mm256_set1_epi32(CW_T2_SYNC))))
                break;
            syncs += (size_t)__builtin_popcount(others);
        }
        const __m256i counted = _mm256_max_epu32(_mm256_and_si256(record, tick_bits), one);
        const __m256i wraps = running_sum(_mm256_and_si256(counted, overflow));

        const __m256i lanes =
            _mm256_cvtepu8_epi32(_mm_loadl_epi64((const void *)click_lanes[overflows]));
        const __m256i click = _mm256_permutevar8x32_epi32(record, lanes);
        const __m256i before = _mm256_permutevar8x32_epi32(wraps, lanes);
        const __m256i low = _mm256_or_si256(_mm256_and_si256(click, tick_bits),
                                            _mm256_slli_epi32(before, CW_T2_BITS));
        const __m256i high = _mm256_srli_epi32(before, 32 - CW_T2_BITS);
        _mm256_storeu_si256((void *)&block->time_ps[clicks],
                            _mm256_add_epi64(offset, _mm256_unpacklo_epi32(low, high)));
        _mm256_storeu_si256((void *)&block->time_ps[clicks + 4],
                            _mm256_add_epi64(offset, _mm256_unpackhi_epi32(low, high)));
        const __m256i wide = _mm256_srli_epi32(click, CW_T2_BITS);
        const __m256i narrow = _mm256_packus_epi32(wide, wide);
        _mm_storeu_si128((void *)&block->channel[clicks],
                         _mm_unpacklo_epi32(_mm256_castsi256_si128(narrow),
                                            _mm256_extracti128_si256(narrow, 1)));
        clicks += 8 - (size_t)__builtin_popcount(overflows);

        const __m256i total = _mm256_blend_epi32(_mm256_permutevar8x32_epi32(wraps, last_lane),
                                                 _mm256_setzero_si256(), 0xaa);
        offset = _mm256_add_epi64(offset, _mm256_slli_epi64(total, CW_T2_BITS));
    }
    clock->offset = (uint64_t)_mm256_extract_epi64(offset, 0);
    clock->syncs += syncs;
    block->count = clicks;
    return i + cw_t2_generic(records + 4 * i, count - i, clock, block);
}

#define AVX512 __attribute__((target("avx512f,popcnt")))

AVX512 static inline __m512i wide_running_sum(__m512i x)
{
    const __m512i zero = _mm512_setzero_si512();
    x = _mm512_add_epi32(x, _mm512_alignr_epi32(x, zero, 16 - 1));
    x = _mm512_add_epi32(x, _mm512_alignr_epi32(x, zero, 16 - 2));
    x = _mm512_add_epi32(x, _mm512_alignr_epi32(x, zero, 16 - 4));
    return _mm512_add_epi32(x, _mm512_alignr_epi32(x, zero, 16 - 8));
}

AVX512 static size_t t2_avx512(const uint8_t *records, size_t count, cw_t2_clock *clock,
                               cw_block *block)
{
    const __m512i tick_bits = _mm512_set1_epi32(CW_T2_TICKS), one = _mm512_set1_epi32(1);
    const __m512i sync = _mm512_set1_epi32(CW_T2_SYNC), last_lane = _mm512_set1_epi32(15);
    const __m512i first_eight =
        _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
    const __m512i last_eight = _mm512_add_epi32(first_eight, _mm512_set1_epi32(8));
    __m512i offset = _mm512_set1_epi64((int64_t)clock->offset);
    size_t i = 0, clicks = block->count, syncs = 0;
    for (; i + 16 <= count; i += 16) {
        const __m512i record = _mm512_loadu_si512(records + 4 * i);
        const __m512i code = _mm512_srli_epi32(record, CW_T2_BITS);
        const __mmask16 overflows =
            _mm512_cmpeq_epi32_mask(code, _mm512_set1_epi32(CW_T2_OVERFLOW));
        const __mmask16 events = _mm512_cmple_epi32_mask(code, sync);
        if ((events | overflows) != 0xffff)
            break;
        syncs += (size_t)__builtin_popcount(_mm512_cmpeq_epi32_mask(code, sync));
        const __m512i wraps = wide_running_sum(
            _mm512_maskz_max_epu32(overflows, _mm512_and_si512(record, tick_bits), one));

        const __m512i click = _mm512_mask_compress_epi32(record, events, record);
        const __m512i before = _mm512_mask_compress_epi32(wraps, events, wraps);
        const __m512i low = _mm512_or_si512(_mm512_and_si512(click, tick_bits),
                                            _mm512_slli_epi32(before, CW_T2_BITS));
        const __m512i high = _mm512_srli_epi32(before, 32 - CW_T2_BITS);
        _mm512_storeu_si512(
            &block->time_ps[clicks],
            _mm512_add_epi64(offset, _mm512_permutex2var_epi32(low, first_eight, high)));
        _mm512_storeu_si512(
            &block->time_ps[clicks + 8],
            _mm512_add_epi64(offset, _mm512_permutex2var_epi32(low, last_eight, high)));
        _mm256_storeu_si256((void *)&block->channel[clicks],
                            _mm512_cvtepi32_epi16(_mm512_srli_epi32(click, CW_T2_BITS)));
        clicks += (size_t)__builtin_popcount(events);

        const __m512i total = _mm512_maskz_permutexvar_epi32(0x5555, last_lane, wraps);
        offset = _mm512_add_epi64(offset, _mm512_slli_epi64(total, CW_T2_BITS));
    }
    clock->offset = (uint64_t)_mm_cvtsi128_si64(_mm512_castsi512_si128(offset));
    clock->syncs += syncs;
    block->count = clicks;
    return i + cw_t2_generic(records + 4 * i, count - i, clock, block);
}
#endif

cw_t2_kernel *cw_t2_kernel_ranked(size_t rank)
{
#ifdef __x86_64__
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, fill_click_lanes);
    if (__builtin_cpu_supports("avx512f") && rank-- == 0)
        return t2_avx512;
    if (__builtin_cpu_supports("avx2") && rank-- == 0)
        return t2_avx2;
#endif
    return rank == 0 ? cw_t2_generic : NULL;
}
