#include "core/leakage.h"

namespace gr::ici {

using namespace simd;

void Samples::weigh(const Complex* values, float scale) const {
    auto* samples = reinterpret_cast<float*>(data_);
    const auto* parts = reinterpret_cast<const float*>(values);
    // Real and imaginary parts alternate, so each time serves two lanes.
    const Floats start = lane_numbers(2) - (bins_ - 1) * 0.5f;
    const float step = 1.0f / bins_;
    for_each_span(2 * bins_, [=](auto at) {
        const Floats before = parts == samples ? Floats{} : at.read(samples);
        const Floats time = (start + float(at.first >> 1)) * step;
        at.write(samples, (before + at.read(parts) * scale) * time);
    });
}

} // namespace gr::ici
