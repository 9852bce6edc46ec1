#include <gnuradio/ici/engine/soft_detector.h>

#include "core/leakage.h"
#include "engine/picks.h"
#include "engine/symbol_diagonal.h"

#include <algorithm>

namespace gr::ici {

using namespace simd;

namespace {

// Carriers are taken in chunks that fit the first-level cache, with a halo for their neighbours.
constexpr int chunk = 272, halo = 32, width = chunk + 2 * halo;
// How far the neighbours' leftover interference is summed; the rest is taken to be like the last.
constexpr int far_reach = 12;

struct Row {
    alignas(64) float re[width], im[width];

    Complexes at(int index) const { return {load(re + index), load(im + index)}; }
    void set(int index, Complexes z) {
        store(re + index, z.re);
        store(im + index, z.im);
    }
};

// A span that wraps around the ends of the spectrum.
struct CyclicSpan {
    int first, bins;

    template <typename T>
    ICI_INLINE auto read(const T* array) const {
        if (first >= 0 && first + lanes <= bins)
            return Span<true>{first, lanes}.read(array);
        T wrapped[lanes];
        for (int lane = 0; lane < lanes; ++lane)
            wrapped[lane] = array[((first + lane) % bins + bins) % bins];
        return Span<true>{0, lanes}.read(wrapped);
    }
};

// The leakage power of A_1 into all bins from q on, on one side.
constexpr float leakage_from(int q) {
    return 1 / (4 * pi * pi * (q - 0.5));
}

// Q is the half width. Each carrier's column of H is modelled exactly within S bins of it.
template <int Q>
class LocalDetector {
public:
    // The last chunk may be short.
    explicit LocalDetector(int carriers) : end_(halo + std::min(chunk, carriers)) {}

    void load_chunk(const SymbolState& symbol, int first) {
        for (int t = 0; t < end_ + halo; t += lanes) {
            const CyclicSpan at{first - halo + t, symbol.bins};
            Complexes a[max_orders];
#pragma GCC unroll 4
            for (int p = 0; p < max_orders; ++p)
                if (p < symbol.orders)
                    a[p] = at.read(symbol.channel[p]);
            const Complexes middle = a[0] + a[2] * diagonal_share[2];
            column_[S].set(t, middle);
#pragma GCC unroll 8
            for (int q = 1; q <= S; ++q) {
                const Complexes even = a[2] * leakage(2, q);
                const Complexes odd = a[1] * leakage(1, q) + a[3] * leakage(3, q);
                column_[S + q].set(t, {even.re - odd.im, even.im + odd.re});
                column_[S - q].set(t, {even.re + odd.im, even.im - odd.re});
            }
            const Floats variance = at.read(symbol.variances);
            store(variance_ + t, variance);
            store(slope_power_ + t, variance * norm(a[1] + a[3] * 0.25f));
            store(excess_noise_ + t, at.read(symbol.excess_noise));
            residual_.set(t, at.read(symbol.cleaned) - middle * at.read(symbol.means));
        }
    }

    // covariance_[d] at bin i is the covariance of the residuals at bins i and i + d.
    void find_covariance(float noise) {
        for (int t = halo - lanes; t < end_ + lanes; t += lanes) {
            Floats far{};
#pragma GCC unroll 16
            for (int q = S + 1; q <= far_reach; ++q)
                far += (load(slope_power_ + t - q) + load(slope_power_ + t + q)) *
                       (leakage(1, q) * leakage(1, q) +
                        (q > far_reach - 4 ? leakage_from(far_reach + 1) / 4 : 0));
            Complexes sums[size];
            sums[0].re = far + noise + load(excess_noise_ + t);
#pragma GCC unroll 16
            for (int q = -S; q <= S; ++q) {
                const Complexes weighted = column_[S + q].at(t - q) * load(variance_ + t - q);
#pragma GCC unroll 8
                for (int d = 0; d < size; ++d)
                    if (q + d <= S)
                        add_times_conj(sums[d], weighted, column_[S + q + d].at(t - q));
            }
            store(covariance_[0].re + t, sums[0].re);
#pragma GCC unroll 8
            for (int d = 1; d < size; ++d)
                covariance_[d].set(t, sums[d]);
        }
    }

