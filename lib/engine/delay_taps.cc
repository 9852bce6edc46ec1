#include <gnuradio/ici/core/fft.h>
#include <gnuradio/ici/engine/delay_taps.h>

#include "core/workspace.h"
#include "engine/picks.h"
#include "engine/symbol_diagonal.h"

#include <algorithm>

namespace gr::ici {

using namespace simd;

namespace {

thread_local Scratch<Complex> zeros_scratch; // Left all zero after each use.

int bin_of(const Delays& delays, int index, int bins) {
    const int delay = delays.samples[index] - delays.shift;
    const int bin = bins & (bins - 1) ? delay % bins : delay & (bins - 1);
    return bin < 0 ? bin + bins : bin;
}

void correlate(const Complex* observed, int bins, const Delays& delays, Complex* correlations) {
    Workspace work;
    Complex* taps = work.get<Complex>(bins);
    Fft::of_size(bins).inverse(observed, taps);
    for (int i = 0; i < delays.count; ++i)
        correlations[i] = taps[bin_of(delays, i, bins)];
}

// From interleaved complex numbers and their negatives.
constexpr int times_j(int lane) {
    return lane % 2 ? lane - 1 : lane + 1 + lanes;
}

// Where the delays lie close together, a response hardly changes from bin to bin. A short transform
// gives it on every Step-th bin, and a cubic about the middle delay gives the rest, within -60 dB.
constexpr float widest_cluster = 0.14f; // Of that transform.

template <int Step>
class CoarseGrid {
public:
    // The delays are in order.
    CoarseGrid(const Delays& delays, int bins) : delays_(delays), points_(bins / Step) {
        const double middle =
            (double(delays.samples[0]) + delays.samples[delays.count - 1]) / 2 - delays.shift;
        const auto turn = std::polar(1.0, -2 * pi * middle / bins);
        for (int i = 0; i < terms; ++i) {
            auto phase = std::polar(1.0, 2 * pi * middle * (i - 1) / points_);
            for (int bin = 0; bin < Step; ++bin, phase *= turn) {
                double lagrange = 1;
                for (int other = 0; other < terms; ++other)
                    lagrange *= other == i ? 1 : (double(bin) / Step + 1 - other) / (i - other);
                weights_[i][bin] = Complex(phase * lagrange);
            }
        }
    }

    template <bool Add>
    void synthesize(const Complex* taps, Complex* response) const {
        Workspace work;
        Complex* impulses = work.get<Complex>(points_);
        Complex* coarse = work.get<Complex>(points_ + 16) + 8;
        std::fill_n(impulses, points_, Complex());
        for (int i = 0; i < delays_.count; ++i)
            impulses[bin_of(delays_, i, points_)] += taps[i];
        Fft::of_size(points_).forward(impulses, coarse);
        wrap(coarse, [](Complex& outside, Complex inside) { outside = inside; });
        // With the weights times j at hand, no real and imaginary parts need to change places.
        constexpr int parts = 2 * Step / lanes;
        Floats straight[terms][parts], turned[terms][parts];
        for (int i = 0; i < terms; ++i)
            for (int part = 0; part < parts; ++part) {
                const Floats weights = straight[i][part] = load(weights_[i] + part * lanes / 2);
                turned[i][part] = shuffle<times_j>(weights, -weights);
            }
        for (int point = 0, points = points_; point < points; ++point, response += Step) {
            for (int line = 0; line < Step; line += 8) // Or the stores would wait for the memory.
                __builtin_prefetch(response + line + (point + ahead < points) * ahead * Step, 0, 2);
            const Complex* near = coarse + point - 1;
            Floats values[parts] = {};
#pragma GCC unroll 4
            for (int i = 0; i < terms; ++i)
#pragma GCC unroll 8
                for (int part = 0; part < parts; ++part) {
                    values[part] += straight[i][part] * near[i].real();
                    values[part] += turned[i][part] * near[i].imag();
                }
#pragma GCC unroll 8
            for (int part = 0; part < parts; ++part) {
                Complex* to = response + part * lanes / 2;
                store(to, Add ? values[part] + load(to) : values[part]);
            }
        }
    }

