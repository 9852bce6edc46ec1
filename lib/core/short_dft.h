// DFTs of up to 16 points, one in each lane.
#pragma once

#include "core/simd.h"

namespace gr::ici::simd {

// z exp(-2 pi j Sixteenths / 16), for less than half a turn.
template <int Sixteenths>
ICI_INLINE Complexes rotate(Complexes z) {
    constexpr float cosines[] = {1, 0.92387953251f, 0.70710678119f, 0.38268343237f, 0};
    if constexpr (Sixteenths == 0)
        return z;
    else if constexpr (Sixteenths >= 4)
        return rotate<Sixteenths - 4>({z.im, -z.re});
    else
        return z * broadcast(Complex(cosines[Sixteenths], -cosines[4 - Sixteenths]));
}

template <int Size, int... K>
ICI_INLINE void join_halves(Complexes* z, std::integer_sequence<int, K...>) {
    const Complexes odd[] = {rotate<16 * K / Size>(z[K + Size / 2])...};
    ((z[K + Size / 2] = z[K] - odd[K], z[K] = z[K] + odd[K]), ...);
}

// A short DFT in registers.
template <int Size, int Stride = 1>
ICI_INLINE void dft(const Complexes* in, Complexes* out) {
    if constexpr (Size == 1) {
        *out = *in;
    } else {
        dft<Size / 2, 2 * Stride>(in, out);
        dft<Size / 2, 2 * Stride>(in + Stride, out + Size / 2);
        join_halves<Size>(out, std::make_integer_sequence<int, Size / 2>());
    }
}

} // namespace gr::ici::simd