    // Adds this antenna's precision, and its precision times (estimate - mean).
    void solve(bool first, Row& corrections, float* precisions) const {
        for (int t = halo; t < end_; t += lanes) {
            // Gaussian elimination on [R | h | r] gives h^H R^-1 h and h^H R^-1 r as it goes.
            Complexes upper[size][size], h[size], r[size], matched;
            Floats gain{};
#pragma GCC unroll 8
            for (int i = 0; i < size; ++i) {
                h[i] = column_[S - Q + i].at(t);
                r[i] = residual_.at(t - Q + i);
#pragma GCC unroll 8
                for (int j = i; j < size; ++j)
                    upper[i][j] = covariance_[j - i].at(t - Q + i);
            }
#pragma GCC unroll 8
            for (int i = 0; i < size; ++i) {
                const Floats inverse = 1 / upper[i][i].re;
                gain += norm(h[i]) * inverse;
                matched = matched + times_conj(r[i], h[i]) * inverse;
#pragma GCC unroll 8
                for (int j = i + 1; j < size; ++j) {
                    const Complexes factor = upper[i][j] * inverse;
                    subtract_times_conj(h[j], h[i], factor);
                    subtract_times_conj(r[j], r[i], factor);
#pragma GCC unroll 8
                    for (int k = j; k < size; ++k)
                        subtract_times_conj(upper[j][k], upper[i][k], factor);
                }
            }
            // R holds the cell's own variance; the matrix inversion lemma takes it out again.
            const Floats unbias = 1 / max(1 - gain * load(variance_ + t), broadcast(1e-6f));
            corrections.set(t, (first ? Complexes{} : corrections.at(t)) + matched * unbias);
            store(precisions + t, (first ? Floats{} : load(precisions + t)) + gain * unbias);
        }
    }

private:
    static constexpr int S = Q + 1, size = 2 * Q + 1;

    const int end_;
    Row column_[2 * S + 1]; // column_[S + q] at carrier k is H[k + q, k].
    Row residual_, covariance_[size];
    alignas(64) float variance_[width], slope_power_[width], excess_noise_[width];
};

template <int Q>
void detect_in_chunks(const SymbolState* antennas, int antenna_count, const float* noise,
                      Complex* estimates, float* precisions) {
    const SymbolState& symbol = antennas[0];
    for (int first = 0; first < symbol.carriers; first += chunk) {
        LocalDetector<Q> detector(symbol.carriers - first);
        Row corrections;
        alignas(64) float sums[width];
        for (int antenna = 0; antenna < antenna_count; ++antenna) {
            detector.load_chunk(antennas[antenna], first);
            detector.find_covariance(noise[antenna]);
            detector.solve(antenna == 0, corrections, sums);
        }
        for_each_span(std::min(chunk, symbol.carriers - first), [&](auto at) {
            const Floats precision = max(load(sums + halo + at.first), broadcast(1e-20f));
            const Complexes correction = corrections.at(halo + at.first) * (1 / precision);
            at.write(estimates + first, at.read(symbol.means + first) + correction);
            at.write(precisions + first, precision);
        });
    }
}

// With no leakage in the model, detection is maximum-ratio combining.
void combine(const SymbolState* antennas, int antenna_count, const float* noise, Complex* estimates,
             float* precisions) {
    for_each_span(antennas[0].carriers, [&](auto at) {
        Complexes matched;
        Floats precision = broadcast(1e-20f);
        for (int antenna = 0; antenna < antenna_count; ++antenna) {
            const Complexes gain = at.read(antennas[antenna].channel[0]);
            const Floats weight = 1 / (noise[antenna] + at.read(antennas[antenna].excess_noise));
            matched = matched + times_conj(at.read(antennas[antenna].cleaned), gain) * weight;
            precision += norm(gain) * weight;
        }
        at.write(estimates, matched * (1 / precision));
        at.write(precisions, precision);
    });
}

// In a long symbol D^2 and D^3 leak only into near bins, but for a ramp that D^3 shares with D. So
// two FFTs serve for any order. What the short filters leave is 55 dB below A_2 and A_3.
constexpr int long_symbol_bins = 2048, curvature_reach = 8, cubic_reach = 3;

template <bool Cubic>
void cancel_in_long_symbol(int bins, const Complex* channel, std::ptrdiff_t stride,
                           const Complex* means, const Complex* received, Complex* cleaned) {
    Workspace work;
    Complex* even = work.get<Complex>(bins + 2 * curvature_reach) + curvature_reach;
    Complex* odd = work.get<Complex>(bins + 2 * curvature_reach) + curvature_reach;
    Complex* leaked = work.get<Complex>(bins);
    const auto slopes = [=](auto at) {
        const Complexes cell = at.read(means), slope = at.read(channel + stride) * cell;
        at.write(even, at.read(channel + 2 * stride) * cell);
        if constexpr (!Cubic)
            return slope;
        const Complexes third = at.read(channel + 3 * stride) * cell;
        at.write(odd, Complexes{-third.im, third.re});
        return slope + third * 0.25f;
    };
    const Samples samples(bins, work);
    samples.from_spectrum(slopes);
    samples.to_spectrum_in(leaked);
    for (Complex* term : {even, odd}) {
        std::copy_n(term, curvature_reach, term + bins);
        std::copy_n(term + bins - curvature_reach, curvature_reach, term - curvature_reach);
    }
    // The filters are real, so real and imaginary parts may stay side by side.
    const auto parts = [](const Complex* z) { return reinterpret_cast<const float*>(z); };
    for_each_span(2 * bins, [=](auto at) {
        Floats sum = at.read(parts(received)) - at.read(parts(leaked));
#pragma GCC unroll 8
        for (int q = 1; q <= curvature_reach; ++q) {
            sum -= (at.read(parts(even - q)) + at.read(parts(even + q))) * leakage(2, q);
            if (Cubic && q <= cubic_reach)
                sum -= (at.read(parts(odd - q)) - at.read(parts(odd + q))) *
                       (leakage(3, q) - leakage(1, q) / 4);
        }
        at.write(reinterpret_cast<float*>(cleaned), sum);
    });
}

} // namespace

void cancel_leakage(int orders, int antennas, int bins, const Complex* channel,
                    std::ptrdiff_t order_stride, const Complex* means, const Complex* received,
                    Complex* cleaned) {
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const Complex* from = received + antenna * bins;
        Complex* to = cleaned + antenna * bins;
        if (orders < 2) {
            std::copy_n(from, bins, to);
            continue;
        }
        if (orders > 2 && bins >= long_symbol_bins) {
            (orders > 3 ? cancel_in_long_symbol<true>
                        : cancel_in_long_symbol<false>)(bins, channel + antenna * bins,
                                                        order_stride, means, from, to);
            continue;
        }
        const auto term = [&](int order) {
            return [=, gains = channel + order * order_stride + antenna * bins](auto at) {
                return at.read(gains) * at.read(means);
            };
        };
        // Of the derivatives, only A_2 has a share in the diagonal, which must stay.
        const auto curvature = term(orders > 2 ? 2 : 1);
        const float share = orders > 2 ? diagonal_share[2] : 0;
        leak(orders - 1, bins, term, [=](auto at, Complexes leaked) {
            at.write(to, at.read(from) - leaked + curvature(at) * share);
        });
    }
}

