#include <gnuradio/ici/engine/flat_detector.h>

#include "engine/carrier_windows.h"

#include <algorithm>
#include <cmath>

namespace gr::ici {

using namespace simd;

namespace {

constexpr int max_powers = 2 * max_orders - 1; // Of t in |h(t)|^2.

// The window's parts b_i(t) for t from -1/2 to 1/2, and their integrals. Part 0 is 1, parts 2q - 1
// and 2q are a sine and a cosine of q cycles, and the last is what they leave of a ramp. Being
// real, they have a real covariance; being orthonormal, they keep the noise white.
template <int Harmonics>
struct WindowParts {
    static constexpr int count = 2 * Harmonics + 2, ramp = count - 1;

    static constexpr bool is_odd(int part) { return part % 2; }

    // The ramp's share of sine q.
    static constexpr double ramp_share(int q) { return -1 / (1.4142135623730951 * pi * q); }

    static const WindowParts& get() {
        static const WindowParts parts;
        return parts;
    }

    WindowParts() {
        double ramp_power = 1 / 12.0;
        for (int q = 1; q <= Harmonics; ++q)
            ramp_power -= ramp_share(q) * ramp_share(q);
        ramp_scale = 1 / std::sqrt(ramp_power);
        constexpr int intervals = 256; // Of Simpson's rule.
        double sums[count][count][max_powers] = {};
        for (int n = 0; n <= intervals; ++n) {
            const double t = double(n) / intervals - 0.5;
            double b[count] = {1};
            b[ramp] = t * ramp_scale;
            for (int q = 1; q <= Harmonics; ++q) {
                b[2 * q - 1] = std::sqrt(2) * std::sin(2 * pi * q * (t + 0.5));
                b[2 * q] = std::sqrt(2) * std::cos(2 * pi * q * (t + 0.5));
                b[ramp] -= ramp_share(q) * ramp_scale * b[2 * q - 1];
            }
            std::copy_n(b, count, at_end);
            double weight = (n % intervals ? 2 + n % 2 * 2 : 1) / (3.0 * intervals);
            for (int p = 0; p < max_powers; ++p, weight *= t)
                for (int i = 0; i < count; ++i)
                    for (int j = 0; j < count; ++j)
                        moments[i][j][p] = sums[i][j][p] += weight * b[i] * b[j];
        }
    }

    float ramp_scale;
    float at_end[count];
    float moments[count][count][max_powers]; // The integral of b_i b_j t^p.
};

// The windows of one symbol on one antenna.
template <int Harmonics, int Orders>
class FlatDesigner {
public:
    FlatDesigner(const SymbolState& symbol, EdgeNoise edges)
        : symbol_(symbol), parts_(Parts::get()) {
        for (int i = 0; i < size; ++i)
            for (int j = 0; j < size; ++j) {
                const float left = Parts::is_odd(i) ? -1 : 1, right = Parts::is_odd(j) ? -1 : 1;
                edge_[i][j] =
                    parts_.at_end[i] * parts_.at_end[j] *
                    (edges.start * left * right + edges.end - edges.both * (left + right));
            }
    }

    template <typename Span>
    ICI_INLINE Design design(const Span& at, Window<Harmonics>* window) const {
        Complexes channel[Orders];
#pragma GCC unroll 4
        for (int p = 0; p < Orders; ++p)
            channel[p] = at.read(symbol_.channel[p]);
        return solve(channel, at.read(symbol_.excess_noise), *window);
    }

    float noise = 1;

private:
    using Parts = WindowParts<Harmonics>;
    static constexpr int size = Parts::count, powers = 2 * Orders - 1;

