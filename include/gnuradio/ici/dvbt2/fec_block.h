// One FEC block, between its cells and its BCH codeword (EN 302 755, 6.1 to 6.4).
#pragma once

#include <gnuradio/ici/fec/bch.h>
#include <gnuradio/ici/fec/ldpc.h>

namespace gr::ici {

// A cell's real and imaginary components, each with its own precision or variance: a rotated
// constellation's two come from different cells. lib/dvbt2/component.h has the format.
struct PackedCell {
    std::uint32_t re, im;
};

struct BlockResult {
    int corrected_bits; // By BCH; -1 if the block has failed.
    int iterations, failed_checks;
    float variance; // The mean of a failed block's soft cells.
};

class FecBlock {
public:
    // The block has `ldpc.length() / bits_per_cell` points, which may be counted in any order.
    //   components [2][points]: where each point's I, then each point's Q, lies before the cell
    //     interleaver's shift, as twice the cell plus 1 for its imaginary part.
    //   places [ldpc.length()]: for each bit of the LDPC word, i * points + point if it is y_i.
    FecBlock(LdpcCode ldpc, BchCode bch, int bits_per_cell, float rotation_radians,
             const std::int32_t* components, const std::int32_t* places);

    int cells() const { return cells_; }
    int word_bytes() const { return bch_.length_bytes(); }

    // Writes the BCH codeword, right or wrong; and if it fails, soft cells. With no iterations it
    // only demaps, and fails. `shift` is the cell interleaver's.
    BlockResult decode(const PackedCell* received, int shift, LdpcEffort effort, std::uint8_t* word,
                       PackedCell* soft) const;

    // The cells that carry this BCH codeword.
    void encode(const std::uint8_t* word, int shift, PackedCell* cells) const;

    // How many of the LDPC word's bits the demapper gets wrong, given the right BCH codeword. A bit
    // that it cannot tell counts half.
    float bit_errors(const PackedCell* received, int shift, const std::uint8_t* word) const;

private:
    // Bits that follow each other both in the LDPC word and in a plane.
    struct Run {
        std::int32_t place, count;
    };

    void demap(const PackedCell* received, int shift, Llr* llrs) const;
    float remap(const Llr* llrs, bool certain, int shift, PackedCell* cells) const;

    LdpcCode ldpc_;
    BchCode bch_;
    int bits_per_cell_, cells_, padded_;
    float rotation_;
    std::vector<std::uint16_t> components_; // [2][cells_]
    std::vector<Run> runs_;
};

} // namespace gr::ici
