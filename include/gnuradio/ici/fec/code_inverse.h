// Reads the convolutional code's input straight from hard decisions that hold no error. That is
// what Viterbi would find, at a sixth of the cost; a strong signal needs nothing else.
#pragma once

#include <gnuradio/ici/fec/trellis.h>

namespace gr::ici {

class CodeInverse {
public:
    // sent[period][2] says which of X and Y are sent; each step must send at least one.
    CodeInverse(const std::uint8_t* sent, int period);

    // The range must begin a puncturing period. If the signs in it and in its margins form a
    // codeword, writes its part of bits[steps] and returns true. It gives up at the first error.
    bool decode(const CodedStream& stream, StepRange range, std::uint8_t* bits) const;

private:
    // A group of 32 steps is linear in the state and in its eight bytes of signs. Each entry holds
    // its share of the input bits, the first highest, and above them of the checks that fail.
    struct Tables {
        std::uint64_t state[64], signs[8][256];
    };

    int period_;
    std::vector<Tables> tables_; // One for each group, until the pattern repeats.
};

} // namespace gr::ici