PilotPowers measure_pilots(const SymbolState& symbol, const Pilots& pilots) {
    Floats signal{}, residual{}, total{};
    for_each_pilot_span(pilots, [&](auto, const Picks& at, Complexes sent) {
        const Complexes gain = diagonal(symbol, at);
        const Floats counts = norm(sent) > 0 ? at.read(symbol.weights) : 0;
        const Floats weight = counts * counts;
        signal += weight * norm(gain);
        residual += weight * norm(at.read(symbol.cleaned) - gain * sent);
        total += weight;
    });
    const float scale = 1 / (sum(total) + 1e-20f);
    return {sum(signal) * scale, sum(residual) * scale};
}

float leftover_power(const SymbolState symbol) {
    if (symbol.orders < 2)
        return 0;
    // Of a long symbol, one run of carriers in five will do.
    constexpr int run = 48;
    const int step = symbol.bins < 8192 ? run : 5 * run;
    Floats leftover{};
    int count = 0;
    for (int first = 0; first < symbol.carriers; first += step) {
        const int length = std::min(run, symbol.carriers - first);
        for_each_span(length, [&](auto at) {
            at.first += first;
            leftover += leaking_power(symbol, at) * at.read(symbol.variances);
        });
        count += length;
    }
    return sum(leftover) / count;
}

void detect_locally(const SymbolState* antennas, int antenna_count, const float* noise,
                    int half_width, Complex* estimates, float* precisions) {
    constexpr decltype(&combine) by_half_width[max_half_width + 1] = {
        detect_in_chunks<0>, detect_in_chunks<1>, detect_in_chunks<2>, detect_in_chunks<3>};
    (antennas[0].orders == 1 ? combine : by_half_width[half_width])(antennas, antenna_count, noise,
                                                                    estimates, precisions);
}

} // namespace gr::ici
