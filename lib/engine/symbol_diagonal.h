#pragma once

#include <gnuradio/ici/engine/symbol_state.h>

#include "core/simd.h"

namespace gr::ici {

// Reads one bin as a span reads several.
struct Bin {
    int index;

    Complex read(const Complex* array) const { return array[index]; }
};

// The diagonal B of the channel matrix over a span or in a bin; zero if there is no channel yet.
template <typename Span>
ICI_INLINE auto diagonal(const SymbolState& symbol, Span at) -> decltype(at.read(symbol.cleaned)) {
    if (symbol.orders == 0)
        return {};
    const auto middle = at.read(symbol.channel[0]);
    return symbol.orders > 2 ? middle + at.read(symbol.channel[2]) * diagonal_share[2] : middle;
}

} // namespace gr::ici
