// Each axis is a Gray PAM with levels +-1, +-3, ... Folding it about its middle gives the next
// smaller PAM, so both directions are one short recursion over the axis's bits.
#include <gnuradio/ici/fec/qam.h>

#include "core/simd.h"

#include <algorithm>
#include <cmath>

namespace gr::ici {

using namespace simd;

namespace {

constexpr int entropy_stride = 3; // One run of 16 cells in so many tells the uncertainty.

// A cell's LLRs lie together, a word for each axis, so the bit interleaver stays within the cache.
// Spans move them as they move the two parts of a complex number.
using Words = std::uint32_t __attribute__((vector_size(vector_bytes)));
using CellLlrs = Complex;
static_assert(sizeof(CellLlrs) == cell_places && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);

// Half the distance between neighbouring levels.
float level_unit(int axis_bits) {
    return std::sqrt(1.5f / ((1 << 2 * axis_bits) - 1));
}

ICI_INLINE Floats copy_sign(Floats magnitude, Floats sign) {
    return Floats(Ints(magnitude) | (Ints(sign) & INT32_MIN));
}

// Within 0.03 bit of the entropy of a bit whose LLR has this magnitude.
ICI_INLINE Floats entropy_bits(Floats magnitude) {
    const Floats u = max(
        1 - magnitude * magnitude * (1 / (128 * llr_units_per_nat * llr_units_per_nat)), Floats{});
    const Floats v = max(1 - magnitude * (1 / (8 * llr_units_per_nat)), Floats{});
    const Floats u4 = u * u * u * u, u16 = u4 * u4 * u4 * u4;
    return 0.75f * u16 + 0.25f * v * v;
}

template <int AxisBits>
float demap_cells(const CellMap map, const Complex* estimates, const float* precisions,
                  CellLlrs* llrs) {
    const float unit = level_unit(AxisBits);
    Floats uncertainty{}, cells{};
    for_each_span(map.carriers, [&](auto at) {
        const Complexes cell = at.read(estimates) * (1 / unit);
        const Floats scale = at.read(precisions) * (4 * unit * unit * llr_units_per_nat);
        const bool sampled = at.first % (entropy_stride * 16) < 16;
        Floats entropy{};
        Words words[2] = {};
#pragma GCC unroll 2
        for (int axis = 0; axis < 2; ++axis) {
            Floats position = axis ? cell.im : cell.re;
#pragma GCC unroll 3
            for (int bit = 0; bit < AxisBits; ++bit) {
                const int levels_a_side = 1 << (AxisBits - 1 - bit);
                const Floats distance = abs(position);
                Floats metric = distance; // Steeper each time that a farther level is nearest.
#pragma GCC unroll 3
                for (int level = 1; level < levels_a_side; ++level)
                    metric = max(metric, float(level + 1) * (distance - float(level)));
                const Floats magnitude = min(max(metric * scale, Floats{}), broadcast(llr_limit));
                if (sampled)
                    entropy += entropy_bits(magnitude);
                const Ints llr =
                    __builtin_convertvector(copy_sign(magnitude + 0.5f, position), Ints);
                words[axis] |= (Words(llr) & 0xff) << 8 * bit;
                position = distance - float(levels_a_side);
            }
        }
        at.write(llrs, Complexes{Floats(words[0]), Floats(words[1])});
        if (sampled) {
            uncertainty += entropy * at.read(map.data);
            cells += at.read(map.data);
        }
    });
    return sum(uncertainty) / (2 * AxisBits * std::max(sum(cells), 1.f));
}

// tanh(L / 2), the mean of a bit sent as +-1.
ICI_INLINE Floats soft_bit(Floats llr) {
    const Floats x = abs(llr) * (1 / (4 * llr_units_per_nat));
    Floats odds = 1 + x * (1 + x * (0.5f + x * 0.2f)); // e^x
    odds *= odds;
    odds *= odds;
    return copy_sign((odds - 1) / (odds + 1), llr);
}

template <int AxisBits>
void remap_cells(const CellMap map, const CellLlrs* llrs, Complex* means, float* variances) {
    const float unit = level_unit(AxisBits);
    for_each_span(map.carriers, [&](auto at) {
        const Complexes words = at.read(llrs);
        Floats mean[2], variance{};
#pragma GCC unroll 2
        for (int axis = 0; axis < 2; ++axis) {
            Floats level{}, spread{};
#pragma GCC unroll 3
            for (int bit = AxisBits - 1; bit >= 0; --bit) {
                const Ints llr = Ints(Words(axis ? words.im : words.re) << (24 - 8 * bit)) >> 24;
                const Floats sign = soft_bit(__builtin_convertvector(llr, Floats));
                const Floats distance = level + float(1 << (AxisBits - 1 - bit));
                spread += (1 - sign * sign) * distance * distance;
                level = sign * distance;
            }
            mean[axis] = level;
            variance += spread;
        }
        const Floats scale = at.read(map.data) * unit;
        at.write(means, Complexes{mean[0] * scale + at.read(map.known), mean[1] * scale});
        at.write(variances, variance * scale * scale);
    });
}

// With room for any place that a map can name.
CellLlrs* cell_llrs() {
    thread_local Scratch<CellLlrs> scratch;
    return scratch.get((UINT16_MAX + 1) / cell_places);
}

} // namespace

float demap(const CellMap& map, const Complex* estimates, const float* precisions, Llr* stream) {
    constexpr decltype(&demap_cells<1>) by_size[] = {demap_cells<1>, demap_cells<2>,
                                                     demap_cells<3>};
    CellLlrs* cells = cell_llrs();
    const float uncertainty = by_size[map.bits_per_cell / 2 - 1](map, estimates, precisions, cells);
    const Llr* llrs = reinterpret_cast<const Llr*>(cells);
    const std::uint16_t* places = map.places;
#pragma GCC unroll 8
    for (int n = 0, count = map.llr_count; n < count; ++n)
        stream[n] = llrs[places[n]];
    return uncertainty;
}

void remap(const CellMap& map, const Llr* stream, Complex* means, float* variances) {
    constexpr decltype(&remap_cells<1>) by_size[] = {remap_cells<1>, remap_cells<2>,
                                                     remap_cells<3>};
    CellLlrs* cells = cell_llrs();
    Llr* llrs = reinterpret_cast<Llr*>(cells);
    const std::uint16_t* places = map.places;
#pragma GCC unroll 8
    for (int n = 0, count = map.llr_count; n < count; ++n)
        llrs[places[n]] = stream[n];
    by_size[map.bits_per_cell / 2 - 1](map, cells, means, variances);
}

} // namespace gr::ici
