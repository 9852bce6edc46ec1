// Log-likelihood ratios in fixed point. Positive means bit 0.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

using Llr = std::int8_t;

constexpr float llr_units_per_nat = 4;
// Channel LLRs stop here, so that Viterbi metrics and four decisions fit 16 bits together.
constexpr int llr_limit = 63;

} // namespace gr::ici
