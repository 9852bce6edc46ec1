// Soft interference cancellation, and an LMMSE detector on the bins around each carrier.
#pragma once

#include <gnuradio/ici/engine/symbol_state.h>

namespace gr::ici {

constexpr int max_half_width = 3;

// cleaned = received - (H - B) means, for all antennas. Each order of channel is [antennas][bins].
void cancel_leakage(int orders, int antennas, int bins, const Complex* channel,
                    std::ptrdiff_t order_stride, const Complex* means, const Complex* received,
                    Complex* cleaned);

// Means over the pilots, of which those with excess noise hardly count.
struct PilotPowers {
    float signal;   // |B|^2
    float residual; // |cleaned - B pilot|^2
};
PilotPowers measure_pilots(const SymbolState& symbol, const Pilots& pilots);

// The mean power of the interference that the cells' variances account for.
float leftover_power(SymbolState symbol);

// For each carrier, combines the 2 half_width + 1 bins around it on every antenna into an unbiased
// estimate and its inverse variance. Neither uses that cell's own mean or variance. noise[antennas]
// is the power a bin of all but leftover interference and excess noise, and must be positive.
// Antennas are combined as if their leftover interference were independent.
void detect_locally(const SymbolState* antennas, int antenna_count, const float* noise,
                    int half_width, Complex* estimates, float* precisions);

} // namespace gr::ici
