#include "equalizers/variances.h"

#include <algorithm>
#include <cmath>

namespace gr::ici {

using namespace simd;

namespace {

constexpr int widest_ring = 81;
constexpr int reach = 3 * widest_ring / 2;
constexpr int margin = 96;
static_assert(margin >= widest_ring);

// An array that can be read a ring's width past each end.
float* with_margins(int bins, Workspace& work) {
    return work.get<float>(bins + 2 * margin) + margin;
}

// The share of a carrier's power that leaks further than this to one side.
float beyond(int distance) {
    static const auto shares = [] {
        std::vector<double> left{1.0 / 24};
        for (int q = 1; q <= reach; ++q)
            left.push_back(left.back() - 1 / (4 * pi * pi * q * q));
        return left;
    }();
    return float(shares[std::min(distance, reach)]);
}

void wrap(float* values, int bins, int count) {
    for (int k = 0; k < count; ++k) {
        values[bins + k] = values[k];
        values[-1 - k] = values[bins - 1 - k];
    }
}

Floats square_root(Floats x) {
    for (int lane = 0; lane < lanes; ++lane)
        x[lane] = std::sqrt(x[lane]);
    return x;
}

// The interference in each bin from carriers over `half_width` away that send `source` through
// F D F^H, as a function of a span. It keeps its sums in `source`, which has margins, and `out`.
auto spread(float* source, int bins, int half_width, float* out) {
    Workspace work;
    float* wider = with_margins(bins, work);
    const auto share = [&](int size) {
        return (beyond(std::max(size / 2, half_width)) -
                beyond(std::max(size / 2 + size, half_width))) /
               size;
    };
    // Rings of 1 and 3 bins, then of 9 and 27, then of 81: few passes, and few loads in each.
    Floats total{};
    const auto two_rings = [&](int size, const float* sums, float* next, auto first) {
        const float inner = share(size), outer = share(3 * size);
        for_each_span(bins, [=, &total](auto at) {
            const auto pair = [&](int i) {
                return at.read(sums - i * size) + at.read(sums + i * size);
            };
            const Floats own = at.read(sums), near = pair(1), far = pair(2) + pair(3) + pair(4);
            at.write(next, own + near + far);
            at.write(out, (first ? Floats{} : at.read(out)) + inner * near + outer * far);
            if (first)
                total += own;
        });
    };
    wrap(source, bins, 4);
    two_rings(1, source, wider, std::true_type{});
    wrap(wider, bins, 36);
    two_rings(9, wider, source, std::false_type{});
    wrap(source, bins, widest_ring);
    const float last = share(widest_ring), tail = 2 * beyond(reach) * sum(total) / bins;
    return [=](auto at) {
        const Floats sides = at.read(source - widest_ring) + at.read(source + widest_ring);
        return at.read(out) + last * sides + tail;
    };
}

} // namespace

void add_interference(const Observation& in, const Complex* weights, const float* errors,
                      float* out) {
    with_antennas(in.shape, [&](auto rx, auto tx) {
        const std::ptrdiff_t bins = in.shape.bins;
        const Complex* slopes = in.order(1);
        Workspace work;
        float* source = with_margins(bins, work);
        float* sums = work.get<float>(bins);
        // One real or imaginary part of the covariance between two antennas.
        const auto add = [&](int r, int s, auto part) {
            for_each_span(bins, [=](auto at) {
                at.write(source, sum_over(tx, [&](int t) {
                             const Complexes leak =
                                 times_conj(at.read(slopes + (r * tx + t) * bins),
                                            at.read(slopes + (s * tx + t) * bins));
                             return part(leak) * at.read(errors + t * bins);
                         }));
            });
            const auto covariance = spread(source, bins, 0, sums);
            const float count = r == s ? 1 : 2;
            for_each_span(bins, [=](auto at) {
                for (int t = 0; t < tx; ++t) {
                    const Complexes weight = times_conj(at.read(weights + (t * rx + s) * bins),
                                                        at.read(weights + (t * rx + r) * bins));
                    at.write(out + t * bins,
                             at.read(out + t * bins) + count * part(weight) * covariance(at));
                }
            });
        };
        const auto real = [](Complexes z) { return z.re; };
        const auto imaginary = [](Complexes z) { return z.im; };
        for (int r = 0; r < rx; ++r) {
            add(r, r, real);
            for (int s = 0; s < r; ++s) {
                add(r, s, real);
                add(r, s, imaginary);
            }
        }
    });
}

void outside(const Observation& in, int half_width, float* out) {
    const std::ptrdiff_t bins = in.shape.bins;
    if (in.shape.orders == 1)
        return void(std::fill_n(out, bins, 0.0f));
    Workspace work;
    float* source = with_margins(bins, work);
    const Complex* slopes = in.order(1);
    const int links = in.shape.rx * in.shape.tx;
    const float scale = 1.0f / in.shape.rx;
    for_each_span(bins, [=](auto at) {
        const auto link = [&](int i) { return norm(at.read(slopes + i * bins)); };
        at.write(source, sum_over(links, link) * scale);
    });
    const auto leaked = spread(source, bins, half_width, out);
    for_each_span(bins, [=](auto at) { at.write(out, leaked(at)); });
}

void solved_quality(const Observation& in, float loading, float* gains, float* noise_gains,
                    float* variances) {
    const std::ptrdiff_t bins = in.shape.bins;
    const bool moves = in.shape.orders > 1;
    const float noise_var = in.noise_var;
    with_antennas(in.shape, [&](auto rx, auto tx) {
        Workspace work;
        Matrix response(rx, tx, work), slope(rx, tx, work), half(rx, tx, work);
        Matrix change(tx, tx, work), gram(tx, tx, work), inverse(tx, tx, work);
        Matrix gain(tx, work), noise_gain(tx, work);
        Inverter invert(tx, loading, column_power(in, 0), work);
        const Complex* channel = in.channel;
        const Complex* slopes = in.order(1);
        const float streams_an_antenna = float(tx) / rx;
        for_each_span(bins, [&](auto at) {
            response.read(at, channel, bins);
            if (moves)
                slope.read(at, slopes, bins);
            else
                slope.assign([](int, int) { return Complexes{}; });
            change.assign([&](int i, int j) { return adjoint_product(slope, slope, i, j); });
            for (int t = 0; t < tx; ++t)
                gain(t) = noise_gain(t) = {};
            for (const float time : {-0.25f, 0.25f}) {
                half.assign([&](int r, int t) { return response(r, t) + slope(r, t) * time; });
                gram.assign([&](int i, int j) {
                    return adjoint_product(half, half, i, j) + change(i, j) * (1.0f / 48);
                });
                inverse.assign(gram);
                invert(inverse);
                for (int t = 0; t < tx; ++t) {
                    gain(t).re += 0.5f * product(inverse, gram, t, t).re;
                    noise_gain(t).re += 0.5f * inverse(t, t).re;
                }
            }
            for (int t = 0; t < tx; ++t) {
                const Floats leak = change(t, t).re, mean = noise_gain(t).re;
                const Floats error = leak * mean * (1.0f / 24) * square_root(noise_var * mean);
                at.write(gains + t * bins, gain(t).re);
                at.write(noise_gains + t * bins, gain(t).re * mean);
                at.write(variances + t * bins, streams_an_antenna * leak * error);
            }
        });
    });
    Workspace work;
    float* source = with_margins(bins, work);
    for (std::ptrdiff_t first = 0; first < in.outputs(); first += bins) {
        float* stream = variances + first;
        std::copy_n(stream, bins, source);
        const auto leaked = spread(source, bins, 0, stream);
        for_each_span(bins, [=](auto at) {
            at.write(stream, (noise_var + leaked(at)) * at.read(noise_gains + first));
        });
    }
}

void smoothed_power(const ChannelShape& shape, const Complex* values, float* out) {
    const std::ptrdiff_t bins = shape.bins;
    Workspace work;
    float* power = with_margins(bins, work);
    for (int t = 0; t < shape.tx; ++t) {
        for_each_span(bins, [=](auto at) { at.write(power, norm(at.read(values + t * bins))); });
        wrap(power, bins, 1);
        for_each_span(bins, [=](auto at) {
            at.write(out + t * bins,
                     (at.read(power - 1) + at.read(power) + at.read(power + 1)) * (1.0f / 3));
        });
    }
}

} // namespace gr::ici
