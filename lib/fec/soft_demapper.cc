#include <gnuradio/ici/fec/soft_demapper.h>

#include "core/simd.h"

#include <cmath>
#include <limits>

namespace gr::ici {

using namespace simd;

namespace {

// Real and imaginary parts are demapped alike, so both are lanes of the same vectors.
template <int Depth>
void demap_axes(const float* axes, const float* variances, int count, float sign, float* llrs) {
    const float unit = std::sqrt(1.5f / ((1 << 2 * Depth) - 1));
    for_each_span(2 * count, [&](auto at) {
        const Floats scale = sign * 4 * unit * unit / max(broadcast(1e-20f), at.read(variances));
        Floats position = at.read(axes) / unit;
        float values[Depth][lanes];
        for (int depth = 0; depth < Depth; ++depth) {
            const int levels_a_side = 1 << (Depth - 1 - depth);
            const Floats distance = abs(position);
            Floats metric = distance;
            for (int level = 1; level < levels_a_side; ++level)
                metric = max(float(level + 1) * (distance - float(level)), metric);
            const Floats llr = (position < 0 ? -metric : metric) * scale;
            store(values[depth], abs(llr) <= std::numeric_limits<float>::max() ? llr : Floats{});
            position = distance - float(levels_a_side);
        }
        for (int lane = 0; lane < at.count; lane += 2)
            for (int depth = 0; depth < Depth; ++depth)
                std::memcpy(llrs + (at.first + lane) * Depth + 2 * depth, &values[depth][lane],
                            2 * sizeof(float));
    });
}

} // namespace

void demap_carriers(const Complex* cells, const float* variances, const std::int32_t* carriers,
                    int count, int bits, float sign, Complex* data, float* llrs) {
    thread_local Scratch<float> scratch;
    float* doubled = scratch.get(2 * count);
    for (int n = 0; n < count; ++n) {
        data[n] = cells[carriers[n]];
        doubled[2 * n] = doubled[2 * n + 1] = variances[carriers[n]];
    }
    const auto demap = bits == 2 ? demap_axes<1> : bits == 4 ? demap_axes<2> : demap_axes<3>;
    demap(reinterpret_cast<const float*>(data), doubled, count, sign, llrs);
}

} // namespace gr::ici
