// Soft demapping and remapping of DVB-T's Gray constellations (EN 300 744, figure 9a), at unit
// power. LLRs are laid out in planes: bit y_i of cell k is at planes[i * stride + k].
#pragma once

#include <gnuradio/ici/llr.h>

namespace gr::ici {

struct LlrPlanes {
    Llr* data;
    int bits_per_cell; // 2, 4 or 6.
    std::ptrdiff_t stride;
    std::ptrdiff_t cells;
};

// Max-log LLRs of unbiased estimates with the given inverse variances. A NaN gives zeros.
// Returns the uncertainty left, in bits, summed over the cells as weighted by `weights`.
float demap(const Complex* estimates, const float* precisions, const float* weights,
            const LlrPlanes& planes);

// The mean and variance of each cell, given the LLRs of its bits. Where `weights` is 0, the cell
// is `known` and has no variance.
void remap(const LlrPlanes& planes, const float* weights, const float* known, Complex* means,
           float* variances);

} // namespace gr::ici
