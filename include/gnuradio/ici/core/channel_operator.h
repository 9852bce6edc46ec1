// The derivative model H = sum_p F D^p F^H diag(A_p), applied to one OFDM symbol by FFT.
// F is the unitary DFT and D = diag((n - (N - 1) / 2) / N).
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

// One symbol's channel is a dense array [orders][rx][tx][bins].
struct ChannelShape {
    int orders, rx, tx, bins;

    std::ptrdiff_t size() const { return std::ptrdiff_t(orders) * rx * tx * bins; }
    std::ptrdiff_t offset(int order, int receiver, int transmitter) const {
        return (std::ptrdiff_t(order * rx + receiver) * tx + transmitter) * bins;
    }
};

// out[rx][bins] = H symbols[tx][bins]. Costs `orders` FFTs a receive antenna, none for one order.
void apply_channel(const ChannelShape& shape, const Complex* channel, const Complex* symbols,
                   Complex* out);

// out[tx][bins] = H^H received[rx][bins], at the same cost.
void apply_adjoint(const ChannelShape& shape, const Complex* channel, const Complex* received,
                   Complex* out);

} // namespace gr::ici