    // The adjoint of that, for a spectrum that is 0 but for what is `observed` on each pilot.
    void correlate(const Complex* observed, const Pilots& pilots, Complex* correlations) const {
        using Terms = float __attribute__((vector_size(terms * sizeof(Complex))));
        Terms by_real[Step], by_imaginary[Step];
        for (int bin = 0; bin < Step; ++bin)
            for (int i = 0; i < terms; ++i) {
                by_real[bin][2 * i] = by_imaginary[bin][2 * i + 1] = weights_[i][bin].real();
                by_imaginary[bin][2 * i] = weights_[i][bin].imag();
                by_real[bin][2 * i + 1] = -weights_[i][bin].imag();
            }
        Workspace work;
        Complex* taps = work.get<Complex>(points_);
        Complex* coarse = work.get<Complex>(points_ + 16) + 8;
        std::fill_n(coarse - 1, points_ + terms - 1, Complex());
        constexpr int apart = 8; // Neighbours would wait for each other's sums.
        for (int first = 0, count = pilots.size(); first < apart; ++first)
            for (int i = first; i < count; i += apart) {
                const unsigned k = pilots.carriers[i];
                Terms sums;
                std::memcpy(&sums, coarse + k / Step - 1, sizeof sums);
                sums += by_real[k % Step] * observed[i].real() +
                        by_imaginary[k % Step] * observed[i].imag();
                std::memcpy(static_cast<void*>(coarse + k / Step - 1), &sums, sizeof sums);
            }
        wrap(coarse, [](Complex outside, Complex& inside) { inside += outside; });
        Fft::of_size(points_).inverse(coarse, taps);
        for (int i = 0; i < delays_.count; ++i)
            correlations[i] = taps[bin_of(delays_, i, points_)];
    }

private:
    static constexpr int terms = 4, ahead = 512 / Step;

    // Pairs each point that the cubic reaches past an end with the point that it stands for.
    template <typename Join>
    void wrap(Complex* coarse, Join join) const {
        join(coarse[-1], coarse[points_ - 1]);
        join(coarse[points_], coarse[0]);
        join(coarse[points_ + 1], coarse[1]);
    }

