#include <gnuradio/ici/fec/qam.h>

#include "core/simd_bytes.h"
#include "fec/pam.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace gr::ici {

using namespace simd;

namespace {

constexpr float least_noise = 1e-20f, sure_nats = 40;
constexpr float certain_nats = 14; // A point that is less likely by this has a weight below 1e-6.

// e^-x for x from 0 to sure_nats, within 1e-5 of its value.
ICI_INLINE Floats exp_minus(Floats x) {
    const Floats octaves = x * 1.442695041f;
    const Ints whole = __builtin_convertvector(octaves + 0.5f, Ints);
    const Floats r = (__builtin_convertvector(whole, Floats) - octaves) * 0.693147181f;
    const Floats series = 1 + r * (1 + r * (0.5f + r * (1 / 6.f + r * (1 / 24.f + r / 120))));
    return series * Floats((127 - whole) << 23);
}

// A square constellation's size is known when compiling, so its costs can stay in registers.
template <int PartBits>
struct Square {
    static constexpr int part_bits = PartBits, parts = 2, most_points = 1 << PartBits;
    Complex points[most_points];

    explicit Square(const Constellation& given) { std::copy_n(given.points, most_points, points); }
    static constexpr int bits() { return 2 * PartBits; }
};

struct AnyPoints : Constellation {
    static constexpr int parts = 1, most_points = 1 << max_cell_bits;
};

// Calls `body` with a copy of the constellation, which no store can be feared to change.
template <typename Body>
void with_points(const Constellation& given, Body body) {
    switch (given.parts == 2 ? given.part_bits : 0) {
    case 1:
        return body(Square<1>(given));
    case 2:
        return body(Square<2>(given));
    case 3:
        return body(Square<3>(given));
    case 4:
        return body(Square<4>(given));
    default:
        return body(AnyPoints{given});
    }
}

// Minus the log-likelihood of each point as this part of the cells, up to a constant.
template <typename Points>
ICI_INLINE void weigh_points(const Points& constellation, int part, Complexes cells, Floats noise,
                             Floats* costs) {
    constexpr bool real = Points::parts == 2;
    if (real)
        cells.re = cells.im = part ? cells.im : cells.re;
    Floats precision = 1 / max(broadcast(least_noise), noise);
    cells = cells * (2 * precision);
    const Ints usable = abs(cells.re) + abs(cells.im) <= 1e-4f * std::numeric_limits<float>::max();
    cells = {usable ? cells.re : 0, usable ? cells.im : 0};
    precision = usable ? precision : 0;
    for (int n = 0; n < 1 << constellation.part_bits; ++n) {
        const float re = constellation.points[n].real(), im = constellation.points[n].imag();
        costs[n] = real ? re * re * precision - re * cells.re
                        : (re * re + im * im) * precision - re * cells.re - im * cells.im;
    }
}

// Writes each cell's mean and variance; `weigh(at, part, costs)` gives its points' costs in nats.
template <typename Points, typename Weigh>
void write_moments(const Points constellation, std::ptrdiff_t count, Complex* means,
                   float* variances, Weigh weigh) {
    for_each_span(count, [&](auto at) {
        const int size = 1 << constellation.part_bits;
        Complexes cell;
        Floats variance{}, weights[Points::most_points];
#pragma GCC unroll 2
        for (int part = 0; part < constellation.parts; ++part) {
            weigh(at, part, weights);
            Floats least = weights[0], total{}, spread{};
            for (int n = 1; n < size; ++n)
                least = min(weights[n], least);
            Complexes mean;
            Ints rivals = Ints{} - 1;
            for (int n = 0; n < size; ++n)
                rivals -= weights[n] < least + certain_nats;
            if (!sign_bits(Bytes(rivals != 0))) { // As most cells are, away from a fade.
                for (int n = 0; n < size; ++n) {
                    const Complexes point = broadcast(constellation.points[n]);
                    const Ints best = weights[n] == least;
                    mean = {best ? point.re : mean.re, best ? point.im : mean.im};
                }
                cell = part ? Complexes{cell.re, mean.re} : mean;
                continue;
            }
#pragma GCC unroll 4
            for (int n = 0; n < size; ++n) {
                total += weights[n] = exp_minus(min(weights[n] - least, broadcast(sure_nats)));
                mean = mean + broadcast(constellation.points[n]) * weights[n];
            }
            const Floats scale = 1 / total;
            mean = mean * scale;
            for (int n = 0; n < size; ++n) {
                const Complexes error = broadcast(constellation.points[n]) - mean;
                spread += weights[n] * (Points::parts == 2 ? error.re * error.re : norm(error));
            }
            variance += spread * scale;
            cell = part ? Complexes{cell.re, mean.re} : mean;
        }
        at.write(means, cell);
        at.write(variances, variance);
    });
}

template <typename Points>
void write_llrs(const Points constellation, const Complex* cells, const float* noise,
                std::ptrdiff_t count, float* llrs) {
    for_each_span(count, [&](auto at) {
        const int bits = constellation.bits();
        Floats costs[Points::most_points], by_bit[max_cell_bits] = {};
#pragma GCC unroll 2
        for (int part = 0; part < constellation.parts; ++part) {
            weigh_points(constellation, part, at.read(cells), at.read(noise), costs);
            int bit = part;
            // The highest bit splits the points in two. The better of each pair goes on.
#pragma GCC unroll 4
            for (int level = constellation.part_bits - 1; level >= 0; --level) {
                const int half = 1 << level;
                Floats zero = costs[0], one = costs[half];
                for (int n = 0; n < half; ++n) {
                    zero = min(costs[n], zero);
                    one = min(costs[half + n], one);
                    costs[n] = min(costs[n], costs[half + n]);
                }
                by_bit[bit] = one - zero;
                bit += constellation.parts;
            }
        }
        // Two bits at a time, as if they were a complex number, halves the stores.
        float* out = llrs + at.first * bits;
        for (int bit = 0; bit + 1 < bits; bit += 2) {
            Complex pairs[lanes];
            store_complex(pairs, {by_bit[bit], by_bit[bit + 1]});
#pragma GCC unroll 16
            for (int lane = 0; lane < at.count; ++lane)
                std::memcpy(out + lane * bits + bit, pairs + lane, sizeof(Complex));
        }
        for (int lane = 0; bits % 2 && lane < at.count; ++lane)
            out[lane * bits + bits - 1] = by_bit[bits - 1][lane];
    });
}

} // namespace

