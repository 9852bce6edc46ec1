// Reads an FBMC channel, in either form, for one span of subcarriers at a time.
#pragma once

#include <gnuradio/ici/fbmc/fbmc_channel.h>

#include "core/simd.h"

namespace gr::ici {

struct FbmcGain {
    simd::Complexes value, by_time, by_frequency;
};

// reader(symbol, r * tx + t) gives that link's gain.
template <typename Span>
auto make_reader(const FbmcShape& shape, const DenseChannel& channel, Span at) {
    const std::ptrdiff_t bins = shape.bins, plane = shape.rx * shape.tx * bins;
    return [=, gains = channel.gains](std::ptrdiff_t symbol, int link) {
        const Complex* first = gains + 3 * symbol * plane + link * bins;
        return FbmcGain{at.read(first), at.read(first + plane), at.read(first + 2 * plane)};
    };
}

// Valid until the thread makes its next reader.
template <typename Span>
auto make_reader(const FbmcShape& shape, const SeparableChannel& channel, Span at) {
    thread_local Scratch<simd::Complexes> scratch;
    const int terms = channel.terms, rows = shape.rx * shape.tx * terms;
    simd::Complexes* values = scratch.get(2 * rows);
    for (std::ptrdiff_t row = 0; row < 2 * rows; ++row)
        values[row] = at.read(channel.over_frequency + row * shape.bins);

    return [=, over_time = channel.over_time](std::ptrdiff_t symbol, int link) {
        const float* weights = over_time + 2 * symbol * terms;
        FbmcGain gain;
        for (int term = 0; term < terms; ++term) {
            const simd::Complexes value = values[link * terms + term];
            gain.value = gain.value + value * weights[term];
            gain.by_time = gain.by_time + value * weights[terms + term];
            gain.by_frequency =
                gain.by_frequency + values[rows + link * terms + term] * weights[term];
        }
        return gain;
    };
}

ICI_INLINE simd::Complexes times_j(simd::Complexes z) {
    return {-z.im, z.re};
}

} // namespace gr::ici
