#include <gnuradio/ici/engine/time_frequency_detector.h>

#include "core/short_dft.h"
#include "engine/carrier_windows.h"

#include <cmath>
#include <type_traits>

namespace gr::ici {

using namespace simd;

namespace {

// A fade shorter than the step between instants cannot be followed, so the window is kept smooth by
// counting this share of a step's squared change as noise. It gave the least error on TU6.
constexpr float smoothing = 0.25f;

// One antenna's bins around some carriers.
struct Cells {
    Complexes channel[max_orders];
    Complexes ramped;
    Floats weight; // The inverse of the noise.
    const float *re, *im;
    std::ptrdiff_t stride; // From one bin to the next in those two.

    Complexes bin_above(int q) const { return {load(re + q * stride), load(im + q * stride)}; }
};

template <int Instants>
class Detector {
public:
    Detector(const SymbolState* antennas, int count, const EdgeNoise* edges, const float* noise,
             Workspace& work)
        : antennas_(antennas), count_(count), edges_(edges), noise_(noise),
          spectra_(work.get<Spectrum>(count)), cells_(work.get<Cells>(count)),
          gathered_(work.get<Floats>(2 * count * (Instants + 1))) {
        for (int a = 0; a < count; ++a) {
            const int bins = antennas[a].bins;
            float* re = work.get<float>(bins + Instants + lanes) + reach;
            float* im = work.get<float>(bins + Instants + lanes) + reach;
            spectra_[a] = {re, im, times_ramp(antennas[a], work, [=](auto at, Complexes cell) {
                               at.write(re, cell.re);
                               at.write(im, cell.im);
                           })};
            std::fill_n(re + bins + reach, lanes, 0);
            std::fill_n(im + bins + reach, lanes, 0);
            wrap_ends(re, bins, reach);
            wrap_ends(im, bins, reach);
        }
        for (int q = 0; q < Instants / 2; ++q)
            turns_[q] = std::polar(1.f, float(-2 * pi * q / Instants));
    }

    // Scales the noise so that the pilots' errors are as large as their precisions say.
    void calibrate(const Pilots& pilots) {
        const auto error_ratio = [&] {
            Floats errors{};
            for (std::size_t first = 0; first < pilots.size(); first += lanes) {
                const PilotSpan at{&pilots[first],
                                   int(std::min<long>(lanes, pilots.size() - first))};
                errors += detect(at).error_ratio(at.values());
            }
            return std::clamp(sum(errors) / pilots.size(), 0.1f, 100.f);
        };
        noise_scale_ = error_ratio();
        trust_ = 1 / error_ratio();
    }

    template <typename Span>
    Detected detect(Span at) {
        for (int a = 0; a < count_; ++a) {
            Cells& cells = cells_[a];
            const Spectrum& spectrum = spectra_[a];
            for (int p = 0; p < max_orders; ++p)
                cells.channel[p] =
                    p < antennas_[a].orders ? at.read(antennas_[a].channel[p]) : Complexes{};
            cells.ramped = at.read(spectrum.ramped);
            cells.weight = 1 / (noise_scale_ * noise_[a] + at.read(antennas_[a].excess_noise));
            if constexpr (std::is_same_v<Span, PilotSpan>) {
                Floats* near = gathered_ + 2 * (a * (Instants + 1) + reach);
                for (int q = -reach; q <= reach; ++q) {
                    near[2 * q] = at.read(spectrum.re + q);
                    near[2 * q + 1] = at.read(spectrum.im + q);
                }
                cells.re = reinterpret_cast<const float*>(near);
                cells.im = cells.re + lanes;
                cells.stride = 2 * lanes;
            } else {
                cells.re = spectrum.re + at.first;
                cells.im = spectrum.im + at.first;
                cells.stride = 1;
            }
        }
        return solve();
    }

private:
    static constexpr int reach = Instants / 2;

    struct Spectrum {
        const float *re, *im; // They continue cyclically past both ends.
        const Complex* ramped;
    };

    static constexpr float time_of(int instant) { return float(instant) / Instants - 0.5f; }

    static ICI_INLINE Complexes gain_at(const Complexes* a, float t) {
        return ((a[3] * t + a[2]) * t + a[1]) * t + a[0];
    }