void demap(const Constellation& constellation, const Complex* cells, const float* noise,
           std::ptrdiff_t count, float* llrs) {
    with_points(constellation, [=](auto points) { write_llrs(points, cells, noise, count, llrs); });
}

void remap(const Constellation& constellation, const float* llrs, std::ptrdiff_t count,
           Complex* means, float* variances) {
    const int bits = constellation.bits(), parts = constellation.parts;
    const auto weigh = [=](auto at, int part, Floats* costs) {
        costs[0] = Floats{};
        for (int bit = bits - parts + part, size = 1; bit >= 0; bit -= parts, size *= 2) {
            Floats llr{};
            for (int lane = 0; lane < at.count; ++lane)
                llr[lane] = llrs[(at.first + lane) * bits + bit];
            llr = llr == llr ? min(max(llr, broadcast(-sure_nats)), broadcast(sure_nats)) : 0;
            for (int n = 0; n < size; ++n)
                costs[size + n] = costs[n] + llr;
        }
    };
    with_points(constellation,
                [=](auto points) { write_moments(points, count, means, variances, weigh); });
}

void posterior(const Constellation& constellation, const Complex* cells, const float* noise,
               std::ptrdiff_t count, Complex* means, float* variances) {
    with_points(constellation, [=](auto points) {
        write_moments(points, count, means, variances, [=](auto at, int part, Floats* costs) {
            weigh_points(points, part, at.read(cells), at.read(noise), costs);
        });
    });
}

