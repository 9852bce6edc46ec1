// Soft demapping and remapping of DVB-T's Gray constellations (EN 300 744, figure 9a), at unit
// power.
#pragma once

#include <gnuradio/ici/fec/llr.h>

namespace gr::ici {

// Where the kernels keep bit y_i of a cell, and a place that no bit has.
constexpr int cell_places = 8, punctured_place = 3;
constexpr std::uint16_t place_of(int cell, int i) {
    return cell_places * cell + 4 * (i % 2) + i / 2;
}

// How one OFDM symbol carries its part of the coded stream.
struct CellMap {
    int bits_per_cell;           // 2, 4 or 6.
    int carriers;                // Only bins 0 to carriers - 1 are in use.
    const float* data;           // 1 for each data cell, else 0.
    const float* known;          // The other cells' values.
    const std::uint16_t* places; // Of each LLR of the stream.
    int llr_count;
};

// Max-log LLRs of unbiased estimates with the given inverse variances. A NaN gives zeros.
// Returns the uncertainty that is left, in bits a coded bit, from a sample of the data cells.
float demap(const CellMap& map, const Complex* estimates, const float* precisions, Llr* stream);

// The mean and variance of each cell, given the LLRs of its bits.
void remap(const CellMap& map, const Llr* stream, Complex* means, float* variances);

} // namespace gr::ici
