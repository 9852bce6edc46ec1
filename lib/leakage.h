// The FFT steps from which the channel operator and the Taylor series are built.
#pragma once

#include <gnuradio/ici/fft.h>

#include "carrier_matrix.h"

namespace gr::ici {

// samples = scale D (samples + added), where `added` may be left out.
template <typename... Added>
void multiply_by_time(Complex* samples, int bins, float scale, const Added*... added) {
    auto* parts = reinterpret_cast<float*>(samples);
    const simd::Floats start = simd::lane_numbers(2) - (bins - 1) / 2.0f;
    const float step = scale / bins;
    simd::for_each_span(2 * bins, [=](auto at) {
        const simd::Floats sum =
            (at.read(parts) + ... + at.read(reinterpret_cast<const float*>(added)));
        at.write(parts, sum * ((start + float(at.first >> 1)) * step));
    });
}

// out = the sum over t of gains[t] symbols[t], whose rows are `bins` and `stride` apart.
template <typename Dim>
void mix_streams(const Complex* gains, Dim tx, std::ptrdiff_t bins, const Complex* symbols,
                 std::ptrdiff_t stride, Complex* out) {
    simd::for_each_span(bins, [=](auto at) {
        const auto stream = [&](int t) {
            return at.read(gains + t * bins) * at.read(symbols + t * stride);
        };
        at.write(out, simd::sum_over(tx, stream));
    });
}

// out = N times the sum of F D^p F^H s_p for p from 1 to `highest`, where `mix(p, array)` writes
// s_p. `out` must be aligned for FFTW.
template <typename Mix>
void leak(int highest, int bins, Mix mix, Complex* out) {
    Workspace work;
    const Fft& fft = Fft::of_size(bins);
    Complex* samples = work.get<Complex>(bins);
    // Horner's rule in D, from the highest order down.
    mix(highest, out);
    fft.inverse(out, samples);
    multiply_by_time(samples, bins, 1);
    Complex* term = work.get<Complex>(bins);
    for (int order = highest - 1; order > 0; --order) {
        mix(order, out);
        fft.inverse(out, term);
        multiply_by_time(samples, bins, 1, term);
    }
    fft.forward(samples, out);
}

} // namespace gr::ici
