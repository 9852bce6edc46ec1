#include <gnuradio/ici/channel_operator.h>
#include <gnuradio/ici/delay_taps.h>
#include <gnuradio/ici/fft.h>

#include "symbol_diagonal.h"

#include <algorithm>

namespace gr::ici {

using namespace simd;

namespace {

thread_local Scratch<Complex> spectrum_scratch, taps_scratch;

int bin_of(const Delays& delays, int index, int bins) {
    const int bin = (delays.samples[index] - delays.shift) % bins;
    return bin < 0 ? bin + bins : bin;
}

// F D F^H (cleaned - B means): how the residual changes over the symbol.
const Complex* residual_trend(const SymbolState& symbol, Complex* residual, Complex* trend) {
    const int bins = symbol.bins;
    thread_local AlignedVector<Complex> unit_slope;
    if (unit_slope.size() != 2 * std::size_t(bins)) {
        unit_slope.assign(bins, 0);
        unit_slope.resize(2 * bins, 1);
    }
    for_each_span(bins, [&](auto at) {
        at.write(residual, at.read(symbol.cleaned) - diagonal(symbol, at) * at.read(symbol.means));
    });
    apply_channel({2, 1, 1, bins}, unit_slope.data(), residual, trend);
    return trend;
}

} // namespace

void synthesize_response(const Complex* taps, const Delays& delays, int bins, Complex* response) {
    thread_local Scratch<Complex> zeros_scratch; // Left all zero after each use.
    Complex* impulses = zeros_scratch.get(bins);
    for (int i = 0; i < delays.count; ++i)
        impulses[bin_of(delays, i, bins)] += taps[i];
    // FFTW's strided passes are slow on memory that is not in the cache, so it writes to scratch.
    Complex* spectrum = spectrum_scratch.get(bins);
    Fft::of_size(bins).forward(impulses, spectrum);
    std::copy_n(spectrum, bins, response);
    for (int i = 0; i < delays.count; ++i)
        impulses[bin_of(delays, i, bins)] = 0;
}

float correlate_response(const SymbolState& symbol, const float* mask, float gain, bool slope,
                         const Delays& delays, Complex* correlations) {
    const int bins = symbol.bins;
    Complex* observed = spectrum_scratch.get(bins);
    Complex* taps = taps_scratch.get(bins);
    const Complex* trend = slope ? residual_trend(symbol, observed, taps) : nullptr;
    Floats energy{};
    for_each_span(symbol.carriers, [&](auto at) {
        const Complexes mean = at.read(symbol.means);
        Complexes model, residual;
        if (slope) {
            // The mean of d^2 is 1/12, and the best line through d^3 has the slope 3/20.
            residual = at.read(trend) * 12.f;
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
    Fft::of_size(bins).inverse(observed, taps);
    for (int i = 0; i < delays.count; ++i)
        correlations[i] = taps[bin_of(delays, i, bins)];
    return sum(energy);
}

} // namespace gr::ici
