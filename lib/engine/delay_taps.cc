#include <gnuradio/ici/core/fft.h>
#include <gnuradio/ici/engine/delay_taps.h>

#include "core/leakage.h"
#include "core/workspace.h"
#include "engine/symbol_diagonal.h"

#include <algorithm>

namespace gr::ici {

using namespace simd;

namespace {

thread_local Scratch<Complex> zeros_scratch; // Left all zero after each use.

int bin_of(const Delays& delays, int index, int bins) {
    const int bin = (delays.samples[index] - delays.shift) % bins;
    return bin < 0 ? bin + bins : bin;
}

void correlate(const Complex* observed, int bins, const Delays& delays, Complex* correlations) {
    Workspace work;
    Complex* taps = work.get<Complex>(bins);
    Fft::of_size(bins).inverse(observed, taps);
    for (int i = 0; i < delays.count; ++i)
        correlations[i] = taps[bin_of(delays, i, bins)];
}

// F D F^H (cleaned - B means): how the residual changes over the symbol.
void find_trend(const SymbolState symbol, Complex* trend) {
    const auto residual = [=](auto at) {
        return at.read(symbol.cleaned) - diagonal(symbol, at) * at.read(symbol.means);
    };
    leak(
        1, symbol.bins, [=](int) { return residual; },
        [=](auto at, Complexes z) { at.write(trend, z); });
}

} // namespace

void synthesize_response(const Complex* taps, const Delays& delays, int bins, Complex* response) {
    Complex* impulses = zeros_scratch.get(bins);
    for (int i = 0; i < delays.count; ++i)
        impulses[bin_of(delays, i, bins)] += taps[i];
    Fft::of_size(bins).forward(impulses, response);
    for (int i = 0; i < delays.count; ++i)
        impulses[bin_of(delays, i, bins)] = 0;
}

float correlate_pilots(const SymbolState& symbol, const Pilots& pilots, const Delays& delays,
                       Complex* correlations) {
    Complex* observed = zeros_scratch.get(symbol.bins);
    float energy = 0;
    for (const auto [carrier, value] : pilots)
        energy += std::norm(observed[carrier] = symbol.cleaned[carrier] * (1 / value));
    correlate(observed, symbol.bins, delays, correlations);
    for (const Pilot& pilot : pilots)
        observed[pilot.carrier] = 0;
    return energy;
}

float correlate_response(const SymbolState symbol, const float* mask, float gain, bool slope,
                         const Delays& delays, Complex* correlations) {
    const int bins = symbol.bins;
    Workspace work;
    Complex* observed = work.get<Complex>(bins);
    if (slope)
        find_trend(symbol, observed);
    Floats energy{};
    for_each_span(symbol.carriers, [&](auto at) {
        const Complexes mean = at.read(symbol.means);
        Complexes model, residual;
        if (slope) {
            // The mean of d^2 is 1/12, and the best line through d^3 has the slope 3/20.
            residual = at.read(observed) * 12.f;
            if (symbol.orders > 1)
                model = at.read(symbol.channel[1]);
            if (symbol.orders > 3)
                model = model + at.read(symbol.channel[3]) * 0.15f;
        } else {
            model = diagonal(symbol, at);
            residual = at.read(symbol.cleaned) - model * mean;
        }
        const Complexes y = (model + times_conj(residual, mean) * gain) * at.read(mask);
        energy += norm(y);
        at.write(observed, y);
    });
    std::fill(observed + symbol.carriers, observed + bins, Complex());
    correlate(observed, bins, delays, correlations);
    return sum(energy);
}

} // namespace gr::ici
