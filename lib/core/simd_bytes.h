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

ICI_INLINE int sum(UnsignedBytes x) {
    int total = 0;
    for (int lane = 0; lane < vector_bytes; ++lane)
        total += x[lane];
    return total;
}

} // namespace gr::ici::simd
