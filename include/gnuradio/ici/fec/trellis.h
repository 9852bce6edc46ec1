// Decoders for the rate 1/2, K = 7 convolutional code with generators 171 and 133 (octal).
//
// A stream is cut into windows that are decoded side by side, one in each SIMD lane, each with a
// margin on both sides for its metrics to settle. The cuts do not depend on the vector width, so
// every build gives the same bits.
#pragma once

#include <gnuradio/ici/fec/llr.h>

namespace gr::ici {

// LLRs [steps][2] for the outputs X and Y, within +-llr_limit; 0 where punctured.
struct CodedStream {
    const Llr* llrs;
    std::ptrdiff_t steps;
    int margin; // In steps; a multiple of 8.
};

// Trellis steps first to last - 1. Steps around it are read as context and left alone.
struct StepRange {
    std::int64_t first, last;
};

// Viterbi. Writes the ranges' part of bits[steps].
void decode_hard(const CodedStream& stream, const StepRange* ranges, int range_count,
                 std::uint8_t* bits);

// Max-log BCJR, on LLRs limited to 9 nats. Writes the ranges' part of bits[steps] and of
// posterior[steps][2], which is the input plus 3/4 of the extrinsic LLR: max-log is overconfident.
// expected_errors[range_count] receives the number of wrong bits that the decoder expects in each
// range.
void decode_soft(const CodedStream& stream, const StepRange* ranges, int range_count,
                 std::uint8_t* bits, Llr* posterior, float* expected_errors);

} // namespace gr::ici
