#pragma once

#include <gnuradio/ici/engine/symbol_state.h>

#include "core/simd.h"

namespace gr::ici {

// What A_p leaks into the bin q above its carrier, for long symbols: j times this for odd p.
constexpr float leakage(int p, int q) {
    const double x = 1 / (2 * pi * q);
    return p == 1 ? x : p == 2 ? 2 * x * x : x / 4 - 6 * x * x * x;
}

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

// The slope of the best straight line through the channel over the symbol; d^3 has the slope 3/20.
template <typename Span>
ICI_INLINE auto mean_slope(const SymbolState& symbol, Span at)
    -> decltype(at.read(symbol.cleaned)) {
    if (symbol.orders < 2)
        return {};
    const auto slope = at.read(symbol.channel[1]);
    return symbol.orders > 3 ? slope + at.read(symbol.channel[3]) * 0.15f : slope;
}

// How much of a cell's power leaks into other bins: the variances of d, d^2 and d^3 and the
// covariance of d and d^3, as a sum of squares.
template <typename Span>
ICI_INLINE auto leaking_power(const SymbolState& symbol, Span at) {
    const auto power = norm(mean_slope(symbol, at)) * (1 / 12.f);
    return symbol.orders > 2 ? power + norm(at.read(symbol.channel[2])) * (1 / 180.f) : power;
}

} // namespace gr::ici
