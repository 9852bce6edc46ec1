// Vectors of carriers that are not neighbours, such as pilots.
#pragma once

#include <gnuradio/ici/engine/symbol_state.h>

#include "core/simd.h"

namespace gr::ici {

// Reads any carriers as a span reads neighbours.
struct Picks {
    int carriers[simd::lanes];

    template <typename T>
    ICI_INLINE auto read(const T* array) const {
        return gather(array, std::make_index_sequence<simd::lanes>());
    }

private:
    // In registers: a wide load from narrow stores would have to wait for them.
    template <std::size_t... Lane>
    ICI_INLINE simd::Floats gather(const float* array, std::index_sequence<Lane...>) const {
        return simd::Floats{array[carriers[Lane]]...};
    }
    template <std::size_t... Lane>
    ICI_INLINE simd::Complexes gather(const Complex* array, std::index_sequence<Lane...>) const {
        constexpr std::make_index_sequence<simd::lanes / 2> half;
        const simd::Floats low = pairs(array, carriers, half);
        const simd::Floats high = pairs(array, carriers + simd::lanes / 2, half);
        return {simd::shuffle<simd::even_lanes>(low, high),
                simd::shuffle<simd::odd_lanes>(low, high)};
    }
    template <std::size_t... Lane>
    static ICI_INLINE simd::Floats pairs(const Complex* array, const int* at,
                                         std::index_sequence<Lane...>) {
        using Pairs = double __attribute__((vector_size(simd::vector_bytes)));
        return simd::Floats(Pairs{simd::load<double>(array + at[Lane])...});
    }
};

// Calls body(span of the list, picks, values) over the pilots. Lanes past the last have the value
// 0.
template <typename Body>
void for_each_pilot_span(const Pilots& pilots, Body body) {
    simd::for_each_span(pilots.size(), [&, all = pilots.carriers.data()](auto span) {
        Picks picks{};
#pragma GCC unroll 16
        for (int lane = 0; lane < span.count; ++lane)
            picks.carriers[lane] = all[span.first + lane];
        body(span, picks, span.read(pilots.values.data()));
    });
}

} // namespace gr::ici
