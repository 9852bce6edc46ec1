// One component of a cell in 32 bits, so that the deinterleavers move little memory. The upper half
// is that of a float, its precision or variance; the lower half is its value in fixed point.
#pragma once

#include <gnuradio/ici/dvbt2/fec_block.h>

#include "core/simd.h"

namespace gr::ici::simd {

using Components = std::uint32_t __attribute__((vector_size(vector_bytes)));

constexpr float component_scale = 4096, component_limit = 7.99f;
// Added to a float, this rounds it to a whole number, and leaves that in the lowest bits.
constexpr float rounder = 3 << 22;

ICI_INLINE Components pack(Floats value, Floats weight) {
    const Floats limited = min(max(value, broadcast(-component_limit)), broadcast(component_limit));
    const Components fixed = Components(limited * component_scale + rounder);
    return ((Components(weight) + 0x8000) & 0xffff0000) | (fixed & 0xffff);
}

ICI_INLINE Floats value_of(Components x) {
    return __builtin_convertvector(Ints(x << 16), Floats) * (1 / (65536 * component_scale));
}

ICI_INLINE Floats weight_of(Components x) {
    return Floats(x & 0xffff0000);
}

} // namespace gr::ici::simd