    __attribute__((noinline)) Design solve(const Complexes* channel, Floats excess_noise,
                                           Window<Harmonics>& __restrict window) const {
        Floats power[powers] = {}; // |h(t)|^2 as a polynomial.
#pragma GCC unroll 4
        for (int p = 0; p < Orders; ++p) {
            power[2 * p] += norm(channel[p]);
#pragma GCC unroll 4
            for (int q = 0; q < p; ++q)
                power[p + q] += 2 * times_conj(channel[p], channel[q]).re;
        }
        power[0] += excess_noise;
        // Eliminating [R | h] row by row gives h^H R^-1 h as it goes.
        Floats upper[size][size], inverse[size], gain{};
        Complexes h[size];
#pragma GCC unroll 8
        for (int i = 0; i < size; ++i) {
#pragma GCC unroll 2
            for (int p = Parts::is_odd(i); p < Orders; p += 2)
                if (p || !i)
                    h[i] = h[i] + channel[p] * parts_.moments[0][i][p];
#pragma GCC unroll 8
            for (int j = i; j < size; ++j) {
                upper[i][j] = i == j ? power[0] + (edge_[i][j] + noise) : broadcast(edge_[i][j]);
#pragma GCC unroll 4
                for (int p = Parts::is_odd(i + j) ? 1 : 2; p < powers; p += 2)
                    upper[i][j] += power[p] * parts_.moments[i][j][p];
            }
#pragma GCC unroll 8
            for (int k = 0; k < i; ++k) {
                const Floats factor = upper[k][i] * inverse[k];
                h[i] = h[i] - h[k] * factor;
#pragma GCC unroll 8
                for (int j = i; j < size; ++j)
                    upper[i][j] -= upper[k][j] * factor;
            }
            inverse[i] = 1 / upper[i][i];
            gain += norm(h[i]) * inverse[i];
        }
        // Back again, for each part's weight conj(R^-1 h).
#pragma GCC unroll 8
        for (int i = size - 1; i >= 0; --i) {
            h[i].im = -h[i].im;
#pragma GCC unroll 8
            for (int j = i + 1; j < size; ++j)
                h[i] = h[i] - h[j] * upper[i][j];
            h[i] = h[i] * inverse[i];
        }
        window.taps[Harmonics] = h[0];
        window.ramp = h[Parts::ramp] * parts_.ramp_scale;
#pragma GCC unroll 3
        for (int q = 1; q <= Harmonics; ++q) {
            constexpr float root_half = 0.70710678f;
            const Complexes sine = h[2 * q - 1] - window.ramp * float(Parts::ramp_share(q));
            const Complexes even = h[2 * q] * root_half;
            const Complexes odd = Complexes{-sine.im, sine.re} * root_half;
            window.taps[Harmonics - q] = even - odd;
            window.taps[Harmonics + q] = even + odd;
        }
        // R holds the cell's own power; the matrix inversion lemma takes it out again.
        const Floats unbias = 1 / max(1 - gain, broadcast(1e-6f));
        return {unbias, gain * unbias};
    }

    const SymbolState symbol_;
    const Parts parts_;
    float edge_[size][size];
};

// Adds one antenna's weighted estimates and precisions; the last antenna divides them.
template <int Harmonics, int Orders>
void add_antenna(const SymbolState& symbol, EdgeNoise edges, const Pilots& pilots,
                 const float* noise, bool first, bool last, Complex* estimates, float* precisions) {
    Workspace work;
    FlatDesigner<Harmonics, Orders> designer(symbol, edges);
    const CarrierWindows<Harmonics, decltype(designer)> windows(designer, &symbol, 1, work);
    if (noise) {
        designer.noise = *noise;
        return windows.write({}, first, last, estimates, precisions);
    }
    // Finds the noise at which the pilots' errors are as large as their precisions say.
    const PilotSample sample(pilots);
    const float least = least_noise(
        sample.mean([&](const Picks& at, Complexes) { return norm(at.read(symbol.channel[0])); }));
    const float residual = sample.mean([&](const Picks& at, Complexes sent) {
        return norm(at.read(symbol.cleaned) - at.read(symbol.channel[0]) * sent) *
               at.read(symbol.weights);
    });
    // One step from a guess will do. Interference is a part of the errors, so it is a long one.
    designer.noise = 0.1f * residual + least;
    designer.noise = std::max(designer.noise * std::pow(windows.error_ratio(sample), 1.2f), least);
    windows.write(pilots, first, last, estimates, precisions);
}

template <int Harmonics>
constexpr decltype(&add_antenna<0, 2>) by_orders[] = {
    add_antenna<Harmonics, 2>, add_antenna<Harmonics, 3>, add_antenna<Harmonics, 4>};

} // namespace

EdgeNoise edge_noise(const Complex* taps, int orders, int stride, const Delays& delays, int bins) {
    const auto gain = [=](int i, float t) {
        Complex sum;
        for (int p = orders - 1; p >= 0; --p)
            sum = sum * t + taps[p * stride + i];
        return sum;
    };
    // A common delay only turns each carrier's phase, so paths count from the median one.
    const auto power = [=](int i) { return std::norm(gain(i, 0.5f) - gain(i, -0.5f)); };
    float half = 0;
    for (int i = 0; i < delays.count; ++i)
        half += power(i) / 2;
    int median = 0;
    while (median + 1 < delays.count && (half -= power(median)) > 0)
        ++median;
    EdgeNoise noise{};
    for (int i = 0; i < delays.count; ++i) {
        const float share = float(std::abs(delays.samples[i] - delays.samples[median])) / bins;
        const Complex start = gain(i, -0.5f), end = gain(i, 0.5f);
        noise.start += share * std::norm(start);
        noise.end += share * std::norm(end);
        noise.both += share * (start.real() * end.real() + start.imag() * end.imag());
    }
    return noise;
}

void detect_flat(const SymbolState* antennas, int antenna_count, const EdgeNoise* edges,
                 const Pilots& pilots, const float* noise, int harmonics, Complex* estimates,
                 float* precisions) {
    constexpr const decltype(&add_antenna<0, 2>)* kernels[max_harmonics + 1] = {
        by_orders<0>, by_orders<1>, by_orders<2>, by_orders<3>};
    for (int antenna = 0; antenna < antenna_count; ++antenna)
        kernels[harmonics][antennas[0].orders - 2](
            antennas[antenna], edges[antenna], pilots, noise ? noise + antenna : nullptr,
            antenna == 0, antenna == antenna_count - 1, estimates, precisions);
}

} // namespace gr::ici
