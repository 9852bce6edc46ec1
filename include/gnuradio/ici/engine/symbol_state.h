// What an iterative receiver knows of one OFDM symbol on one antenna.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

constexpr int max_orders = 4;

// The mean of d^p over a long symbol: A_p's share in the diagonal B of the channel matrix.
constexpr float diagonal_share[max_orders] = {1, 0, 1 / 12.f, 0};

// The least noise that a detector may assume: single precision cannot use a ratio beyond 50 dB.
constexpr float least_noise(float signal) {
    return 1e-5f * signal + 1e-20f;
}

struct Pilots {
    std::vector<int> carriers;
    std::vector<Complex> values;

    int size() const { return carriers.size(); }
    bool empty() const { return carriers.empty(); }
};

struct SymbolState {
    int bins;
    int carriers; // Only bins 0 to carriers - 1 are in use.
    int orders;
    const Complex* channel[max_orders]; // A_p of channel_operator.h.
    const Complex* cleaned;             // The spectrum, less the leakage of `means`.
    const Complex* means;               // Of the sent cells, given what is known so far.
    const float* variances;
    const float* excess_noise; // Each bin's, over the white noise.
    const float* weights;      // What a bin counts in a measurement: 1 if it has no excess noise.
    const Complex* ramped = nullptr; // F D F^H of `cleaned`, where that is at hand.
    // From carrier to carrier: the turn that the channel's mean delay gives it, and the root mean
    // square of any other change, over the channel's size.
    float turn_radians = 0, change = 1;
};

} // namespace gr::ici
