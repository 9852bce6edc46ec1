#include <gnuradio/ici/core/fft.h>
#include <gnuradio/ici/core/rotate.h>
#include <gnuradio/ici/engine/ofdm_demodulator.h>

#include "core/leakage.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::ici {

using namespace simd;

namespace {

constexpr int taps = 24;
constexpr int phases = 1024;
// Outputs that share one filter. At 100 ppm their delays are within 0.001 sample of its own.
constexpr int block = 16;
// Over a symbol. It leaks less than -48 dB, so the clock's fraction of a sample is only a delay.
constexpr double negligible_drift_samples = 0.009;
constexpr float largest_power = 1e14f; // After the gain; its square must still fit a float.

// A windowed sinc for each fractional delay. Tap t weighs the sample t - taps / 2 + 1 further on.
struct Filters {
    float weights[phases][taps];

    Filters() {
        for (int phase = 0; phase < phases; ++phase) {
            const double fraction = double(phase) / phases, sine = std::sin(pi * fraction);
            for (int tap = 0; tap < taps; ++tap) {
                const double x = fraction - (tap - taps / 2 + 1), edge = x / (taps / 2);
                const double sinc = x == 0 ? 1 : (tap % 2 ? sine : -sine) / (pi * x);
                weights[phase][tap] = sinc * std::exp(6.0 * (std::sqrt(1 - edge * edge) - 1));
            }
        }
    }
};

// out[n] = gain * in[n] * exp(-2 pi j (phase + frequency * n))
void mix(const Demodulation& settings, const Complex* in, std::ptrdiff_t count, double phase,
         Complex* out) {
    constexpr int run = 128;
    const std::complex<double> turn = std::polar(1.0, -2 * pi * settings.frequency);
    std::complex<double> run_turn = 1;
    float ramp_re[run], ramp_im[run];
    for (int n = 0; n < run; ++n, run_turn *= turn) {
        ramp_re[n] = run_turn.real();
        ramp_im[n] = run_turn.imag();
    }
    std::complex<double> phasor = std::polar(1 / std::sqrt(settings.bins), -2 * pi * phase);
    const float gain = settings.gain, imaginary_gain = settings.conjugate ? -gain : gain;
    for (std::ptrdiff_t first = 0; first < count; first += run, phasor *= run_turn) {
        const Complexes start = broadcast(Complex(phasor));
        for_each_span(std::min<std::ptrdiff_t>(run, count - first), [&](auto at) {
            Complexes x = at.read(in + first);
            x = {x.re * gain, x.im * imaginary_gain};
            const Ints sane = norm(x) < largest_power;
            x = {Floats(Ints(x.re) & sane), Floats(Ints(x.im) & sane)};
            at.write(out + first, x * (start * Complexes{at.read(ramp_re), at.read(ramp_im)}));
        });
    }
}

// The memory is idle meanwhile, so it fetches the `soon` arrays, of `count` values each.
void interpolate(const Complex* in, double start, double step, int count, Complex* out,
                 std::array<const Complex*, 2> soon) {
    static const Filters filters;
    constexpr int vectors = 2 * block / lanes;
    for (int first = 0; first < count; first += block) {
        for (const Complex* array : soon) {
            __builtin_prefetch(array + first, 0, 2);
            __builtin_prefetch(array + first + block / 2, 0, 2);
        }
        constexpr double middle = (block - 1) / 2.0;
        const std::size_t position =
            std::int64_t((start + (first + middle) * step - middle) * phases + 0.5);
        const float* weights = filters.weights[position % phases];
        const Complex* from = in + position / phases - taps / 2 + 1;
        Floats sums[2][vectors] = {}; // Two chains hide the latency of the additions.
        // Taps that lie a vector apart share their samples, which are then loaded only once.
        constexpr int apart = lanes / 2;
#pragma GCC unroll 8
        for (int lowest = 0; lowest < apart; ++lowest)
#pragma GCC unroll 20
            for (int n = lowest; n < taps + block - apart; n += apart) {
                Floats samples = load(from + n);
                keep_in_register(samples);
#pragma GCC unroll 8
                for (int v = 0; v < vectors; ++v)
                    if (const int tap = n - v * apart; tap >= 0 && tap < taps)
                        sums[tap / apart % 2][v] += samples * weights[tap];
            }
#pragma GCC unroll 8
        for (int v = 0; v < vectors; ++v)
            store(out + first + v * lanes / 2, sums[0][v] + sums[1][v]);
    }
}

} // namespace

void demodulate(const Demodulation& settings, const Complex* samples, std::ptrdiff_t count,
                double start, double phase, Complex* spectrum, Complex* ramped) {
    const int bins = settings.bins;
    Workspace work;
    Complex* mixed = work.get<Complex>(bins * settings.step + 2 * demodulator_reach + block);
    Complex* window = work.get<Complex>(bins + block);
    const auto mix_from = [&](std::ptrdiff_t origin, std::ptrdiff_t length, Complex* out) {
        const std::ptrdiff_t first = std::clamp<std::ptrdiff_t>(-origin, 0, length);
        const std::ptrdiff_t last = std::clamp<std::ptrdiff_t>(count - origin, first, length);
        std::fill(out, out + first, Complex());
        std::fill(out + last, out + length, Complex());
        if (first < last)
            mix(settings, samples + origin + first, last - first,
                phase + settings.frequency * (origin + first - start), out + first);
    };

    double early_samples = 0; // Of the window.
    if (const double drift = (settings.step - 1) * bins;
        std::abs(drift) < negligible_drift_samples) {
        early_samples = (start - std::round(start)) + drift / 2; // Whatever the origin of `start`.
        mix_from(std::llround(start), bins, window);
    } else {
        const std::ptrdiff_t origin = std::ptrdiff_t(std::floor(start)) - demodulator_reach;
        const std::ptrdiff_t length = bins * settings.step + 2 * demodulator_reach + block;
        mix_from(origin, length, mixed);
        const bool follows = origin >= 0 && origin + length + bins + block <= count;
        interpolate(mixed, start - origin, settings.step, bins, window,
                    {spectrum, follows ? samples + origin + length : spectrum});
    }
    const auto transform = [&, lowest = (settings.first_bin % bins + bins) % bins](Complex* out) {
        Fft::of_size(bins).forward(window, mixed);
        if (early_samples == 0)
            return void(std::rotate_copy(mixed, mixed + lowest, mixed + bins, out));
        // In runs over which the frequency only rises.
        for (int done = 0, length; done < bins; done += length) {
            const int bin = (lowest + done) % bins, half = (bins + 1) / 2;
            const double turns = early_samples / bins;
            length = std::min((bin < half ? half : bins) - bin, bins - done);
            rotate(mixed + bin, length, turns, turns * (bin < half ? bin : bin - bins), false,
                   out + done);
        }
    };
    transform(spectrum);
    if (ramped) {
        Samples(bins, window).multiply_by_time();
        transform(ramped);
    }
}

} // namespace gr::ici
