// The banded MMSE equalizer for one windowed OFDM symbol: x = B^H (B B^H + C C^H + loading)^-1 z.
// B is the cyclic band of the windowed channel, and C the circulant band that colours the noise.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

using DoubleComplex = std::complex<double>;

struct WindowedShape {
    int diagonals, rx, tx, bins; // An odd number of diagonals, at most `bins`.
};

// band[diagonals][rx][tx][bins] holds B[k + q, k], with q from -(diagonals / 2) up, and
// colour[diagonals] likewise C's. received is [rx][bins]. Writes x and each x's gain, both
// [tx][bins]. The matrix must be positive definite; the cost is linear in `bins`.
void windowed_mmse(const WindowedShape& shape, const DoubleComplex* band,
                   const DoubleComplex* colour, double loading, const DoubleComplex* received,
                   DoubleComplex* symbols, double* gains);

} // namespace gr::ici
