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

// The residual's slope over the symbol: F D F^H (cleaned - B means), over the mean of d^2.
void find_trend(const SymbolState symbol, Complex* trend) {
    const auto residual = [=](auto at) {
        return at.read(symbol.cleaned) - diagonal(symbol, at) * at.read(symbol.means);
    };
    leak(
        1, symbol.bins, [=](int) { return residual; },
        [=](auto at, Complexes z) { at.write(trend, z * 12.f); });
}

} // namespace

void synthesize_response(const Complex* taps, const Delays& delays, int bins, Complex* response) {
    Complex* impulses = zeros_scratch.get(bins);
    for (int i = 0; i < delays.count; ++i)
        impulses[bin_of(delays, i, bins)] += taps[i];
    if (reinterpret_cast<std::uintptr_t>(response) % 64 == 0) {
        Fft::of_size(bins).forward(impulses, response);
    } else {
        Workspace work;
        Complex* aligned = work.get<Complex>(bins);
        Fft::of_size(bins).forward(impulses, aligned);
        std::copy_n(aligned, bins, response);
    }
    for (int i = 0; i < delays.count; ++i)
        impulses[bin_of(delays, i, bins)] = 0;
}

float correlate_pilots(const SymbolState& symbol, const Pilots& pilots, bool slope,
                       const Delays& delays, Complex* correlations) {
    Workspace work;
    Complex* trend = work.get<Complex>(symbol.bins);
    if (slope)
        find_trend(symbol, trend);
    Complex* observed = zeros_scratch.get(symbol.bins);
    float energy = 0;
    for (const auto [carrier, value] : pilots) {
        const Complex cell = slope ? mean_slope(symbol, Bin{carrier}) * value + trend[carrier]
                                   : symbol.cleaned[carrier];
        energy += symbol.weights[carrier] * std::norm(cell);
        observed[carrier] = cell * std::conj(value) * symbol.weights[carrier];
    }
    correlate(observed, symbol.bins, delays, correlations);
    for (const Pilot& pilot : pilots)
        observed[pilot.carrier] = 0;
    return energy;
}

float correlate_cells(const SymbolState symbol, bool slope, const Delays& delays,
                      Complex* correlations) {
    const int bins = symbol.bins;
    Workspace work;
    Complex* observed = work.get<Complex>(bins);
    if (slope)
        find_trend(symbol, observed);
    Floats energy{};
    for_each_span(symbol.carriers, [&](auto at) {
        const Complexes mean = at.read(symbol.means);
        const Complexes model = slope ? mean_slope(symbol, at) : diagonal(symbol, at);
        const Complexes residual =
            slope ? at.read(observed) : at.read(symbol.cleaned) - model * mean;
        const Complexes y = model + times_conj(residual, mean);
        energy += norm(y) * at.read(symbol.weights);
        at.write(observed, y * at.read(symbol.weights));
    });
    std::fill(observed + symbol.carriers, observed + bins, Complex());
    correlate(observed, bins, delays, correlations);
    return sum(energy);
}

} // namespace gr::ici
