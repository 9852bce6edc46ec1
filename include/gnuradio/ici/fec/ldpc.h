// Repeat-accumulate LDPC codes whose bits come in groups of 360, and their layered decoder.
//
// Row g of a code's table lists checks x. Information bit 360 g + m takes part in the checks
// (x + m q) mod 360 q, and parity bit c in checks c and c + 1. Words are in "grouped order": the
// information bits, then parity bit q s + r at 360 r + s. In that order the code is quasi-cyclic.
#pragma once

#include <gnuradio/ici/fec/llr.h>

namespace gr::ici {

struct LdpcEffort {
    int iterations;
    // Give up when the failed checks fall by less than this share an iteration.
    float least_progress;
};

struct LdpcResult {
    int iterations;
    int failed_checks; // 0 for a codeword; otherwise as counted during the last iteration.
};

class LdpcCode {
public:
    static constexpr int group_bits = 360, max_check_degree = 32;

    // Throws std::invalid_argument unless the table makes a code of this length.
    LdpcCode(int length, const std::vector<std::vector<int>>& table);

    int length() const { return length_; }
    int information_bits() const { return length_ - checks(); }
    int checks() const { return layers_ * group_bits; }

    // Replaces the channel's LLRs with the posterior ones.
    LdpcResult decode(Llr* word, LdpcEffort effort) const;

    // Fills in the parity bits. A bit is +127 or -127, as a certain LLR is.
    void encode(Llr* word) const;

    // Where one vector of checks finds one vector of bits, and where those bits' copy lies.
    struct Edge {
        std::int32_t place, copy;
    };

private:
    // As many checks of a layer as a vector holds.
    struct Slice {
        std::int16_t degree, checks;
        bool shares_bits; // Two of its edges reach the same bit.
    };

    void spread(const Llr* word, Llr* bits) const;
    // Returns how many checks failed as it came to them. Unless it is `thorough`, it skips the
    // slices where none does. `begun` marks the slices that have messages.
    int iterate(Llr* bits, Llr* messages, bool* begun, bool thorough) const;

    int length_, layers_;
    std::vector<Slice> slices_;
    std::vector<Edge> edges_; // Slice by slice; a slice's last two are its parity bits.
};

} // namespace gr::ici
