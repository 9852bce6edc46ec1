#include <gnuradio/ici/engine/time_frequency_detector.h>

#include "core/short_dft.h"
#include "engine/carrier_windows.h"

#include <cmath>

namespace gr::ici {

using namespace simd;

namespace {

// A fade shorter than the step between instants cannot be followed, so the window is kept smooth by
// counting this share of a step's squared change as noise. It gave the least error on TU6.
constexpr float smoothing = 0.25f;

// One antenna's channel on some carriers.
struct Cells {
    Complexes channel[max_orders];
    Floats weight; // The inverse of the noise.
};

template <int Instants>
class Designer {
public:
    static constexpr int reach = Instants / 2;

    Designer(const SymbolState* antennas, int count, const EdgeNoise* edges, const float* noise,
             Workspace& work)
        : antennas_(antennas), count_(count), edges_(edges), noise_(noise),
          cells_(work.get<Cells>(count)) {
        for (int q = 0; q < Instants / 2; ++q)
            turns_[q] = std::polar(1.f, float(-2 * pi * q / Instants));
    }

    template <typename Span>
    Design design(const Span& at, Window<reach>* windows) const {
        for (int a = 0; a < count_; ++a) {
            Cells& cells = cells_[a];
            for (int p = 0; p < max_orders; ++p)
                cells.channel[p] =
                    p < antennas_[a].orders ? at.read(antennas_[a].channel[p]) : Complexes{};
            cells.weight = 1 / (noise_scale * noise_[a] + at.read(antennas_[a].excess_noise));
        }
        return solve(windows);
    }

    float noise_scale = 1;

private:
    static constexpr float time_of(int instant) { return float(instant) / Instants - 0.5f; }

    static ICI_INLINE Complexes gain_at(const Complexes* a, float t) {
        return ((a[3] * t + a[2]) * t + a[1]) * t + a[0];
    }

    __attribute__((noinline)) Design solve(Window<reach>* windows) const {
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

        for (int a = 0; a < count_; ++a)
            transform_window(a, inverses, windows[a], variance);
        const Floats unbias = gain / max(variance, broadcast(1e-12f));
        return {unbias * (1.f / Instants), gain * unbias};
    }

    // One antenna's window, times Instants. Adds what it lets through to `variance`.
    ICI_INLINE void transform_window(int antenna, const Floats* inverses, Window<reach>& out,
                                     Floats& variance) const {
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
        out.taps[0] = out.taps[Instants] = lines[reach] * 0.5f;
#pragma GCC unroll 32
        for (int q = 1 - reach; q < reach; ++q)
            out.taps[reach + q] = lines[(Instants - q) % Instants];
        out.ramp = jump * float(Instants);
        // The highest lines show how much of the window the interpolation misses.
        const Floats missed = norm(lines[reach - 1]) + norm(lines[reach]) + norm(lines[reach + 1]);
        variance += missed * (norm(cells.channel[0]) + norm(cells.channel[1]) * (1 / 12.f)) *
                    (1.f / (Instants * Instants));
    }

    const SymbolState* antennas_;
    const int count_;
    const EdgeNoise* edges_;
    const float* noise_;
    Cells* cells_;
    Complex turns_[Instants / 2];
};

template <int Instants>
void detect(const SymbolState* antennas, int antenna_count, const EdgeNoise* edges,
            const Pilots& pilots, const float* noise, Complex* estimates, float* precisions) {
    Workspace work;
    Designer<Instants> designer(antennas, antenna_count, edges, noise, work);
    const CarrierWindows<Instants / 2, decltype(designer)> windows(designer, antennas,
                                                                   antenna_count, work);
    // The noise at which the pilots' errors are as large as their precisions say.
    if (!pilots.empty())
        designer.noise_scale = windows.error_ratio(PilotSample(pilots));
    windows.write(pilots, true, true, estimates, precisions);
}

} // namespace

void detect_time_frequency(const SymbolState* antennas, int antenna_count, const EdgeNoise* edges,
                           const Pilots& pilots, const float* noise, int instants,
                           Complex* estimates, float* precisions) {
    (instants == 16 ? detect<16> : detect<32>)(antennas, antenna_count, edges, pilots, noise,
                                               estimates, precisions);
}

} // namespace gr::ici
