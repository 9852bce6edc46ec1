#include <gnuradio/ici/frontend/resampling.h>

#include "core/simd.h"
#include <gnuradio/ici/core/fft.h>

#include <algorithm>

namespace gr::ici {
namespace {

// out[k] = gains[k] * spectrum[(first + k) mod size]. Past the input's edge lies its other edge.
void take_bins(const Complex* spectrum, int size, int first, const Complex* gains, int count,
               Complex* out) {
    for (int done = 0; done < count;) {
        const int from = ((first + done) % size + size) % size;
        const int run = std::min(count - done, size - from);
        simd::for_each_span(run, [&](auto at) {
            at.write(out + done, at.read(spectrum + from) * at.read(gains + done));
        });
        done += run;
    }
}

} // namespace

void filter_block(const BandFilter& filter, const Complex* in, Complex phase, Complex* out) {
    thread_local Scratch<Complex> first_scratch, second_scratch;
    const int longest = std::max(filter.in_size, filter.out_size), half = filter.half_width;
    Complex* first = first_scratch.get(longest);
    Complex* second = second_scratch.get(longest);

    std::copy_n(in, filter.in_size, first);
    Fft::of_size(filter.in_size).forward(first, second);

    Complex* negative = first + filter.out_size - half;
    take_bins(second, filter.in_size, filter.centre_bin, filter.response + half, half + 1, first);
    std::fill(first + half + 1, negative, Complex{});
    take_bins(second, filter.in_size, filter.centre_bin - half, filter.response, half, negative);
    Fft::of_size(filter.out_size).inverse(first, second);

    const Complex* kept = second + filter.out_margin;
    const simd::Complexes turn = simd::broadcast(phase);
    simd::for_each_span(filter.out_hop(), [&](auto at) {
        at.write(out, at.read(kept) * (at.read(filter.rotation) * turn));
    });
}

void interpolate(const Complex* in, const float* weights, std::uint64_t start, std::uint64_t step,
                 std::ptrdiff_t count, Complex* out) {
    // Two samples wide on every path: wider vectors would lose their gain in the final sum.
    using Pair = float __attribute__((vector_size(16)));
    for (std::ptrdiff_t n = 0; n < count; ++n, start += step) {
        const Complex* taps = in + (start >> 32);
        const std::uint32_t phase = std::uint32_t(start) >> (32 - interpolator_phase_bits);
        const float* row = weights + phase * 2 * interpolator_taps;
        Pair sum{};
        for (int tap = 0; tap < interpolator_taps; tap += 2)
            sum += simd::load<Pair>(taps + tap) * simd::load<Pair>(row + 2 * tap);
        out[n] = {sum[0] + sum[2], sum[1] + sum[3]};
    }
}

} // namespace gr::ici
