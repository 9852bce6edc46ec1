#include "leakage.h"

namespace gr::ici {

using namespace simd;

namespace {

// The diagonal of D, for interleaved real and imaginary parts from the given one on.
ICI_INLINE Floats time_at(std::ptrdiff_t part, int bins) {
    return (lane_numbers(2) + (float(part >> 1) - (bins - 1) * 0.5f)) * (1.0f / bins);
}

float* parts(Complex* values) {
    return reinterpret_cast<float*>(values);
}

} // namespace

void Samples::natural_inverse(const Complex* spectrum, Complex* spare, bool add) const {
    Fft::of_size(bins_).inverse(spectrum, spare);
    for_each_span(2 * bins_, [=, bins = bins_, samples = parts(data_)](auto at) {
        const Floats before = add ? at.read(samples) : Floats{};
        at.write(samples,
                 (before + at.read(parts(spare)) * (1.0f / bins)) * time_at(at.first, bins));
    });
}

void Samples::natural_forward(int power, Complex* spare, Complex* spectrum) const {
    if (power)
        for_each_span(2 * bins_, [=, bins = bins_, samples = parts(data_)](auto at) {
            Floats values = at.read(samples);
            for (int p = 0; p < power; ++p)
                values *= time_at(at.first, bins);
            at.write(parts(spare), values);
        });
    Fft::of_size(bins_).forward(power ? spare : data_, spectrum);
}

} // namespace gr::ici
