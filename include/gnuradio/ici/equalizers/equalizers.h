// The equalizers' kernels. Each takes one OFDM symbol, and is the fast form of the NumPy code of
// the same name in python/ici/equalizers, which explains the method.
#pragma once

#include <gnuradio/ici/core/channel_operator.h>

namespace gr::ici {

// Everything in it must be finite.
struct Observation {
    ChannelShape shape;
    const Complex* received; // [rx][bins]
    const Complex* channel;  // [orders][rx][tx][bins]
    float noise_var;

    const Complex* order(int p) const { return channel + shape.offset(p, 0, 0); }
    std::ptrdiff_t inputs() const { return std::ptrdiff_t(shape.rx) * shape.bins; }
    std::ptrdiff_t outputs() const { return std::ptrdiff_t(shape.tx) * shape.bins; }
};

// Each array is [tx][bins].
struct Equalized {
    Complex* symbols;
    float* gains;
    float* variances;
};

// In all of these, `loading` is 0 for zero forcing and the noise variance for MMSE, and
// `moments[p]` is the mean of D^p, for p below twice the number of orders.

// Order 0 is the one-tap equalizer. `loaded` adds the interference power to the loading.
void equalize_taylor(const Observation& in, float loading, bool loaded, int order, Equalized out);

// Decides on a square constellation of unit power with `side` points a side.
void equalize_dfe(const Observation& in, const float* moments, float loading, int side, int passes,
                  Equalized out);

// Stops early once the gradient is under `tolerance` of the expected error.
void equalize_cg(const Observation& in, const float* moments, int iterations, float tolerance,
                 Equalized out);

// Drops the orders that together leak less than `negligible` of the noise, then runs one tap or
// conjugate gradient on the rest.
void equalize_auto(const Observation& in, const float* moments, int iterations, float tolerance,
                   float negligible, Equalized out);

// `leakage` is [orders][2 design_half_width + 1]: the middle of each row of xi. It needs
// half_width <= design_half_width < bins / 2.
void equalize_newton(const Observation& in, const Complex* leakage, int design_half_width,
                     float loading, int half_width, int steps, Equalized out);

bool all_finite(const Complex* values, std::ptrdiff_t count);

// Gives symbol 0, gain 0 and variance 1 to each cell with no gain, or a value that is not finite.
void mark_erasures(Equalized cells, std::ptrdiff_t count);

// Brings cells to unit gain. One that is then not finite becomes 0, with an infinite variance.
void unbias(const Complex* symbols, const float* gains, const float* variances,
            std::ptrdiff_t count, Complex* cells, float* noise);

} // namespace gr::ici
