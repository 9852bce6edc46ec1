#pragma once

#include <gnuradio/ici/symbol_state.h>

#include "simd.h"

namespace gr::ici {

// The diagonal B of the channel matrix over one span of carriers; zero if there is no channel yet.
template <typename Span>
ICI_INLINE simd::Complexes diagonal(const SymbolState& symbol, Span at) {
    if (symbol.orders == 0)
        return {};
    const simd::Complexes middle = at.read(symbol.channel[0]);
    return symbol.orders > 2 ? middle + at.read(symbol.channel[2]) * diagonal_share[2] : middle;
}

} // namespace gr::ici
