// Soft interference cancellation, and an LMMSE detector on the bins around each carrier.
#pragma once

#include <gnuradio/ici/symbol_state.h>

namespace gr::ici {

constexpr int max_half_width = 3;

// cleaned = received - (H - B) means, for all antennas. channel is [orders][antennas][bins].
void cancel_leakage(int orders, int antennas, int bins, const Complex* channel,
                    const Complex* means, const Complex* received, Complex* cleaned);

// Mean powers over the carriers in use.
struct SymbolPowers {
    float signal;   // |B|^2
    float leftover; // The interference that the cells' variances account for.
    float residual; // |cleaned - B means|^2 where `mask` is 1.
};

SymbolPowers measure_powers(const SymbolState& symbol, const float* mask);

// For each carrier, combines the 2 half_width + 1 bins around it on every antenna into an unbiased
// estimate and its inverse variance. Neither uses that cell's own mean or variance. noise[antennas]
// is the power a bin of all that is not leftover interference, and must be positive.
// Antennas are combined as if their leftover interference were independent.
void detect(const SymbolState* antennas, int antenna_count, const float* noise, int half_width,
            Complex* estimates, float* precisions);

} // namespace gr::ici
