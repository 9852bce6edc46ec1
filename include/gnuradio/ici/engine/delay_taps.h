// Between a frequency response and its taps at a few whole-sample delays, by FFT.
#pragma once

#include <gnuradio/ici/engine/symbol_state.h>

namespace gr::ici {

struct Delays {
    const std::int32_t* samples;
    int count;
    int shift; // Subtracted from each: where this symbol's FFT window begins.
};

// response[k] = sum over i of taps[i] exp(-2 pi j k delay_i / bins), for all bins.
void synthesize_response(const Complex* taps, const Delays& delays, int bins, Complex* response);

// Observes the channel on each carrier as y = model + conj(mean) residual, and writes the sum over
// k of weight[k] y[k] exp(2 pi j k delay_i / bins). Returns the sum of weight |y|^2. With `slope`,
// y is the slope of the best straight line over the symbol, not the diagonal.
float correlate_cells(SymbolState symbol, bool slope, const Delays& delays, Complex* correlations);

// The same on the pilots alone, where y = model + residual / pilot, and the weights are also
// multiplied by the pilots' powers.
float correlate_pilots(const SymbolState& symbol, const Pilots& pilots, bool slope,
                       const Delays& delays, Complex* correlations);

} // namespace gr::ici
