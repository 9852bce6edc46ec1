// A Wiener filter from its covariances. LAPACK through NumPy takes three times as long for the
// hundred measurements of a batch, since it neither uses their symmetry nor mixes precisions.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

// weights[wanted][measured] = cross (observed + diag(noise))^-1, where observed[measured][measured]
// is Hermitian. A measurement with infinite noise gets no weight.
void wiener_weights(const std::complex<double>* cross, const std::complex<double>* observed,
                    const double* noise, int wanted, int measured, Complex* weights);

} // namespace gr::ici
