// Between cells and the LLRs of their bits: in floating point for any constellation, and in fixed
// point, fused with deinterleaving, for the square ones that feed the trellis decoders.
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

// Where the fixed-point kernels keep bit y_i of a cell. A punctured LLR lies in the cell that
// follows the last carrier.
using Place = std::uint32_t;
constexpr Place place_of(int cell, int i) {
    return max_cell_bits * cell + 4 * (i % 2) + i / 2;
}

// How one OFDM symbol carries its part of the coded stream, on the Gray constellations of
// EN 300 744 (figure 9a) and EN 302 755, at unit power.
struct CellMap {
    int bits_per_cell;   // 2, 4, 6 or 8.
    int carriers;        // Only bins 0 to carriers - 1 are in use.
    const float* data;   // 1 for each data cell, else 0.
    const float* known;  // The other cells' values.
    const Place* places; // Of each LLR of the stream.
    int llr_count;
};

// Max-log LLRs of unbiased estimates with the given inverse variances. A NaN gives zeros.
// Returns the uncertainty that is left, in bits a coded bit, from a sample of the data cells.
float demap(const CellMap& map, const Complex* estimates, const float* precisions, Llr* stream);

// The mean and variance of each cell, given the LLRs of its bits.
void remap(const CellMap& map, const Llr* stream, Complex* means, float* variances);

} // namespace gr::ici
