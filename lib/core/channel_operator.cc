#include <gnuradio/ici/core/channel_operator.h>

#include "core/leakage.h"

namespace gr::ici {

using namespace simd;

void apply_channel(const ChannelShape& shape, const Complex* channel, const Complex* symbols,
                   Complex* out) {
    const std::ptrdiff_t bins = shape.bins;
    with_antennas(shape, [&](auto rx, auto tx) {
        for (int r = 0; r < rx; ++r) {
            const auto term = [&](int order) {
                return mixed_streams(channel + shape.offset(order, r, 0), symbols, tx, bins);
            };
            const auto finish = [own = term(0), antenna = out + r * bins](auto at,
                                                                          Complexes leaked) {
                at.write(antenna, own(at) + leaked);
            };
            if (shape.orders > 1)
                leak(shape.orders - 1, bins, term, finish);
            else
                for_each_span(bins, [=](auto at) { finish(at, {}); });
        }
    });
}

void apply_adjoint(const ChannelShape& shape, const Complex* channel, const Complex* received,
                   Complex* out) {
    const std::ptrdiff_t bins = shape.bins;
    with_antennas(shape, [&](auto rx, auto tx) {
        Workspace work;
        const Samples samples(bins, work);
        for (int r = 0; r < rx; ++r) {
            const auto collect = [&](int order) {
                return matched_streams(channel + shape.offset(order, r, 0), out, tx, bins,
                                       r == 0 && order == 0);
            };
            const auto take = [own = collect(0), antenna = received + r * bins](auto at) {
                const Complexes values = at.read(antenna);
                own(at, values);
                return values;
            };
            if (shape.orders > 1)
                samples.from_spectrum(take);
            else
                for_each_span(bins, take);
            for (int order = 1; order < shape.orders; ++order) {
                if (order > 1)
                    samples.multiply_by_time();
                samples.to_spectrum(collect(order));
            }
        }
    });
}

} // namespace gr::ici
