#include <gnuradio/ici/channel_operator.h>
#include <gnuradio/ici/fft.h>

#include "simd.h"

#include <algorithm>

namespace gr::ici {

using namespace simd;

namespace {

// The diagonal of D, with each value twice: it scales real and imaginary parts alike.
const float* symbol_time(int bins) {
    thread_local AlignedVector<float> time;
    if (time.size() != 2 * std::size_t(bins)) {
        time.resize(2 * bins);
        for (int n = 0; n < bins; ++n)
            time[2 * n] = time[2 * n + 1] = float((n - (bins - 1) / 2.0) / bins);
    }
    return time.data();
}

float* parts(Complex* z) {
    return reinterpret_cast<float*>(z);
}

thread_local Scratch<Complex> spectrum_scratch, term_scratch, samples_scratch;

} // namespace

void apply_channel(const ChannelShape& shape, const Complex* channel, const Complex* symbols,
                   Complex* out) {
    const int bins = shape.bins;
    const Fft& fft = Fft::of_size(bins);
    const float* time = symbol_time(bins);
    Complex* spectrum = spectrum_scratch.get(bins);
    Complex* term = term_scratch.get(bins);
    Complex* samples = samples_scratch.get(bins);

    for (int r = 0; r < shape.rx; ++r) {
        const auto mix = [&](int order, auto at) {
            Complexes sum;
            for (int t = 0; t < shape.tx; ++t)
                sum = sum + at.read(channel + shape.offset(order, r, t)) *
                                at.read(symbols + t * std::ptrdiff_t(bins));
            return sum;
        };
        // Horner's rule in D, from the highest order down.
        for (int order = shape.orders - 1; order > 0; --order) {
            const bool highest = order == shape.orders - 1;
            for_each_span(bins, [&](auto at) { at.write(spectrum, mix(order, at)); });
            fft.inverse(spectrum, term);
            for_each_span(2 * bins, [&](auto at) {
                const Floats higher = highest ? Floats{} : at.read(parts(samples));
                at.write(parts(samples), (higher + at.read(parts(term))) * at.read(time));
            });
        }
        const bool leaks = shape.orders > 1;
        if (leaks)
            fft.forward(samples, spectrum);
        const float scale = 1.0f / bins;
        for_each_span(bins, [&](auto at) {
            const Complexes leakage = leaks ? at.read(spectrum) * scale : Complexes{};
            at.write(out + r * std::ptrdiff_t(bins), mix(0, at) + leakage);
        });
    }
}

void apply_adjoint(const ChannelShape& shape, const Complex* channel, const Complex* received,
                   Complex* out) {
    const int bins = shape.bins;
    const Fft& fft = Fft::of_size(bins);
    const float* time = symbol_time(bins);
    Complex* spectrum = spectrum_scratch.get(bins);
    Complex* samples = samples_scratch.get(bins);

    for (int r = 0; r < shape.rx; ++r) {
        const auto collect = [&](int order, const Complex* weighted) {
            const bool first = r == 0 && order == 0;
            for (int t = 0; t < shape.tx; ++t) {
                const Complex* gains = channel + shape.offset(order, r, t);
                Complex* sum = out + t * std::ptrdiff_t(bins);
                for_each_span(bins, [&](auto at) {
                    const Complexes before = first ? Complexes{} : at.read(sum);
                    at.write(sum, before + times_conj(at.read(weighted), at.read(gains)));
                });
            }
        };
        const Complex* antenna = received + r * std::ptrdiff_t(bins);
        collect(0, antenna);
        if (shape.orders == 1)
            continue;
        std::copy_n(antenna, bins, spectrum);
        fft.inverse(spectrum, samples);
        for (int order = 1; order < shape.orders; ++order) {
            const float scale = order == 1 ? 1.0f / bins : 1.0f;
            for_each_span(2 * bins, [&](auto at) {
                at.write(parts(samples), at.read(parts(samples)) * at.read(time) * scale);
            });
            fft.forward(samples, spectrum);
            collect(order, spectrum);
        }
    }
}

} // namespace gr::ici