    Delays delays_;
    int points_;
    Complex weights_[terms][Step];
};

// If the delays form one or two clusters, calls use(grid, first delay) for each, and returns true.
template <typename Use>
bool on_coarse_grids(const Delays& delays, int bins, Use use) {
    const std::int32_t *first = delays.samples, *end = first + delays.count;
    if (bins < 4096 || bins % 128 || first == end || !std::is_sorted(first, end))
        return false;
    const auto fits = [=](const std::int32_t* from, const std::int32_t* to, int step) {
        return from == to || double(to[-1]) - *from < widest_cluster * bins / step;
    };
    const std::int32_t* second = first + 1;
    while (second < end && fits(first, second + 1, 8))
        ++second;
    if (!fits(second, end, 8))
        return false;
    for (const auto& [from, to] : {std::pair(first, second), std::pair(second, end)}) {
        const Delays cluster{from, int(to - from), delays.shift};
        if (from != to)
            fits(from, to, 16) ? use(CoarseGrid<16>(cluster, bins), from - first)
                               : use(CoarseGrid<8>(cluster, bins), from - first);
    }
    return true;
}

// The slope over the symbol of the residual, cleaned - B means. Nine tenths of what a slope leaks
// lies within this reach, so a short filter errs by half a decibel more than two FFTs would.
constexpr int trend_reach = 6;
constexpr float caught_leakage = [] {
    float power = 0;
    for (int q = 1; q <= trend_reach; ++q)
        power += 2 * leakage(1, q) * leakage(1, q);
    return power;
}();

void find_trend(const SymbolState symbol, Complex* trend) {
    const int bins = symbol.bins, end = std::min(symbol.carriers + trend_reach, bins);
    Workspace work;
    Complex* turned = work.get<Complex>(bins + 2 * trend_reach) + trend_reach; // Times j.
    const auto residual = [=](auto at) {
        return at.read(symbol.cleaned) - diagonal(symbol, at) * at.read(symbol.means);
    };
    for_each_span(end, [=](auto at) {
        const Complexes z = residual(at);
        at.write(turned, Complexes{-z.im, z.re});
    });
    for (int q = 1; q <= trend_reach; ++q)
        for (const int k : {-q, end - 1 + q})
            turned[k] = residual(Bin{(k % bins + bins) % bins}) * Complex(0, 1);
    // The filter is real, so real and imaginary parts may stay side by side.
    const auto parts = [=](int q) { return reinterpret_cast<const float*>(turned + q); };
    for_each_span(2 * symbol.carriers, [=](auto at) {
        Floats sum{};
#pragma GCC unroll 8
        for (int q = 1; q <= trend_reach; ++q)
            sum += (at.read(parts(-q)) - at.read(parts(q))) * (leakage(1, q) / caught_leakage);
        at.write(reinterpret_cast<float*>(trend), sum);
    });
}

} // namespace

void synthesize_response(const Complex* taps, const Delays& delays, int bins, Complex* response) {
    const auto on_grid = [=](const auto& grid, int first) {
        first ? grid.template synthesize<true>(taps + first, response)
              : grid.template synthesize<false>(taps, response);
    };
    if (on_coarse_grids(delays, bins, on_grid))
        return;
    Complex* impulses = zeros_scratch.get(bins);
    for (int i = 0; i < delays.count; ++i)
        impulses[bin_of(delays, i, bins)] += taps[i];
    if (reinterpret_cast<std::uintptr_t>(response) % 64 == 0) {
        Fft::of_size(bins).forward(impulses, response);
    } else {
        Workspace work;
        Complex* aligned = work.get<Complex>(bins);
        Fft::of_size(bins).forward(impulses, aligned);
        std::copy_n(aligned, bins, response);
    }
    for (int i = 0; i < delays.count; ++i)
        impulses[bin_of(delays, i, bins)] = 0;
}

float correlate_pilots(const SymbolState& symbol, const Pilots& pilots, bool slope,
                       const Delays& delays, Complex* correlations) {
    Workspace work;
    Complex* trend = work.get<Complex>(symbol.bins);
    const bool at_hand = symbol.ramped && symbol.orders == 0;
    if (slope && !at_hand)
        find_trend(symbol, trend);
    Complex* observed = work.get<Complex>(pilots.size());
    Floats energy{};
    for_each_pilot_span(pilots, [&](auto span, const Picks& at, Complexes sent) {
        const Complexes cell = !slope    ? at.read(symbol.cleaned)
                               : at_hand ? at.read(symbol.ramped) * 12.f
                                         : mean_slope(symbol, at) * sent + at.read(trend);
        const Floats weight = norm(sent) > 0 ? at.read(symbol.weights) : 0;
        energy += weight * norm(cell);
        span.write(observed, times_conj(cell, sent) * weight);
    });
    const auto on_grid = [&](const auto& grid, int first) {
        grid.correlate(observed, pilots, correlations + first);
    };
    if (!on_coarse_grids(delays, symbol.bins, on_grid)) {
        Complex* spectrum = zeros_scratch.get(symbol.bins);
        for (int i = 0; i < pilots.size(); ++i)
            spectrum[pilots.carriers[i]] = observed[i];
        correlate(spectrum, symbol.bins, delays, correlations);
        for (const int k : pilots.carriers)
            spectrum[k] = 0;
    }
    return sum(energy);
}

float correlate_cells(const SymbolState symbol, bool slope, const Delays& delays,
                      Complex* correlations) {
    const int bins = symbol.bins;
    Workspace work;
    Complex* observed = work.get<Complex>(bins);
    if (slope)
        find_trend(symbol, observed);
    Floats energy{};
    for_each_span(symbol.carriers, [&](auto at) {
        const Complexes mean = at.read(symbol.means);
        const Complexes model = slope ? mean_slope(symbol, at) : diagonal(symbol, at);
        const Complexes residual =
            slope ? at.read(observed) : at.read(symbol.cleaned) - model * mean;
        const Complexes y = model + times_conj(residual, mean);
        energy += norm(y) * at.read(symbol.weights);
        at.write(observed, y * at.read(symbol.weights));
    });
    std::fill(observed + symbol.carriers, observed + bins, Complex());
    correlate(observed, bins, delays, correlations);
    return sum(energy);
}

} // namespace gr::ici
