#include <gnuradio/ici/frontend/conditioning.h>

#include "core/simd.h"
#include <gnuradio/ici/core/fft.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::ici {
namespace {

using simd::Floats;

constexpr float largest_sample = 1e12f;

template <int Distance>
constexpr int partner(int lane) {
    return lane ^ Distance;
}

constexpr auto add = [](Floats a, Floats b) { return a + b; };

// Combines the lanes that are a multiple of `Closest` apart.
template <int Closest, int Distance = simd::lanes / 2, typename Combine>
ICI_INLINE Floats fold(Floats x, Combine combine) {
    if constexpr (Distance < Closest)
        return x;
    else
        return fold<Closest, Distance / 2>(combine(x, simd::shuffle<partner<Distance>>(x, x)),
                                           combine);
}

// I in lane 0 and Q in lane 1.
struct CellSums {
    Floats sum{}, squares{}, products{}, highest, lowest;
};

ICI_INLINE CellSums sum_cell(const Complex* samples, int cell) {
    CellSums sums;
    sums.highest = sums.lowest = simd::load(samples);
    for (int n = 0; n < cell; n += simd::lanes) {
        const Floats a = simd::load(samples + n), b = simd::load(samples + n + simd::lanes / 2);
        sums.sum += a + b;
        sums.squares += a * a + b * b;
        sums.products += a * simd::shuffle<partner<1>>(a, a) + b * simd::shuffle<partner<1>>(b, b);
        sums.highest = simd::max(sums.highest, simd::max(a, b));
        sums.lowest = simd::min(sums.lowest, simd::min(a, b));
    }
    return {fold<2>(sums.sum, add), fold<2>(sums.squares, add), fold<2>(sums.products, add),
            fold<2>(sums.highest, simd::max<Floats>), fold<2>(sums.lowest, simd::min<Floats>)};
}

// E[x - limit | x > limit] for a standard normal x.
float mean_excess(float limit) {
    constexpr int lowest = -4, highest = 8, steps = 32;
    static const auto table = [] {
        std::array<float, (highest - lowest) * steps + 2> values;
        for (std::size_t index = 0; index < values.size(); ++index) {
            const double x = lowest + double(index) / steps;
            values[index] =
                std::sqrt(2 / pi) * std::exp(-x * x / 2) / std::erfc(x / std::sqrt(2)) - x;
        }
        return values;
    }();
    if (!(limit > lowest && limit < highest))
        return limit > 0 ? 1 / (limit + 2 / limit) : -limit;
    const float place = (limit - lowest) * steps;
    const int index = int(place);
    return table[index] + (place - index) * (table[index + 1] - table[index]);
}

int zero_unusable(Complex* samples, int count) {
    int zeroed = 0;
    for (Complex* sample = samples; sample < samples + count; ++sample)
        if (!(std::abs(sample->real()) < largest_sample &&
              std::abs(sample->imag()) < largest_sample)) {
            *sample = 0;
            ++zeroed;
        }
    return zeroed;
}

} // namespace

