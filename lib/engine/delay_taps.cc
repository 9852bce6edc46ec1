#include <gnuradio/ici/core/fft.h>
#include <gnuradio/ici/engine/delay_taps.h>

#include "core/leakage.h"
#include "core/workspace.h"
#include "engine/symbol_diagonal.h"

#include <algorithm>

namespace gr::ici {

using namespace simd;

namespace {

thread_local Scratch<Complex> zeros_scratch; // Left all zero after each use.

int bin_of(const Delays& delays, int index, int bins) {
    const int bin = (delays.samples[index] - delays.shift) % bins;
    return bin < 0 ? bin + bins : bin;
}

void correlate(const Complex* observed, int bins, const Delays& delays, Complex* correlations) {
    Workspace work;
    Complex* taps = work.get<Complex>(bins);
    Fft::of_size(bins).inverse(observed, taps);
    for (int i = 0; i < delays.count; ++i)
        correlations[i] = taps[bin_of(delays, i, bins)];
}

// Where the delays lie close together, a response hardly changes from bin to bin. A short transform
// gives it on every 16th bin, and a cubic about the middle delay gives the rest, within -75 dB.
class CoarseGrid {
public:
    static constexpr int step = 16, terms = 4;

    static bool suits(const Delays& delays, int bins) {
        if (bins < 16384 || bins % (8 * step) || delays.count == 0)
            return false;
        const auto [first, last] =
            std::minmax_element(delays.samples, delays.samples + delays.count);
        return double(*last) - *first < 0.09 * bins / step;
    }

    CoarseGrid(const Delays& delays, int bins) : delays_(delays), points_(bins / step) {
        const auto [first, last] =
            std::minmax_element(delays.samples, delays.samples + delays.count);
        const double middle = (double(*first) + *last) / 2 - delays.shift;
        const auto turn = std::polar(1.0, -2 * pi * middle / bins);
        for (int i = 0; i < terms; ++i) {
            auto phase = std::polar(1.0, 2 * pi * middle * (i - 1) / points_);
            for (int bin = 0; bin < step; ++bin, phase *= turn) {
                double lagrange = 1;
                for (int other = 0; other < terms; ++other)
                    lagrange *= other == i ? 1 : (double(bin) / step + 1 - other) / (i - other);
                weights_[i][bin] = Complex(phase * lagrange);
            }
        }
    }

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
        Complex turned[terms][step];
        for (int i = 0; i < terms; ++i)
            for (int bin = 0; bin < step; ++bin)
                turned[i][bin] = {-weights_[i][bin].imag(), weights_[i][bin].real()};
        for (int point = 0; point < points_; ++point) {
            const Complex* near = coarse + point - 1;
            Floats values[2 * step / lanes] = {};
#pragma GCC unroll 4
            for (int i = 0; i < terms; ++i)
#pragma GCC unroll 8
                for (int part = 0; part < 2 * step / lanes; ++part) {
                    values[part] += load(weights_[i] + part * lanes / 2) * near[i].real();
                    values[part] += load(turned[i] + part * lanes / 2) * near[i].imag();
                }
#pragma GCC unroll 8
            for (int part = 0; part < 2 * step / lanes; ++part)
                store(response + point * step + part * lanes / 2, values[part]);
        }
    }

    // The adjoint of that, for a spectrum that is 0 off the pilots.
    void correlate(const Complex* observed, const Pilots& pilots, Complex* correlations) const {
        Workspace work;
        Complex* taps = work.get<Complex>(points_);
        Complex* coarse = work.get<Complex>(points_ + 16) + 8;
        std::fill_n(coarse - 1, points_ + terms - 1, Complex());
        for (const Pilot& pilot : pilots)
            for (int i = 0, k = pilot.carrier; i < terms; ++i)
                coarse[k / step + i - 1] += observed[k] * std::conj(weights_[i][k % step]);
        wrap(coarse, [](Complex outside, Complex& inside) { inside += outside; });
        Fft::of_size(points_).inverse(coarse, taps);
        for (int i = 0; i < delays_.count; ++i)
            correlations[i] = taps[bin_of(delays_, i, points_)];
    }

private:
    // Pairs each point that the cubic reaches past an end with the point that it stands for.
    template <typename Join>
    void wrap(Complex* coarse, Join join) const {
        join(coarse[-1], coarse[points_ - 1]);
        join(coarse[points_], coarse[0]);
        join(coarse[points_ + 1], coarse[1]);
    }

    Delays delays_;
    int points_;
    Complex weights_[terms][step];
};

// The residual's slope over the symbol: F D F^H (cleaned - B means), over the mean of d^2.
void find_trend(const SymbolState symbol, Complex* trend) {
    const auto residual = [=](auto at) {
        return at.read(symbol.cleaned) - diagonal(symbol, at) * at.read(symbol.means);
    };
    leak(
        1, symbol.bins, [=](int) { return residual; },
        [=](auto at, Complexes z) { at.write(trend, z * 12.f); });
}

} // namespace

void synthesize_response(const Complex* taps, const Delays& delays, int bins, Complex* response) {
    if (CoarseGrid::suits(delays, bins))
        return CoarseGrid(delays, bins).synthesize(taps, response);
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
    if (slope)
        find_trend(symbol, trend);
    Complex* observed = zeros_scratch.get(symbol.bins);
    float energy = 0;
    for (const auto [carrier, value] : pilots) {
        const Complex cell = slope ? mean_slope(symbol, Bin{carrier}) * value + trend[carrier]
                                   : symbol.cleaned[carrier];
        energy += symbol.weights[carrier] * std::norm(cell);
        observed[carrier] = cell * std::conj(value) * symbol.weights[carrier];
    }
    if (CoarseGrid::suits(delays, symbol.bins))
        CoarseGrid(delays, symbol.bins).correlate(observed, pilots, correlations);
    else
        correlate(observed, symbol.bins, delays, correlations);
    for (const Pilot& pilot : pilots)
        observed[pilot.carrier] = 0;
    return energy;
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
