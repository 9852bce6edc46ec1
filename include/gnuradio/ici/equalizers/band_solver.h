// Hermitian banded systems in double precision, with the diagonal of the inverse, which LAPACK
// does not offer.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

// `lower[column][i]`, for i below `width`, is the entry at row column + i of a positive
// semidefinite matrix; it is overwritten. `values` holds the right side, and then the solution.
// An unknown whose pivot is not above `least_pivot` gets 0 there and in `inverse_diagonal`.
void solve_band(std::complex<double>* lower, std::ptrdiff_t size, int width, double least_pivot,
                std::complex<double>* values, double* inverse_diagonal);

} // namespace gr::ici
