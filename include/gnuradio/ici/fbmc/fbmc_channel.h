// The channel of an FBMC frame: at each cell H, and its derivatives H_t and H_f over a symbol
// period and over a subcarrier spacing in radians.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

struct FbmcShape {
    std::ptrdiff_t symbols;
    int rx, tx, bins;
};

// A channel given cell by cell.
struct DenseChannel {
    const Complex* gains; // [symbols][H, H_t, H_f][rx][tx][bins]
};

// A channel as a sum of terms, each a function of time by a function of frequency. It is a small
// fraction of the dense form's size, and is expanded as it is used.
struct SeparableChannel {
    int terms;
    const float* over_time;        // [symbols][value, derivative][terms]
    const Complex* over_frequency; // [value, derivative][rx][tx][terms][bins]
};

// Takes from received[symbols][rx][bins] what the channel makes of a known signal, which is
//     H echoes[0] + H_t echoes[1] + j H_f echoes[2].
// The echoes, each [symbols][tx][bins], are that signal analysed with g, with t g and with g'.
// With the rest e, writes
//     correlation[rx][tx][size][bins] = sum over symbols of e conj(echoes[0]) basis[symbol][size]
//     power[rx][bins]                 = mean over symbols of |e|^2
void correlate_residual(const FbmcShape& shape, const SeparableChannel& channel,
                        const Complex* received, const Complex* const echoes[3], const float* basis,
                        int size, Complex* correlation, float* power);

} // namespace gr::ici