CellSummary measure_cells(Complex* samples, std::ptrdiff_t cells, int cell, std::ptrdiff_t summed,
                          float* variances, float* crests) {
    CellSummary summary;
    const double share = 1.0 / cell;
    double total = 0, total_of_squares = 0;
    for (std::ptrdiff_t index = 0; index < cells; ++index, samples += cell) {
        CellSums sums = sum_cell(samples, cell);
        if (!(sums.squares[0] + sums.squares[1] < largest_sample * largest_sample)) {
            summary.zeroed += zero_unusable(samples, cell);
            sums = sum_cell(samples, cell);
        }
        const double i = sums.sum[0], q = sums.sum[1], ii = sums.squares[0], qq = sums.squares[1];
        const double variance = std::max((ii + qq - (i * i + q * q) * share) * share, 0.0);
        variances[index] = float(variance);
        const Floats mean = sums.sum * float(share);
        const Floats reach = simd::max(sums.highest - mean, mean - sums.lowest);
        const float furthest = std::max(reach[0], reach[1]);
        crests[index] = variances[index] > 0 ? 2 * furthest * furthest / variances[index] : 0;
        if (index >= summed)
            continue;
        summary.sum += std::complex<double>(i, q);
        summary.sum_of_squares += std::complex<double>(ii - qq, 2.0 * sums.products[0]);
        summary.energy += ii + qq;
        const Floats peaks = simd::max(sums.highest, -sums.lowest);
        const float peak = std::max(peaks[0], peaks[1]);
        if (peak > summary.peak) {
            summary.peak = peak;
            summary.cells_at_peak = 0;
        }
        summary.cells_at_peak += peak == summary.peak;
        total += variance;
        total_of_squares += variance * variance;
    }
    summary.effective_cells = total_of_squares > 0 ? total * total / total_of_squares : 0;
    return summary;
}

std::vector<int> find_jumps(const float* powers, int count, float jump, float flat) {
    const auto is_flat = [&](const float* p) {
        const auto alike = [&](float a, float b) { return a < flat * b && b < flat * a; };
        return alike(p[0], p[1]) && alike(p[1], p[2]);
    };
    std::vector<int> found;
    for (int index = 3; index + 3 < count; ++index) {
        const float before = powers[index - 1], after = powers[index + 1];
        if (std::max(before, after) > jump * std::min(before, after) &&
            is_flat(powers + index - 3) && is_flat(powers + index + 1))
            found.push_back(index);
    }
    return found;
}

float strongest_line(const float* power, int size, int first, int groups, int group) {
    float strongest = 0, sum_before = 0, sum_here = 0, peak_here = 0;
    for (int index = 0, bin = first; index < groups; ++index) {
        float sum = 0, peak = 0;
        for (int n = 0; n < group; ++n, bin = bin + 1 == size ? 0 : bin + 1) {
            sum += power[bin];
            peak = std::max(peak, power[bin]);
        }
        if (index >= 2 && peak_here > 0)
            strongest = std::max(strongest, peak_here * group / std::max(sum_before, sum));
        sum_before = std::exchange(sum_here, sum);
        peak_here = peak;
    }
    return strongest;
}

BandLevels band_levels(const float* power, int size, int first, int groups, int group) {
    constexpr float stands_out = 6; // Over the median. Fading seldom lifts a group further.
    std::vector<float> sums(groups);
    for (int index = 0, bin = first; index < groups; ++index)
        for (int n = 0; n < group; ++n, bin = bin + 1 == size ? 0 : bin + 1)
            sums[index] += power[bin];
    std::nth_element(sums.begin(), sums.begin() + groups / 2, sums.end());
    const float median = sums[groups / 2];
    float peak = 0, total = 0, counted = 0;
    for (const float sum : sums) {
        peak = std::max(peak, sum);
        total += sum <= stands_out * median ? sum : 0;
        counted += sum <= stands_out * median;
    }
    return {peak > 0 ? peak / median : 0, total * groups / counted};
}

void sum_periodograms(const Complex* samples, int frames, std::ptrdiff_t hop, const float* window,
                      int size, float* power) {
    thread_local Scratch<Complex> frame_scratch, spectrum_scratch;
    Complex* frame = frame_scratch.get(size);
    Complex* spectrum = spectrum_scratch.get(size);
    const Fft& fft = Fft::of_size(size);
    std::fill_n(power, size, 0.0f);
    for (int index = 0; index < frames; ++index) {
        const Complex* from = samples + index * hop;
        simd::for_each_span(size,
                            [&](auto at) { at.write(frame, at.read(from) * at.read(window)); });
        fft.forward(frame, spectrum);
        simd::for_each_span(
            size, [&](auto at) { at.write(power, at.read(power) + norm(at.read(spectrum))); });
    }
}

