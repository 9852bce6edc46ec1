// Shortened binary BCH codes whose words are whole bytes, highest power first, parity last.
#pragma once

#include <gnuradio/ici/core/types.h>

#include <array>

namespace gr::ici {

class BchCode {
public:
    // The generator's roots are the powers 1 to 2 `errors` of a root of `primitive`, whose bits are
    // its coefficients. Throws std::invalid_argument unless that gives whole bytes, 24 at most.
    BchCode(int length_bytes, unsigned primitive, int errors);

    int length_bytes() const { return length_bytes_; }
    int message_bytes() const { return length_bytes_ - parity_bytes_; }

    // Fills in the parity bytes.
    void encode(std::uint8_t* word) const;
    // Returns how many bits it corrected; or -1, and leaves the word as it is.
    int decode(std::uint8_t* word) const;

private:
    using Remainder = std::array<std::uint64_t, 3>; // The highest power is the first word's top.

    Remainder parity_of(const std::uint8_t* message) const;
    unsigned multiply(unsigned a, unsigned b) const;
    std::vector<unsigned> error_locator(const Remainder& remainder) const;

    int length_bytes_, parity_bytes_, errors_, order_;
    std::vector<std::uint16_t> powers_, logs_;
    std::vector<Remainder> steps_; // For each of four bytes, what each value leaves.
};

} // namespace gr::ici
