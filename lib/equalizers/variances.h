// Estimates of an equalizer's gains and variances: the fast form of equalizers/_variances.py.
#pragma once

#include <gnuradio/ici/equalizers/equalizers.h>

#include "core/carrier_matrix.h"

namespace gr::ici {

// The mean power in a column of A_order.
inline float column_power(const Observation& in, int order) {
    return simd::energy(in.order(order), in.inputs() * in.shape.tx) / in.outputs();
}

// The mean interference in a bin, to first order.
inline float ici_power(const Observation& in) {
    return in.shape.orders > 1 ? column_power(in, 1) * in.shape.tx / in.shape.rx / 12 : 0;
}

// The one-tap equalizer for a response.
template <typename Dim>
struct OneTap {
    simd::Matrix<Dim> response, inverse, weights;
    simd::Inverter<Dim> invert;

    OneTap(Dim rx, Dim tx, float loading, float typical, Workspace& work)
        : response(rx, tx, work), inverse(tx, tx, work), weights(tx, rx, work),
          invert(tx, loading, typical, work) {}

    ICI_INLINE void design() {
        inverse.assign([&](int i, int j) { return adjoint_product(response, response, i, j); });
        invert(inverse);
        weights.assign([&](int t, int r) { return product_adjoint(inverse, response, t, r); });
    }
    ICI_INLINE simd::Floats gain(int t) const { return product(weights, response, t, t).re; }

    // The power at output t when symbols of unit power pass through `term` and then the weights.
    ICI_INLINE simd::Floats passed(const simd::Matrix<Dim>& term, int t) const {
        return simd::sum_over(term.columns,
                              [&](int i) { return norm(product(weights, term, t, i)); });
    }

    // From noise and the other streams on the same carrier.
    ICI_INLINE simd::Floats variance(int t, float noise_var) const {
        simd::Floats total = noise_var * row_energy(weights, t);
        for (int other = 0; other < weights.rows; ++other)
            if (other != t)
                total += norm(product(weights, response, t, other));
        return total;
    }
};

// Adds to out[tx][bins] the power behind one tap, weights[tx][rx][bins], when symbol errors of
// power errors[tx][bins] leak through A_1. It needs two orders or more.
void add_interference(const Observation& in, const Complex* weights, const float* errors,
                      float* out);

// out[bins] = the interference at an average antenna from beyond a band.
void outside(const Observation& in, int half_width, float* out);

// The gains and variances of the dense solution, and its gains for noise; each [tx][bins].
void solved_quality(const Observation& in, float loading, float* gains, float* noise_gains,
                    float* variances);

// out[tx][bins] = the power of values[tx][bins], averaged over three carriers.
void smoothed_power(const ChannelShape& shape, const Complex* values, float* out);

} // namespace gr::ici
