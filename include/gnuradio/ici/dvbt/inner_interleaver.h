// Moves one symbol's LLRs between its cells and the coded stream (EN 300 744, 4.3.3 and 4.3.4).
//
// The symbol interleaver moves whole cells, the bit interleavers rotate blocks of them, and the
// rest only moves bytes between neighbours. Taken one by one, each step is a job for vectors.
#pragma once

#include <gnuradio/ici/fec/qam.h>

#include <array>

namespace gr::ici {

// Writes each byte from a place of its own, which lies near those of its neighbours.
class ByteShuffle {
public:
    // `sources` holds each output's place among the inputs, or -1 for a zero.
    ByteShuffle(const std::vector<int>& sources, int inputs);

    // There must be `width` inputs or more, and room for as many bytes past the outputs.
    void apply(const void* in, void* out) const;

    static constexpr int width = 16;

private:
    struct Move {
        std::int8_t picks[width];
        int from, to;
    };
    std::vector<Move> moves_;
};

class InnerInterleaver {
public:
    static constexpr int block_cells = 126, max_bits = 6;
    static constexpr int group_cells = 2 * block_cells; // They hold whole puncturing periods.

    // Bit y_i of a block's cell w comes from the word w + rotations[i]. The LLRs of a group of
    // words, punctured ones too, are sent as `bits`: word * max_cell_bits + i for y_i, or -1.
    InnerInterleaver(const std::vector<int>& rotations, const std::vector<int>& bits);

    int group_llrs() const { return group_llrs_; }
    int group_punctured() const { return group_punctured_; }

    // `carriers` lists where the symbol interleaver put each cell of so many groups.
    void deinterleave(const std::uint16_t* carriers, int groups, const CellLlrs* cells,
                      Llr* stream) const;
    void interleave(const std::uint16_t* carriers, int groups, const Llr* stream,
                    CellLlrs* cells) const;

private:
    std::array<int, max_bits> ahead_{}, back_{};
    int group_llrs_, group_punctured_;
    ByteShuffle to_stream_, from_stream_;
};

} // namespace gr::ici
