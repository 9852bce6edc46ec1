#include <gnuradio/ici/dvbt/inner_interleaver.h>

#include "core/simd_bytes.h"

#include <algorithm>

namespace gr::ici {

using namespace simd;

namespace {

constexpr int block_cells = InnerInterleaver::block_cells;
constexpr int group_cells = InnerInterleaver::group_cells;
constexpr int group_bytes = group_cells * sizeof(CellLlrs);
using Cells = CellLlrs __attribute__((vector_size(vector_bytes)));
constexpr int vector_cells = vector_bytes / sizeof(CellLlrs);
constexpr int spare_cells = 8; // For the last vector to overrun.

// The compiler would gather such cells into vectors, which takes three times as long.
ICI_INLINE CellLlrs one_by_one(CellLlrs cell) {
    asm("" : "+r"(cell));
    return cell;
}

// In each block of a group, bit y_i of out[w] is that of cell(w + shifts[i]), round the block.
template <typename Read>
ICI_INLINE void rotate_blocks(Read cell, const int* shifts, CellLlrs* out) {
    constexpr int blocks = group_cells / block_cells;
    alignas(64) CellLlrs twice[blocks][2 * block_cells + spare_cells];
    for (int block = 0; block < blocks; ++block)
#pragma GCC unroll 126
        for (int w = 0; w < block_cells; ++w)
            twice[block][w] = cell(block * block_cells + w);
    for (auto& cells : twice) // Not before those stores have had time to land.
#pragma GCC unroll 64
        for (int w = 0; w < block_cells; w += vector_cells)
            store(cells + block_cells + w, load<Cells>(cells + w));
    for (int block = 0; block < blocks; ++block)
#pragma GCC unroll 4
        for (int w = 0; w < block_cells; w += vector_cells) {
            Cells rotated{};
#pragma GCC unroll 6
            for (int i = 0; i < InnerInterleaver::max_bits; ++i)
                rotated |= load<Cells>(twice[block] + w + shifts[i]) & CellLlrs{0xff}
                                                                           << 8 * byte_of_bit(i);
            store(out + block * block_cells + w, rotated);
        }
}

std::vector<int> bytes_of(std::vector<int> bits) {
    for (int& bit : bits)
        if (bit >= 0)
            bit += byte_of_bit(bit % max_cell_bits) - bit % max_cell_bits;
    return bits;
}

std::vector<int> inverse(const std::vector<int>& sources) {
    std::vector<int> places(group_bytes, -1);
    for (std::size_t n = 0; n < sources.size(); ++n)
        if (sources[n] >= 0)
            places[sources[n]] = n;
    return places;
}

} // namespace

ByteShuffle::ByteShuffle(const std::vector<int>& sources, int inputs) {
    for (int first = 0, end = 0, size = sources.size(); first < size; first = end) {
        int lowest = inputs - width, highest = 0;
        for (; end < std::min(first + width, size); ++end) {
            if (sources[end] < 0)
                continue;
            if (std::max(highest, sources[end]) - std::min(lowest, sources[end]) >= width)
                break;
            lowest = std::min(lowest, sources[end]);
            highest = std::max(highest, sources[end]);
        }
        Move move{{}, lowest, first};
        for (int n = first; n < first + width; ++n)
            move.picks[n - first] = n < end && sources[n] >= 0 ? sources[n] - lowest : -1;
        moves_.push_back(move);
    }
}

void ByteShuffle::apply(const void* in, void* out) const {
#pragma GCC unroll 4
    for (const Move& move : moves_)
        store(static_cast<char*>(out) + move.to,
              pick_bytes(load<SixteenBytes>(static_cast<const char*>(in) + move.from),
                         load<SixteenBytes>(move.picks)));
}

InnerInterleaver::InnerInterleaver(const std::vector<int>& rotations, const std::vector<int>& bits)
    : group_llrs_(bits.size()), group_punctured_(std::count(bits.begin(), bits.end(), -1)),
      to_stream_(bytes_of(bits), group_bytes), from_stream_(inverse(bytes_of(bits)), bits.size()) {
    for (std::size_t i = 0; i < rotations.size(); ++i) {
        ahead_[i] = rotations[i];
        back_[i] = block_cells - rotations[i];
    }
}

void InnerInterleaver::deinterleave(const std::uint16_t* carriers, int groups,
                                    const CellLlrs* cells, Llr* stream) const {
    CellLlrs words[group_cells + spare_cells];
    const auto shifts = back_;
    Llr last[2 * group_bytes + ByteShuffle::width]; // Past the stream lies another thread's.
    for (int group = 0; group < groups; ++group, stream += group_llrs_) {
        for (int line = 0; line < group_llrs_; line += 64) // They come while the cells are read.
            __builtin_prefetch(stream + line, 1);
        rotate_blocks([=](int w) { return one_by_one(cells[carriers[w]]); }, shifts.data(), words);
        carriers += group_cells;
        to_stream_.apply(words, group + 1 < groups ? stream : last);
    }
    std::copy_n(last, group_llrs_, stream - group_llrs_);
}

void InnerInterleaver::interleave(const std::uint16_t* carriers, int groups, const Llr* stream,
                                  CellLlrs* cells) const {
    CellLlrs words[group_cells + spare_cells];
    const auto shifts = ahead_;
    for (int group = 0; group < groups; ++group, stream += group_llrs_) {
        from_stream_.apply(stream, words);
        rotate_blocks([&](int w) { return words[w]; }, shifts.data(), words);
#pragma GCC unroll 14
        for (int w = 0; w < group_cells; ++w)
            cells[*carriers++] = one_by_one(words[w]);
    }
}

} // namespace gr::ici
