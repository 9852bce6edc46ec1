// Between cells and the LLRs of their bits: in floating point for any constellation, and in fixed
// point for the square ones that feed the trellis decoders.
#pragma once

#include <gnuradio/ici/fec/llr.h>

namespace gr::ici {

constexpr int max_cell_bits = 8;

// A cell is one of the points, whose index spells its bits, the first highest. In a square
// constellation it has two parts, each one of the real points: even bits choose its real part and
// odd bits its imaginary part.
struct Constellation {
    const Complex* points; // 2^part_bits of them.
    int part_bits, parts;

    int bits() const { return part_bits * parts; }
};

// These three take LLRs [count][bits] in nats, and unbiased cells with their noise's variances. A
// NaN, or an infinite variance, is an erasure.

// Max-log LLRs.
void demap(const Constellation& constellation, const Complex* cells, const float* noise,
           std::ptrdiff_t count, float* llrs);

// The mean and variance of each cell, given the LLRs of its bits.
void remap(const Constellation& constellation, const float* llrs, std::ptrdiff_t count,
           Complex* means, float* variances);

// The mean and variance of each cell, given that cell alone.
void posterior(const Constellation& constellation, const Complex* cells, const float* noise,
               std::ptrdiff_t count, Complex* means, float* variances);

// The rest is in fixed point, for the Gray constellations of EN 300 744 (figure 9a) and EN 302 755
// at unit power, with 2, 4, 6 or 8 bits a cell.

// A cell's LLRs lie together, half a word for each axis, so an interleaver can move them as one.
using CellLlrs = std::uint64_t;
constexpr int byte_of_bit(int i) {
    return 4 * (i % 2) + i / 2;
}

// Max-log LLRs of unbiased estimates with the given inverse variances. A NaN gives zeros.
void demap(int bits_per_cell, const Complex* estimates, const float* precisions, int count,
           CellLlrs* llrs);

struct KnownCells {
    const float* data;   // 1 for each data cell, else 0.
    const float* values; // Of the others.
};

// The mean and variance of each cell, given the LLRs of its bits.
void remap(int bits_per_cell, const CellLlrs* llrs, KnownCells known, int count, Complex* means,
           float* variances);

// The uncertainty that these LLRs leave in all. Those of 2 or 3 nats, which max-log makes too sure,
// count 0.06 bit more than their entropy.
float entropy_bits(const Llr* llrs, int count);

} // namespace gr::ici
