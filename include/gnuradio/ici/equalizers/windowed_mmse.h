// The banded MMSE equalizer for windowed OFDM symbols: x = B^H (B B^H + C C^H + loading)^-1 z.
// B is the cyclic band of the windowed channel, and C the circulant band that colours the noise.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

using DoubleComplex = std::complex<double>;

struct WindowedShape {
    int diagonals, rx, tx, orders, bins; // An odd number of diagonals, at most `bins`.
};

// Each array has `count` symbols of the shape given. The work is done in double precision.
template <typename T>
struct WindowedSymbols {
    std::ptrdiff_t count;
    const std::complex<T>* received; // [rx][bins]
    const std::complex<T>* channel;  // [orders][rx][tx][bins]
    // [orders][diagonals]: A_p[k]'s weight in B[k + q, k], with q from -(diagonals / 2) up.
    const DoubleComplex* spread;
    const DoubleComplex* colour; // [diagonals]: likewise C[k + q, k].
    const double* loading;       // It must make the matrix positive definite.
    std::complex<T>* symbols;    // [tx][bins]: x.
    T *gains, *variances;        // [tx][bins]
};

// For float and double. The cost is linear in `bins`.
template <typename T>
void windowed_mmse(const WindowedShape& shape, const WindowedSymbols<T>& symbols);

// moments[p][q] = the sum of conj(rows[p]) rows[q], for rows [orders][length]. Returns how many
// entries of row 0 are not zero.
std::ptrdiff_t channel_moments(const Complex* rows, int orders, std::ptrdiff_t length,
                               DoubleComplex* moments);

} // namespace gr::ici
