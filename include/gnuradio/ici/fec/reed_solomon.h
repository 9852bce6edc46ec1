// The shortened Reed-Solomon code (204, 188) of EN 300 744, 4.3.2.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

constexpr int packet_bytes = 188;
constexpr int codeword_bytes = 204;

// Corrects up to 8 bytes in place and returns the number of bits changed. With more errors it
// returns -1 and leaves the word as it was.
int correct_codeword(std::uint8_t* word);

} // namespace gr::ici