void correlate_cells(const Complex* samples, std::ptrdiff_t cells, const Complex* wave, int cell,
                     Complex* out) {
    for (std::ptrdiff_t index = 0; index < cells; ++index, samples += cell) {
        simd::Complexes sum;
        simd::for_each_span(
            cell, [&](auto at) { sum = sum + times_conj(at.read(samples), at.read(wave)); });
        out[index] = {fold<1>(sum.re, add)[0], fold<1>(sum.im, add)[0]};
    }
}

void subtract_wave(Complex* samples, std::ptrdiff_t cells, const Complex* wave, int cell,
                   const Complex* amplitudes) {
    for (std::ptrdiff_t index = 0; index < cells; ++index, samples += cell) {
        const simd::Complexes amplitude = simd::broadcast(amplitudes[index]);
        simd::for_each_span(cell, [&](auto at) {
            at.write(samples, at.read(samples) - at.read(wave) * amplitude);
        });
    }
}

void subtract_filtered(Complex* samples, std::ptrdiff_t count, const Complex* before, int reach,
                       const Complex* response, int size) {
    thread_local Scratch<Complex> scratches[3];
    Complex *frame = scratches[0].get(size), *spectrum = scratches[1].get(size);
    Complex* passed = scratches[2].get(size);
    const Fft& fft = Fft::of_size(size);
    std::copy_n(before, reach, frame);
    for (std::ptrdiff_t hop; count > 0; count -= hop, samples += hop) {
        hop = std::min<std::ptrdiff_t>(count, size - 2 * reach);
        std::fill(std::copy_n(samples, hop + reach, frame + reach), frame + size, Complex{});
        fft.forward(frame, spectrum);
        simd::for_each_span(
            size, [&](auto at) { at.write(spectrum, at.read(spectrum) * at.read(response)); });
        fft.inverse(spectrum, passed);
        simd::for_each_span(
            hop, [&](auto at) { at.write(samples, at.read(samples) - at.read(passed + reach)); });
        std::copy_n(frame + hop, reach, frame);
    }
}

void restore_clipped(Complex* samples, std::ptrdiff_t count, const std::int64_t* places,
                     const float* rails, std::ptrdiff_t clipped, const Complex* precision,
                     int sweeps) {
    // Dot products with these give the I and the Q of a sample's error from its prediction.
    constexpr int span = 2 * (2 * declip_reach + 2);
    float weights[2][span] = {};
    const float centre = precision[declip_reach].real(), sigma = std::sqrt(0.5f / centre);
    for (int n = 0; n <= 2 * declip_reach; ++n) {
        const Complex tap = precision[2 * declip_reach - n] / centre;
        weights[0][2 * n] = weights[1][2 * n + 1] = tap.real();
        weights[1][2 * n] = tap.imag();
        weights[0][2 * n + 1] = -tap.imag();
    }
    float* values = reinterpret_cast<float*>(samples);
    for (int sweep = 0; sweep < sweeps; ++sweep)
        for (std::ptrdiff_t index = 0; index < clipped; ++index) {
            const std::int64_t place = places[index];
            if (place < 2 * declip_reach || place / 2 + declip_reach + 2 > count)
                continue;
            const float* around = values + 2 * (place / 2 - declip_reach);
            Floats error{};
            for (int n = 0; n < span; n += simd::lanes)
                error += simd::load(around + n) * simd::load(weights[place % 2] + n);
            const float predicted = values[place] - fold<1>(error, add)[0];
            const float outwards = std::copysign(sigma, rails[index]);
            values[place] =
                rails[index] + outwards * mean_excess((rails[index] - predicted) / outwards);
        }
}

void subtract_image(Complex* samples, std::ptrdiff_t count, Complex weight) {
    const simd::Complexes weights = simd::broadcast(weight);
    simd::for_each_span(count, [&](auto at) {
        const simd::Complexes x = at.read(samples);
        at.write(samples, x - times_conj(weights, x));
    });
}

} // namespace gr::ici
