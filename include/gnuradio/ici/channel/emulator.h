// The channel emulator's kernels. None keeps state: each output sample depends only on its index
// and the input around it, so a stream may be cut anywhere.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

// Length of every fractional-delay filter.
constexpr int delay_filter_taps = 40;

// exp(2 pi j (phase + n step) / 2^64). Integer phases wrap exactly, however long the stream.
struct Tone {
    std::uint64_t phase, step;
};

// out[n] = the sum of the tones, for n below `count`.
void sum_tones(const Tone* tones, int tone_count, Complex* out, std::ptrdiff_t count);

// One path's delay: out[n] = sum over k of filter[k] in[start + n + k], or in[start + n] if the
// filter is null.
struct PathDelay {
    std::ptrdiff_t start;
    const float* filter;
};

// Path gains, shaped (rx, tx, paths, length), at every `step`-th sample. Output sample 0 lies
// `offset` samples after knot 1. Gains between knots are cubics through the nearest four.
struct GainKnots {
    const Complex* values;
    int rx, tx, paths;
    std::ptrdiff_t length;
    int step, offset;
};

// out[r, n] = sum over t and p of carrier_t[n] gain[r, t, p, n] (in[t] delayed by path p)[n].
// The rows of `in` are `in_length` apart, and those of `out` are `count` apart.
void apply_paths(const Complex* in, std::ptrdiff_t in_length, const PathDelay* delays,
                 const GainKnots& gains, const Tone* carriers, Complex* out, std::ptrdiff_t count);

// Adds samples `first` onwards of the complex Gaussian noise that `key` selects. The magnitude
// reaches 4.7 times its root mean square, which true noise passes once in 4e9 samples.
void add_noise(std::uint64_t key, std::uint64_t first, float rms, Complex* samples,
               std::ptrdiff_t count);

// out[n] = the input at time (first + n) ratio. in[0] is the first sample under the filter for time
// `origin`. Row i of `filters`, of `phases` + 1, interpolates at i / phases and has each tap twice.
void resample_clock(const Complex* in, std::int64_t origin, const float* filters, int phases,
                    double ratio, std::int64_t first, Complex* out, std::ptrdiff_t count);

} // namespace gr::ici
