// Vectors as wide as the instruction set that this build targets. A kernel written with them is
// one source for AVX-512, AVX2 and the portable path (SSE2, NEON, or plain scalars).
#pragma once

#include <gnuradio/ici/core/types.h>

#include <cstring>
#include <utility>

#if defined(__AVX2__)
#include <immintrin.h>
#endif

namespace gr::ici::simd {

#if defined(__AVX512BW__)
constexpr int vector_bytes = 64;
#elif defined(__AVX2__)
constexpr int vector_bytes = 32;
#else
constexpr int vector_bytes = 16;
#endif
constexpr int lanes = vector_bytes / sizeof(float);

using Floats = float __attribute__((vector_size(vector_bytes)));
using Ints = std::int32_t __attribute__((vector_size(vector_bytes)));
using Shorts = std::int16_t __attribute__((vector_size(vector_bytes)));
using UnsignedShorts = std::uint16_t __attribute__((vector_size(vector_bytes)));

#define ICI_INLINE inline __attribute__((always_inline))

// Loads and stores need no alignment.
template <typename Vector = Floats>
ICI_INLINE Vector load(const void* from) {
    Vector vector;
    std::memcpy(&vector, from, sizeof vector);
    return vector;
}

template <typename Vector>
ICI_INLINE void store(void* to, Vector vector) {
    std::memcpy(to, &vector, sizeof vector);
}

ICI_INLINE Floats broadcast(float value) {
    return value - Floats{};
}

// With a NaN in `a`, both return `b`.
template <typename Vector>
ICI_INLINE Vector max(Vector a, Vector b) {
    return a > b ? a : b;
}

template <typename Vector>
ICI_INLINE Vector min(Vector a, Vector b) {
    return a < b ? a : b;
}

#if defined(__AVX2__)
// The same. Given a constant, GCC would make a comparison and a blend of each.
ICI_INLINE Floats max(Floats a, Floats b) {
    asm("vmaxps %2, %1, %0" : "=v"(a) : "v"(a), "v"(b));
    return a;
}

ICI_INLINE Floats min(Floats a, Floats b) {
    asm("vminps %2, %1, %0" : "=v"(a) : "v"(a), "v"(b));
    return a;
}
#endif

// Stops the compiler from reordering a long unrolled reduction, which makes it spill.
template <typename Vector>
ICI_INLINE void keep_in_register([[maybe_unused]] Vector& vector) {
#if defined(__x86_64__)
    asm volatile("" : "+v"(vector));
#endif
}

ICI_INLINE Floats abs(Floats x) {
    return Floats(Ints(x) & 0x7fffffff);
}

// The nearest whole numbers, for magnitudes below 2^22.
ICI_INLINE Ints nearest(Floats x) {
#if defined(__AVX2__) && !defined(__AVX512BW__)
    return Ints(_mm256_cvtps_epi32(x));
#else
    const Floats whole = broadcast(3 << 22); // From here on, floats lie 1 apart.
    return Ints(x + whole) - Ints(whole);
#endif
}

ICI_INLINE float sum(Floats x) {
    float total = 0;
    for (int lane = 0; lane < lanes; ++lane)
        total += x[lane];
    return total;
}

template <int (*Source)(int), typename Vector, std::size_t... Lane>
ICI_INLINE Vector shuffle(Vector a, Vector b, std::index_sequence<Lane...>) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, Source(Lane)...);
#else
    return __builtin_shuffle(a, b, decltype(a < b){Source(Lane)...});
#endif
}

// Lane i of the result is lane Source(i) of `a` and `b` laid end to end.
template <int (*Source)(int), typename Vector>
ICI_INLINE Vector shuffle(Vector a, Vector b) {
    return shuffle<Source>(a, b, std::make_index_sequence<sizeof(a) / sizeof(a[0])>());
}

constexpr int even_lanes(int i) {
    return 2 * i;
}
constexpr int odd_lanes(int i) {
    return 2 * i + 1;
}
template <int Lanes>
constexpr int zip_low(int i) {
    return i / 2 + i % 2 * Lanes;
}
template <int Lanes>
constexpr int zip_high(int i) {
    return zip_low<Lanes>(i) + Lanes / 2;
}

// `lanes` complex numbers, real and imaginary parts apart.
struct Complexes {
    Floats re{}, im{};
};