// In fixed point.
namespace {

using Words = std::uint32_t __attribute__((vector_size(vector_bytes))); // Each is one axis.
static_assert(sizeof(CellLlrs) == sizeof(Complex) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);

template <int AxisBits>
void demap_cells(const Complex* estimates, const float* precisions, int count, CellLlrs* llrs) {
    const float unit = level_unit(AxisBits);
    // Both axes are alike, so real and imaginary parts stay side by side.
    const auto demap_half = [=](Floats parts, Floats scale) {
        Ints bits[4] = {};
        axis_llrs<AxisBits>(parts * (1 / unit), scale, [&](int bit, Floats size, Floats sign) {
            bits[bit] = nearest(copy_sign(size, sign));
        });
        return join_bytes(bits);
    };
    for_each_span(count, [=](auto at) {
        const Floats scale = at.read(precisions) * (4 * unit * unit * llr_units_per_nat);
        Floats parts[2] = {};
        std::memcpy(parts, estimates + at.first, at.count * sizeof(Complex));
        const Ints words[] = {demap_half(parts[0], shuffle<zip_low<lanes>>(scale, scale)),
                              demap_half(parts[1], shuffle<zip_high<lanes>>(scale, scale))};
        std::memcpy(llrs + at.first, words, at.count * sizeof(CellLlrs));
    });
}

template <int AxisBits>
void remap_cells(const CellLlrs* llrs, KnownCells known, int count, Complex* means,
                 float* variances) {
    const float unit = level_unit(AxisBits);
    for_each_span(count, [=](auto at) {
        const Complexes words = at.read(reinterpret_cast<const Complex*>(llrs));
        Floats mean[2], variance{};
#pragma GCC unroll 2
        for (int axis = 0; axis < 2; ++axis) {
            const auto [level, spread] = axis_moments<AxisBits>([&](int bit) {
                const Ints llr = Ints(Words(axis ? words.im : words.re) << (24 - 8 * bit)) >> 24;
                return soft_bit(__builtin_convertvector(llr, Floats));
            });
            mean[axis] = level;
            variance += spread;
        }
        const Floats scale = at.read(known.data) * unit;
        at.write(means, Complexes{mean[0] * scale + at.read(known.values), mean[1] * scale});
        at.write(variances, variance * scale * scale);
    });
}

} // namespace

void demap(int bits_per_cell, const Complex* estimates, const float* precisions, int count,
           CellLlrs* llrs) {
    constexpr decltype(&demap_cells<1>) by_size[] = {demap_cells<1>, demap_cells<2>, demap_cells<3>,
                                                     demap_cells<4>};
    by_size[bits_per_cell / 2 - 1](estimates, precisions, count, llrs);
}

void remap(int bits_per_cell, const CellLlrs* llrs, KnownCells known, int count, Complex* means,
           float* variances) {
    constexpr decltype(&remap_cells<1>) by_size[] = {remap_cells<1>, remap_cells<2>, remap_cells<3>,
                                                     remap_cells<4>};
    by_size[bits_per_cell / 2 - 1](llrs, known, count, means, variances);
}

float entropy_bits(const Llr* llrs, int count) {
    // In 255ths of a bit, for magnitudes of 0, 1 and 2, 3 and 4, and so on.
    static const SixteenBytes table = [] {
        SixteenBytes entropies{-1};
        for (int pair = 1; pair < 15; ++pair) {
            const double nats = (2 * pair - 0.5) / llr_units_per_nat, rest = 1 - nats / 8;
            const double bits = 0.75 * std::pow(1 - nats * nats / 128, 16) + 0.25 * rest * rest;
            entropies[pair] = std::lround(255 * bits);
        }
        return entropies;
    }();
    Words total{};
    for (int first = 0; first < count; first += vector_bytes) {
        Bytes some = Bytes{} + std::int8_t{llr_limit};
        if (first + vector_bytes <= count)
            some = load<Bytes>(llrs + first);
        else
            std::memcpy(&some, llrs + first, count - first);
        const auto pairs = min(UnsignedBytes(magnitude(some) + 1) >> 1, UnsignedBytes{} + 15);
        const auto words = Words(look_up(table, Bytes(pairs)));
        const Words halves = (words & 0x00ff00ff) + (words >> 8 & 0x00ff00ff);
        total += (halves & 0xffff) + (halves >> 16);
    }
    return sum(__builtin_convertvector(Ints(total), Floats)) / 255;
}

} // namespace gr::ici
