#include <gnuradio/ici/channel/emulator.h>

#include "core/simd.h"

#include <algorithm>
#include <cmath>

namespace gr::ici {

using namespace simd;

namespace {

using Words = std::uint32_t __attribute__((vector_size(vector_bytes)));

// Samples worked on at a time, so that every intermediate stays in the first-level cache.
constexpr int tile = 512;

template <typename Vector>
ICI_INLINE Vector lane_numbers() {
    Vector numbers;
    for (int lane = 0; lane < lanes; ++lane)
        numbers[lane] = lane;
    return numbers;
}

ICI_INLINE Floats to_floats(Ints x) {
    return __builtin_convertvector(x, Floats);
}

// Taylor's series, right to 1e-7 within a quarter turn of zero.
ICI_INLINE Floats small_sine(Floats x) {
    const Floats square = x * x;
    Floats series = broadcast(-1.0f / 39916800);
    for (const float term : {1.0f / 362880, -1.0f / 5040, 1.0f / 120, -1.0f / 6, 1.0f})
        series = series * square + term;
    return series * x;
}

// exp(2 pi j phase / 2^32)
ICI_INLINE Complexes phasor(Words phase) {
    const auto cosine = [](Words turn) {
        return small_sine(float(pi / 2) - abs(to_floats(Ints(turn))) * float(pi / 0x1p31));
    };
    return {cosine(phase), cosine(phase - (1u << 30))};
}

// The top 32 bits of a tone's phase, for up to `tile` samples from `first`.
ICI_INLINE void fill_phases(Tone tone, std::ptrdiff_t first, std::uint32_t* phases, int count) {
    std::uint64_t phase = tone.phase + first * tone.step;
    for (int n = 0; n < count; ++n, phase += tone.step)
        phases[n] = phase >> 32;
}

// Natural logarithm of positive, normal numbers: the series of artanh on the mantissa.
ICI_INLINE Floats logarithm(Floats x) {
    constexpr int root_half_bits = 0x3f3504f3;
    const Ints exponent = (Ints(x) - root_half_bits) >> 23;
    const Floats mantissa = Floats(Words(x) - (Words(exponent) << 23));
    const Floats s = (mantissa - 1) / (mantissa + 1), square = s * s;
    Floats series = broadcast(2.0f / 9);
    for (const float term : {2.0f / 7, 2.0f / 5, 2.0f / 3, 2.0f})
        series = series * square + term;
    return series * s + to_floats(exponent) * 0.69314718f;
}

// Threefry-2x32 with 20 rounds (Salmon et al., 2011): turns a counter into 64 random bits.
ICI_INLINE void threefry(std::uint64_t key, Words& a, Words& b) {
    constexpr int rotations[8] = {13, 15, 26, 6, 17, 29, 16, 24};
    const std::uint32_t low = key, high = key >> 32;
    const std::uint32_t keys[3] = {low, high, low ^ high ^ 0x1bd11bda};
    a += keys[0];
    b += keys[1];
#pragma GCC unroll 20
    for (int round = 0; round < 20; ++round) {
        a += b;
        b = (b << rotations[round % 8] | b >> (32 - rotations[round % 8])) ^ a;
        if (round % 4 == 3) {
            const std::uint32_t injection = round / 4 + 1;
            a += keys[injection % 3];
            b += keys[(injection + 1) % 3] + injection;
        }
    }
}

// Real taps on interleaved complex samples. Taps a whole vector apart share their loads, which
// would otherwise set the pace, since most of them straddle two cache lines.
void filter_samples(const Complex* in, const float* filter, Complex* out, int count) {
    constexpr int stride = lanes / 2, groups = delay_filter_taps / stride, unroll = 8;
    static_assert(delay_filter_taps % stride == 0);
    int n = 0;
    for (; n + unroll * stride <= count; n += unroll * stride) {
        Floats sums[unroll] = {};
        for (int shift = 0; shift < stride; ++shift) {
#pragma GCC unroll 20
            for (int group = 0; group < groups; ++group) {
#pragma GCC unroll 8
                for (int v = 0; v < unroll; ++v)
                    sums[v] += filter[shift + group * stride] *
                               load(in + n + shift + (group + v) * stride);
            }
        }
        for (int v = 0; v < unroll; ++v)
            store(out + n + v * stride, sums[v]);
    }
    // The rest, summed in the same order so that it rounds alike.
    for_each_span(2 * (count - n), [&](auto at) {
        Floats total{};
        for (int shift = 0; shift < stride; ++shift)
            for (int k = shift; k < delay_filter_taps; k += stride)
                total += filter[k] * at.read(reinterpret_cast<const float*>(in + n + k));
        at.write(reinterpret_cast<float*>(out + n), total);
    });
}

// sum[n] += gain[position + n] * delayed[n], where position 0 is knot 1.
void add_faded(const Complex* knots, int step, std::ptrdiff_t position, const Complex* delayed,
               Complex* sum, int count) {
    const Floats ramp = lane_numbers<Floats>();
    const float scale = 1.0f / step;
    const Complex* k = knots + position / step;
    for (int n = 0, within = position % step; n < count; ++k, within = 0) {
        const int run = std::min(step - within, count - n);
        // From differences, so that equal knots give exactly their value.
        const Complex before = k[0] - k[1], next = k[2] - k[1], last = k[3] - k[1];
        const Complex square = (before + next) * 0.5f;
        const Complex cube = (last - 3.0f * next - before) * (1.0f / 6);
        const Complexes c0 = broadcast(k[1]), c1 = broadcast(next - square - cube),
                        c2 = broadcast(square), c3 = broadcast(cube);
        for_each_span(run, [&](auto at) {
            const Floats u = (ramp + float(within + at.first)) * scale;
            const Complexes gain = ((c3 * u + c2) * u + c1) * u + c0;
            at.write(sum + n, at.read(sum + n) + gain * at.read(delayed + n));
        });
        n += run;
    }
}

} // namespace

void sum_tones(const Tone* tones, int tone_count, Complex* out, std::ptrdiff_t count) {
    alignas(64) std::uint32_t phases[tile] = {};
    for (std::ptrdiff_t first = 0; first < count; first += tile) {
        const int run = std::min<std::ptrdiff_t>(tile, count - first);
        const int vectors = (run + lanes - 1) / lanes;
        Complexes sums[tile / lanes];
        for (int tone = 0; tone < tone_count; ++tone) {
            fill_phases(tones[tone], first, phases, vectors * lanes);
            for (int v = 0; v < vectors; ++v)
                sums[v] = sums[v] + phasor(load<Words>(phases + v * lanes));
        }
        for_each_span(run, [&](auto at) { at.write(out + first, sums[at.first / lanes]); });
    }
}

void apply_paths(const Complex* in, std::ptrdiff_t in_length, const PathDelay* delays,
                 const GainKnots& gains, const Tone* carriers, Complex* out, std::ptrdiff_t count) {
    thread_local Scratch<Complex> scratch;
    Complex* filtered = scratch.get((gains.rx + 1) * tile);
    Complex* sums = filtered + tile;
    alignas(64) std::uint32_t phases[tile];

    for (std::ptrdiff_t first = 0; first < count; first += tile) {
        const int run = std::min<std::ptrdiff_t>(tile, count - first);
        for (int t = 0; t < gains.tx; ++t) {
            std::fill_n(sums, gains.rx * tile, Complex{});
            for (int p = 0; p < gains.paths; ++p) {
                const Complex* delayed = in + t * in_length + delays[p].start + first;
                if (delays[p].filter) {
                    filter_samples(delayed, delays[p].filter, filtered, run);
                    delayed = filtered;
                }
                for (int r = 0; r < gains.rx; ++r)
                    add_faded(gains.values + ((r * gains.tx + t) * gains.paths + p) * gains.length,
                              gains.step, gains.offset + first, delayed, sums + r * tile, run);
            }
            const bool turns = carriers[t].phase || carriers[t].step;
            if (turns)
                fill_phases(carriers[t], first, phases, run);
            for (int r = 0; r < gains.rx; ++r) {
                Complex* antenna = out + r * count + first;
                for_each_span(run, [&](auto at) {
                    Complexes z = at.read(sums + r * tile);
                    if (turns)
                        z = z * phasor(at.template read_as<Words>(phases));
                    at.write(antenna, t ? at.read(antenna) + z : z);
                });
            }
        }
    }
}

void add_noise(std::uint64_t key, std::uint64_t first, float rms, Complex* samples,
               std::ptrdiff_t count) {
    const Words ramp = lane_numbers<Words>();
    for_each_span(count, [&](auto at) {
        const std::uint64_t index = first + at.first;
        Words a = ramp + std::uint32_t(index);
        Words b = std::uint32_t(index >> 32) - Words(a < ramp); // A true lane is -1: the carry.
        threefry(key, a, b);
        // Box and Muller's transform.
        Floats radius = -logarithm((to_floats(Ints(a >> 1)) + 0.5f) * 0x1p-31f);
        for (int lane = 0; lane < lanes; ++lane)
            radius[lane] = std::sqrt(radius[lane]);
        at.write(samples, at.read(samples) + phasor(b) * (radius * rms));
    });
}

void resample_clock(const Complex* in, std::int64_t origin, const float* filters, int phases,
                    double ratio, std::int64_t first, Complex* out, std::ptrdiff_t count) {
    constexpr int width = 2 * delay_filter_taps;
    for (std::ptrdiff_t n = 0; n < count; ++n) {
        const double place = double(first + n) * ratio * phases;
        const std::int64_t whole = std::int64_t(place);
        const float between = float(place - whole);
        const float* taps = filters + whole % phases * width;
        const float* window = reinterpret_cast<const float*>(in + (whole / phases - origin));
        Floats total{};
        for (int k = 0; k < width; k += lanes) {
            const Floats early = load(taps + k), late = load(taps + width + k);
            total += (early + (late - early) * between) * load(window + k);
        }
        Complex parts[lanes / 2];
        store(parts, total);
        for (int half = lanes / 4; half; half /= 2)
            for (int i = 0; i < half; ++i)
                parts[i] += parts[i + half];
        out[n] = parts[0];
    }
}

} // namespace gr::ici
