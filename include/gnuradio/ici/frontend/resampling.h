// The two stages of the tuner. Neither keeps state, so any split of a stream gives the same result.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

// An overlap-save filter that also shifts and resamples: it takes `in_size` samples to the
// frequency domain, and brings the bins that it keeps back as `out_size` samples.
struct BandFilter {
    int in_size, out_size;
    int in_margin, out_margin; // At each end of a block; in the same proportion as the sizes.
    int centre_bin;            // The input bin that moves to zero, from 0 to in_size - 1.
    int half_width;            // Bins kept each side of it; under out_size / 2.
    const Complex* response;   // 2 * half_width + 1 gains, lowest frequency first.
    const Complex* rotation;   // out_hop() factors for the output: a shift by part of a bin.

    int in_hop() const { return in_size - 2 * in_margin; }
    int out_hop() const { return out_size - 2 * out_margin; }
};

// Reads in_size samples and writes out_hop(), each multiplied by `phase`.
void filter_block(const BandFilter& filter, const Complex* in, Complex phase, Complex* out);

constexpr int interpolator_taps = 8;
constexpr int interpolator_phase_bits = 11;
constexpr int interpolator_phases = 1 << interpolator_phase_bits;

// out[n] weighs the taps from in[t >> 32] on, with t = start + n * step, by the row of `weights`
// that the top bits of t's fraction pick. A row holds each weight twice, for I and for Q.
void interpolate(const Complex* in, const float* weights, std::uint64_t start, std::uint64_t step,
                 std::ptrdiff_t count, Complex* out);

} // namespace gr::ici
