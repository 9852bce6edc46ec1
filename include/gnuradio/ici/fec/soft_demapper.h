// Floating-point LLRs of the data cells of one OFDM symbol.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

// Copies the `count` cells at `carriers` to `data`, and writes `bits` (2, 4 or 6) max-log LLRs in
// nats for each, as fec.qam.demap does, times `sign`. An LLR that is not finite becomes 0.
void demap_carriers(const Complex* cells, const float* variances, const std::int32_t* carriers,
                    int count, int bits, float sign, Complex* data, float* llrs);

} // namespace gr::ici
