#include <gnuradio/ici/channel_operator.h>

#include "carrier_matrix.h"
#include "leakage.h"

#include <algorithm>

namespace gr::ici {

using namespace simd;

void apply_channel(const ChannelShape& shape, const Complex* channel, const Complex* symbols,
                   Complex* out) {
    with_antennas(shape, [&](auto rx, auto tx) {
        const std::ptrdiff_t bins = shape.bins;
        Workspace work;
        Complex* leakage = work.get<Complex>(bins);
        for (int r = 0; r < rx; ++r) {
            const auto mix = [&](int order, Complex* spectrum) {
                mix_streams(channel + shape.offset(order, r, 0), tx, bins, symbols, bins, spectrum);
            };
            Complex* antenna = out + r * bins;
            if (shape.orders == 1) {
                mix(0, antenna);
                continue;
            }
            leak(shape.orders - 1, bins, mix, leakage);
            const Complex* gains = channel + shape.offset(0, r, 0);
            const float scale = 1.0f / bins;
            for_each_span(bins, [=](auto at) {
                const auto stream = [&](int t) {
                    return at.read(gains + t * bins) * at.read(symbols + t * bins);
                };
                at.write(antenna, sum_over(tx, stream) + at.read(leakage) * scale);
            });
        }
    });
}

void apply_adjoint(const ChannelShape& shape, const Complex* channel, const Complex* received,
                   Complex* out) {
    const std::ptrdiff_t bins = shape.bins;
    const Fft& fft = Fft::of_size(bins);
    Workspace work;
    Complex* spectrum = work.get<Complex>(bins);
    Complex* samples = work.get<Complex>(bins);

    for (int r = 0; r < shape.rx; ++r) {
        const auto collect = [&](int order, const Complex* weighted) {
            const bool first = r == 0 && order == 0;
            for (int t = 0; t < shape.tx; ++t) {
                const Complex* gains = channel + shape.offset(order, r, t);
                Complex* sum = out + t * bins;
                for_each_span(bins, [=](auto at) {
                    const Complexes before = first ? Complexes{} : at.read(sum);
                    at.write(sum, before + times_conj(at.read(weighted), at.read(gains)));
                });
            }
        };
        const Complex* antenna = received + r * bins;
        collect(0, antenna);
        if (shape.orders == 1)
            continue;
        if (reinterpret_cast<std::uintptr_t>(antenna) % 64) {
            std::copy_n(antenna, bins, spectrum);
            antenna = spectrum;
        }
        fft.inverse(antenna, samples);
        for (int order = 1; order < shape.orders; ++order) {
            multiply_by_time(samples, bins, order == 1 ? 1.0f / bins : 1.0f);
            fft.forward(samples, spectrum);
            collect(order, spectrum);
        }
    }
}

} // namespace gr::ici