ICI_INLINE Complexes load_complex(const Complex* from) {
#if defined(__AVX2__) && !defined(__AVX512BW__)
    // Loading by halves spares the four shuffles across them that GCC would choose, which are slow.
    const auto* parts = reinterpret_cast<const float*>(from);
    const __m256 a = _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps(parts)),
                                          _mm_loadu_ps(parts + 8), 1);
    const __m256 b = _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps(parts + 4)),
                                          _mm_loadu_ps(parts + 12), 1);
    return {_mm256_shuffle_ps(a, b, 0x88), _mm256_shuffle_ps(a, b, 0xdd)};
#else
    const Floats low = load(from), high = load(from + lanes / 2);
    return {shuffle<even_lanes>(low, high), shuffle<odd_lanes>(low, high)};
#endif
}

ICI_INLINE void store_complex(Complex* to, Complexes z) {
    store(to, shuffle<zip_low<lanes>>(z.re, z.im));
    store(to + lanes / 2, shuffle<zip_high<lanes>>(z.re, z.im));
}

ICI_INLINE Complexes broadcast(Complex z) {
    return {broadcast(z.real()), broadcast(z.imag())};
}
ICI_INLINE Complexes operator+(Complexes a, Complexes b) {
    return {a.re + b.re, a.im + b.im};
}
ICI_INLINE Complexes operator-(Complexes a, Complexes b) {
    return {a.re - b.re, a.im - b.im};
}
ICI_INLINE Complexes operator*(Complexes a, Complexes b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
ICI_INLINE Complexes operator*(Complexes a, Floats b) {
    return {a.re * b, a.im * b};
}
ICI_INLINE Complexes operator*(Complexes a, float b) {
    return {a.re * b, a.im * b};
}
// a * conj(b)
ICI_INLINE Complexes times_conj(Complexes a, Complexes b) {
    return {a.re * b.re + a.im * b.im, a.im * b.re - a.re * b.im};
}
// Each takes a third fewer instructions than a product and a sum do.
ICI_INLINE void add_times_conj(Complexes& sum, Complexes a, Complexes b) {
    sum = {sum.re + a.re * b.re + a.im * b.im, sum.im + a.im * b.re - a.re * b.im};
}
ICI_INLINE void subtract_times_conj(Complexes& sum, Complexes a, Complexes b) {
    sum = {sum.re - a.re * b.re - a.im * b.im, sum.im - a.im * b.re + a.re * b.im};
}
ICI_INLINE Floats norm(Complexes z) {
    return z.re * z.re + z.im * z.im;
}

// A run of up to `lanes` elements of an array. Lanes past its end read as zero.
template <bool Whole>
struct Span {
    std::ptrdiff_t first;
    int count;

    template <typename Vector, typename T>
    ICI_INLINE Vector read_as(const T* array) const {
        Vector vector{};
        std::memcpy(&vector, array + first, (Whole ? lanes : count) * sizeof(T));
        return vector;
    }
    ICI_INLINE Floats read(const float* array) const { return read_as<Floats>(array); }
    ICI_INLINE void write(float* array, Floats x) const {
        std::memcpy(array + first, &x, (Whole ? lanes : count) * sizeof(float));
    }

    ICI_INLINE Complexes read(const Complex* array) const {
        if constexpr (Whole)
            return load_complex(array + first);
        Complex padded[lanes] = {};
        std::memcpy(padded, array + first, count * sizeof(Complex));
        return load_complex(padded);
    }
    ICI_INLINE void write(Complex* array, Complexes z) const {
        if constexpr (Whole)
            return store_complex(array + first, z);
        Complex padded[lanes];
        store_complex(padded, z);
        std::memcpy(array + first, padded, count * sizeof(Complex));
    }
};

// Calls `body(span)` over elements 0 to count - 1, for any count. For example:
//   for_each_span(n, [&](auto at) { at.write(out, at.read(a) * at.read(b)); });
template <typename Body>
__attribute__((flatten)) inline void for_each_span(std::ptrdiff_t count, Body body) {
    std::ptrdiff_t first = 0;
    for (; first + lanes <= count; first += lanes)
        body(Span<true>{first, lanes});
    if (first < count)
        body(Span<false>{first, int(count - first)});
}

} // namespace gr::ici::simd
