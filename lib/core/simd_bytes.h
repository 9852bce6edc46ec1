// Vectors of bytes, with the saturating arithmetic that C++ has no operators for.
#pragma once

#include "core/simd.h"

#if defined(__AVX2__)
#include <immintrin.h>
#elif defined(__SSE2__)
#include <emmintrin.h>
#endif

namespace gr::ici::simd {

using Bytes = std::int8_t __attribute__((vector_size(vector_bytes)));
using UnsignedBytes = std::uint8_t __attribute__((vector_size(vector_bytes)));

#if defined(__AVX512BW__)
#define ICI_X86(operation, a, b) _mm512_##operation(__m512i(a), __m512i(b))
#elif defined(__AVX2__)
#define ICI_X86(operation, a, b) _mm256_##operation(__m256i(a), __m256i(b))
#elif defined(__SSE2__)
#define ICI_X86(operation, a, b) _mm_##operation(__m128i(a), __m128i(b))
#endif

ICI_INLINE Bytes saturating_add(Bytes a, Bytes b) {
#if defined(ICI_X86)
    return Bytes(ICI_X86(adds_epi8, a, b));
#else
    const Bytes sum = Bytes(UnsignedBytes(a) + UnsignedBytes(b));
    return ((sum ^ a) & (sum ^ b)) < 0 ? (a >> 7) ^ 127 : sum;
#endif
}

ICI_INLINE UnsignedBytes saturating_add(UnsignedBytes a, UnsignedBytes b) {
#if defined(ICI_X86)
    return UnsignedBytes(ICI_X86(adds_epu8, a, b));
#else
    return a + min(b, ~a);
#endif
}

ICI_INLINE Bytes saturating_subtract(Bytes a, Bytes b) {
#if defined(ICI_X86)
    return Bytes(ICI_X86(subs_epi8, a, b));
#else
    const Bytes difference = Bytes(UnsignedBytes(a) - UnsignedBytes(b));
    return ((difference ^ a) & (a ^ b)) < 0 ? (a >> 7) ^ 127 : difference;
#endif
}

ICI_INLINE UnsignedBytes saturating_subtract(UnsignedBytes a, UnsignedBytes b) {
#if defined(ICI_X86)
    return UnsignedBytes(ICI_X86(subs_epu8, a, b));
#else
    return max(a, b) - b;
#endif
}

#undef ICI_X86

ICI_INLINE UnsignedBytes magnitude(Bytes x) {
#if defined(__AVX512BW__)
    return UnsignedBytes(_mm512_abs_epi8(__m512i(x)));
#elif defined(__AVX2__)
    return UnsignedBytes(_mm256_abs_epi8(__m256i(x)));
#else
    return min(UnsignedBytes(x), -UnsignedBytes(x));
#endif
}

// -x where `sign` is negative, and x elsewhere. No x may be -128.
ICI_INLINE Bytes negate_where(Bytes sign, Bytes x) {
#if defined(__AVX2__) && !defined(__AVX512BW__)
    return Bytes(_mm256_sign_epi8(__m256i(x), __m256i(sign | 1)));
#else
    return sign < 0 ? -x : x;
#endif
}

// Bit i is set if lane i is negative.
ICI_INLINE std::uint64_t sign_bits(Bytes x) {
#if defined(__AVX512BW__)
    return _mm512_movepi8_mask(__m512i(x));
#elif defined(__AVX2__)
    return std::uint32_t(_mm256_movemask_epi8(__m256i(x)));
#elif defined(__SSE2__)
    return _mm_movemask_epi8(__m128i(x));
#else
    std::uint64_t bits = 0;
    for (int lane = 0; lane < vector_bytes; ++lane)
        bits |= std::uint64_t(x[lane] < 0) << lane;
    return bits;
#endif
}

using SixteenBytes = std::int8_t __attribute__((vector_size(16)));

// Lane i is from[picks[i]], or 0 for a negative pick.
ICI_INLINE SixteenBytes pick_bytes(SixteenBytes from, SixteenBytes picks) {
#if defined(__AVX2__)
    return SixteenBytes(_mm_shuffle_epi8(__m128i(from), __m128i(picks)));
#else
    SixteenBytes picked;
#pragma GCC unroll 16
    for (int lane = 0; lane < 16; ++lane)
        picked[lane] = from[picks[lane] & 15];
    return picked & (picks >= 0);
#endif
}

// The same for a whole vector of indices.
ICI_INLINE Bytes look_up(SixteenBytes table, Bytes indices) {
#if defined(__AVX512BW__)
    return Bytes(_mm512_shuffle_epi8(_mm512_maskz_broadcast_i32x4(0xffff, __m128i(table)),
                                     __m512i(indices)));
#elif defined(__AVX2__)
    return Bytes(
        _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(__m128i(table)), __m256i(indices)));
#else
    return pick_bytes(table, indices);
#endif
}

// Each lane holds the four vectors' lanes as bytes, the first lowest. They must fit.
ICI_INLINE Ints join_bytes(const Ints* four) {
#if defined(__AVX2__) && !defined(__AVX512BW__)
    const __m256i bytes =
        _mm256_packs_epi16(_mm256_packs_epi32(__m256i(four[0]), __m256i(four[1])),
                           _mm256_packs_epi32(__m256i(four[2]), __m256i(four[3])));
    const __m128i across = _mm_setr_epi8(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15);
    return Ints(_mm256_shuffle_epi8(bytes, _mm256_broadcastsi128_si256(across)));
#else
    return (four[0] & 0xff) | (four[1] & 0xff) << 8 | (four[2] & 0xff) << 16 | four[3] * (1 << 24);
#endif
}

// One byte a lane, to and from memory. GCC would convert them one by one.
ICI_INLINE void store_bytes(std::int8_t* to, Ints x) {
#if defined(__AVX512BW__)
    store(to, _mm512_maskz_cvtepi32_epi8(0xffff, __m512i(x)));
#elif defined(__AVX2__)
    const __m128i shorts = _mm_packs_epi32(_mm256_castsi256_si128(__m256i(x)),
                                           _mm256_extracti128_si256(__m256i(x), 1));
    store(to, _mm_packs_epi16(shorts, shorts)[0]);
#else
    for (int lane = 0; lane < lanes; ++lane)
        to[lane] = x[lane];
#endif
}

ICI_INLINE Ints load_bytes(const std::int8_t* from) {
#if defined(__AVX512BW__)
    return Ints(_mm512_maskz_cvtepi8_epi32(0xffff, load<__m128i>(from)));
#elif defined(__AVX2__)
    return Ints(_mm256_cvtepi8_epi32(__m128i{load<long long>(from), 0}));
#else
    return Ints{from[0], from[1], from[2], from[3]};
#endif
}

} // namespace gr::ici::simd
