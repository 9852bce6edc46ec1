// Between a frequency response and its taps at a few whole-sample delays, by FFT.
#pragma once

#include <gnuradio/ici/engine/symbol_state.h>

namespace gr::ici {

struct Delays {
    const std::int32_t* samples;
    int count;
    int shift; // Subtracted from each: where this symbol's FFT window begins.
};

// response[k] = sum over i of taps[i] exp(-2 pi j k delay_i / bins), for all bins. The response
// must be aligned as Fft wants it.
void synthesize_response(const Complex* taps, const Delays& delays, int bins, Complex* response);

// Observes the channel in the cells where `mask` is 1, as y = model + gain conj(mean) residual,
// and writes sum over k of y[k] exp(2 pi j k delay_i / bins). Returns the energy of y.
// With `slope`, y is the slope of the best straight line over the symbol, not the diagonal.
// `gain` is the inverse of the observed cells' mean power.
float correlate_response(SymbolState symbol, const float* mask, float gain, bool slope,
                         const Delays& delays, Complex* correlations);

// The same for the diagonal on pilots, which needs no model and reads only their cells.
float correlate_pilots(const SymbolState& symbol, const Pilots& pilots, const Delays& delays,
                       Complex* correlations);

} // namespace gr::ici