    __attribute__((noinline)) Detected solve() const {
        // The signal-to-noise ratio over time, as a polynomial, and how fast the channel changes.
        Floats snr[2 * max_orders - 1] = {}, change{};
        for (int a = 0; a < count_; ++a) {
            const Complexes* channel = cells_[a].channel;
            const Floats weight = cells_[a].weight;
#pragma GCC unroll 4
            for (int p = 0; p < max_orders; ++p) {
                const Complexes weighted = channel[p] * weight;
#pragma GCC unroll 4
                for (int q = 0; q <= p; ++q)
                    snr[p + q] += times_conj(weighted, channel[q]).re * (q < p ? 2.f : 1.f);
            }
            change += (norm(channel[1]) + norm(channel[2]) * (1 / 3.f)) * weight;
        }
        const Floats loading = 1 + change * (smoothing / (Instants * Instants));

        // At each instant the cell's gain is 1 - loading * inverse. Its variation leaks.
        Floats inverses[Instants + 1], mean{}, mean_square{};
#pragma GCC unroll 33
        for (int n = 0; n <= Instants; ++n) {
            Floats level = snr[2 * max_orders - 2];
#pragma GCC unroll 8
            for (int p = 2 * max_orders - 3; p >= 0; --p)
                level = level * time_of(n) + snr[p];
            inverses[n] = 1 / (max(level, Floats{}) + loading);
            const Floats share = inverses[n] * ((n && n < Instants ? 1.f : 0.5f) / Instants);
            mean += share;
            mean_square += share * inverses[n];
        }
        const Floats gain = max(1 - loading * mean, Floats{});
        Floats variance = loading * loading * (mean_square - mean * mean) + mean -
                          loading * mean_square + 1e-7f * gain;

        Complexes estimate;
        for (int a = 0; a < count_; ++a)
            estimate = estimate + apply_window(a, inverses, variance);
        const Floats unbias = trust_ * gain / max(variance, broadcast(1e-12f));
        return {estimate * unbias, gain * unbias};
    }

    // One antenna's share of the estimate. Adds what the window lets through to `variance`.
    ICI_INLINE Complexes apply_window(int antenna, const Floats* inverses, Floats& variance) const {
        const Cells& cells = cells_[antenna];
        const Floats weight = cells.weight;
        Complexes channel[max_orders];
        for (int p = 0; p < max_orders; ++p)
            channel[p] = {cells.channel[p].re * weight, -cells.channel[p].im * weight};
        const Complexes start = gain_at(channel, -0.5f) * inverses[0];
        const Complexes end = gain_at(channel, 0.5f) * inverses[Instants];
        const EdgeNoise& edge = edges_[antenna];
        variance += max(edge.start * norm(start) + edge.end * norm(end) -
                            2 * edge.both * times_conj(start, end).re,
                        Floats{});

        // Less a ramp, the window is periodic. Its DFT is made of the even and the odd instants'.
        const Complexes jump = end - start;
        const auto transform = [&](int first, Complexes* lines) __attribute__((always_inline)) {
            Complexes window[16];
#pragma GCC unroll 16
            for (int i = 0; i < 16; ++i) {
                const int n = i * Instants / 16 + first;
                window[i] = gain_at(channel, time_of(n)) * inverses[n] - jump * time_of(n);
            }
            dft<16>(window, lines);
        };
        Complexes lines[Instants];
        transform(0, lines);
        if constexpr (Instants == 32) {
            transform(1, lines + 16);
#pragma GCC unroll 16
            for (int q = 0; q < 16; ++q) {
                const Complexes odd = lines[16 + q] * broadcast(turns_[q]);
                lines[16 + q] = lines[q] - odd;
                lines[q] = lines[q] + odd;
            }
        }
        Complexes below = lines[reach] * (cells.bin_above(-reach) + cells.bin_above(reach)) * 0.5f;
        Complexes above = lines[0] * cells.bin_above(0);
#pragma GCC unroll 16
        for (int q = 1; q < reach; ++q) {
            below = below + lines[q] * cells.bin_above(-q);
            above = above + lines[Instants - q] * cells.bin_above(q);
        }
        // The highest lines show how much of the window the interpolation misses.
        const Floats missed = norm(lines[reach - 1]) + norm(lines[reach]) + norm(lines[reach + 1]);
        variance += missed * (norm(cells.channel[0]) + norm(cells.channel[1]) * (1 / 12.f)) *
                    (1.f / (Instants * Instants));
        return (below + above) * (1.f / Instants) + jump * cells.ramped;
    }

    const SymbolState* antennas_;
    const int count_;
    const EdgeNoise* edges_;
    const float* noise_;
    Spectrum* spectra_;
    Cells* cells_;
    Floats* gathered_; // The bins around some pilots.
    Complex turns_[Instants / 2];
    float noise_scale_ = 1;
    float trust_ = 1; // Scales the precisions, for what the noise does not explain.
};

template <int Instants>
void detect(const SymbolState* antennas, int antenna_count, const EdgeNoise* edges,
            const Pilots& pilots, const float* noise, Complex* estimates, float* precisions) {
    Workspace work;
    Detector<Instants> detector(antennas, antenna_count, edges, noise, work);
    if (!pilots.empty())
        detector.calibrate(pilots);
    for_each_span(antennas[0].carriers, [&](auto at) {
        const Detected cell = detector.detect(at);
        const Floats precision = max(cell.precision, broadcast(1e-20f));
        at.write(estimates, cell.weighted * (1 / precision));
        at.write(precisions, precision);
    });
}

} // namespace

void detect_time_frequency(const SymbolState* antennas, int antenna_count, const EdgeNoise* edges,
                           const Pilots& pilots, const float* noise, int instants,
                           Complex* estimates, float* precisions) {
    (instants == 16 ? detect<16> : detect<32>)(antennas, antenna_count, edges, pilots, noise,
                                               estimates, precisions);
}

} // namespace gr::ici
