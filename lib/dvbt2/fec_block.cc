// LLRs lie in planes, one for each bit of a cell. With the points in the demultiplexer's order, the
// bit interleaver then only moves long runs.
#include <gnuradio/ici/dvbt2/fec_block.h>

#include "core/simd_bytes.h"
#include "core/workspace.h"
#include "dvbt2/component.h"
#include "fec/pam.h"

#include <algorithm>

namespace gr::ici {

using namespace simd;

namespace {

// The axes may be demapped apart while the square of their errors' correlation stays below this,
// on average over a block's first points, which lie all over the band and the interleaver's time.
constexpr float negligible_coupling = 1e-3f;
constexpr int sampled_points = 128;
// With more failed checks than this, BCH has no chance, and its search for errors is slow.
constexpr int most_checks_for_bch = 100;
// Erased bits read as zeros, and all zeros are a codeword. No baseband frame is.
constexpr int checked_bytes = 10;

// A block's points, padded to whole vectors.
struct Points {
    std::uint32_t *i, *q;
    Llr* planes;
    int count;
    float cos, sin;

    Llr* plane(int axis, int bit, int first) const {
        return planes + (2 * bit + axis) * count + first;
    }
};

// `llr` must be within the limit.
ICI_INLINE void store_llrs(Llr* to, Floats llr) {
    store_bytes(to, Ints(llr + rounder) - Ints(broadcast(rounder)));
}

// A point turned back, and its error's metric a du^2 + 2 b du dv + c dv^2.
struct Observation {
    Floats u, v, a, b, c, determinant;

    ICI_INLINE Observation(const Points& points, int first) {
        const auto i = load<Components>(points.i + first), q = load<Components>(points.q + first);
        const Floats x = value_of(i), y = value_of(q), p = weight_of(i), r = weight_of(q);
        const float cos = points.cos, sin = points.sin;
        u = x * cos + y * sin;
        v = y * cos - x * sin;
        a = p * (cos * cos) + r * (sin * sin);
        b = (r - p) * (sin * cos);
        c = p * (sin * sin) + r * (cos * cos);
        determinant = p * r;
    }
};

bool axes_are_coupled(const Points& points) {
    Floats coupling{};
    for (int first = 0; first < sampled_points; first += lanes) {
        const Observation at(points, first);
        coupling += at.b * at.b / (at.a * at.c);
    }
    return sum(coupling) > negligible_coupling * sampled_points;
}

template <int AxisBits>
void demap_apart(const Points points) {
    const float unit = level_unit(AxisBits), scale = 4 * unit * unit * llr_units_per_nat;
    for (int first = 0; first < points.count; first += lanes) {
        const Observation at(points, first);
        const Floats shared = at.determinant * scale / (at.a * at.c);
#pragma GCC unroll 2
        for (int axis = 0; axis < 2; ++axis)
            axis_llrs<AxisBits>((axis ? at.v : at.u) * (1 / unit), shared * (axis ? at.c : at.a),
                                [&](int bit, Floats size, Floats sign) {
                                    store_llrs(points.plane(axis, bit, first),
                                               copy_sign(size, sign));
                                });
    }
}

// Max-log over all points. For each level of one axis, the best level of the other is found by
// rounding, so the work grows with the levels and not with the points.
template <int AxisBits>
void demap_jointly(const Points points) {
    constexpr int levels = 1 << AxisBits;
    const float unit = level_unit(AxisBits), scale = 4 * unit * unit * llr_units_per_nat;
    for (int first = 0; first < points.count; first += lanes) {
        const Observation at(points, first);
        // Counted in levels from the highest, so that a level's label is its Gray code.
        Floats own = (levels - 1) / 2.f - at.u * (0.5f / unit), own_weight = at.a;
        Floats other = (levels - 1) / 2.f - at.v * (0.5f / unit), other_weight = at.c;
#pragma GCC unroll 1
        for (int axis = 0; axis < 2; ++axis) {
            // The metric over other_weight is ratio (own - level)^2 + (centre - other level)^2.
            const Floats inverse = 1 / other_weight, slope = at.b * inverse;
            const Floats ratio = at.determinant * inverse * inverse;
            const Floats centre_at_0 = other + slope * own, ratio_own = ratio * own;
            Floats metrics[levels];
#pragma GCC unroll 16
            for (int level = 0; level < levels; ++level) {
                const Floats centre = centre_at_0 - slope * float(level);
                const Floats inside = min(max(centre, Floats{}), broadcast(levels - 1));
                const Floats miss = centre - ((inside + rounder) - rounder);
                metrics[level] =
                    (ratio_own - ratio * float(level)) * (own - float(level)) + miss * miss;
            }
#pragma GCC unroll 4
            for (int bit = AxisBits - 1; bit >= 0; --bit) {
                Floats zero = metrics[0], one = metrics[1];
                metrics[0] = min(zero, one);
#pragma GCC unroll 7
                for (int pair = 1; pair < 1 << bit; ++pair) {
                    const Floats even = metrics[2 * pair], odd = metrics[2 * pair + 1];
                    zero = min(zero, pair % 2 ? odd : even);
                    one = min(one, pair % 2 ? even : odd);
                    metrics[pair] = min(even, odd);
                }
                const Floats llr = (one - zero) * (other_weight * scale);
                store_llrs(points.plane(axis, bit, first),
                           min(max(llr, broadcast(-llr_limit)), broadcast(llr_limit)));
            }
            std::swap(own, other);
            std::swap(own_weight, other_weight);
        }
    }
}

// Returns the sum of the points' variances.
template <int AxisBits, bool Certain>
float remap_points(const Points points) {
    const float unit = level_unit(AxisBits), cos = points.cos * unit, sin = points.sin * unit;
    Floats total{};
    for (int first = 0; first < points.count; first += lanes) {
        const auto moments = [&](int axis) __attribute__((always_inline)) {
            return axis_moments<AxisBits>([&](int bit) {
                const Ints llr = load_bytes(points.plane(axis, bit, first));
                return Certain ? copy_sign(broadcast(1), Floats(llr))
                               : soft_bit(__builtin_convertvector(llr, Floats));
            });
        };
        const Moments u = moments(0), v = moments(1);
        const Floats i = Certain ? Floats{} : u.variance * (cos * cos) + v.variance * (sin * sin);
        const Floats q = Certain ? Floats{} : u.variance * (sin * sin) + v.variance * (cos * cos);
        store(points.i + first, pack(u.mean * cos - v.mean * sin, abs(i)));
        store(points.q + first, pack(u.mean * sin + v.mean * cos, abs(q)));
        total += i + q;
    }
    return sum(total);
}

Points lend_points(Workspace& workspace, int count, int bits_per_cell, float rotation) {
    auto* i = workspace.get<std::uint32_t>(2 * count);
    Llr* planes = workspace.get<Llr>(bits_per_cell * count);
    return {i, i + count, planes, count, std::cos(rotation), std::sin(rotation)};
}

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);
constexpr std::uint64_t every_byte = 0x0101010101010101, reversing = 0x8040201008040201;

void pack_signs(const Llr* llrs, int bytes, std::uint8_t* word) {
    for (int n = 0; n < bytes; ++n)
        word[n] = (load<std::uint64_t>(llrs + 8 * n) >> 7 & every_byte) * reversing >> 56;
}

void unpack_signs(const std::uint8_t* word, int bytes, Llr* llrs) {
    for (int n = 0; n < bytes; ++n)
        store(llrs + 8 * n, word[n] * reversing & every_byte << 7);
}

} // namespace

FecBlock::FecBlock(LdpcCode ldpc, BchCode bch, int bits_per_cell, float rotation_radians,
                   const std::int32_t* components, const std::int32_t* places)
    : ldpc_(std::move(ldpc)), bch_(std::move(bch)), bits_per_cell_(bits_per_cell),
      cells_(ldpc_.length() / bits_per_cell),
      padded_((std::max(cells_, sampled_points) + lanes - 1) / lanes * lanes),
      rotation_(rotation_radians), components_(components, components + 2 * cells_) {
    for (int bit = 0; bit < ldpc_.length(); ++bit) {
        const int place = places[bit] / cells_ * padded_ + places[bit] % cells_;
        if (runs_.empty() || runs_.back().place + runs_.back().count != place)
            runs_.push_back({place, 0});
        ++runs_.back().count;
    }
}

void FecBlock::demap(const PackedCell* received, int shift, Llr* llrs) const {
    Workspace workspace;
    const int cells = cells_;
    const Points points = lend_points(workspace, padded_, bits_per_cell_, rotation_);
    // The copy also brings the block into the cache, in order.
    auto* unshifted = workspace.get<PackedCell>(cells);
    std::rotate_copy(received, received + shift, received + cells, unshifted);
    const auto* components = &unshifted->re;
    const std::uint16_t* from = components_.data();
#pragma GCC unroll 4
    for (int n = 0; n < cells; ++n) {
        points.i[n] = components[from[n]];
        points.q[n] = components[from[cells + n]];
    }
    std::fill(points.i + cells, points.i + padded_, points.i[0]);
    std::fill(points.q + cells, points.q + padded_, points.q[0]);

    constexpr decltype(&demap_apart<1>) kernels[2][4] = {
        {demap_apart<1>, demap_apart<2>, demap_apart<3>, demap_apart<4>},
        {demap_jointly<1>, demap_jointly<2>, demap_jointly<3>, demap_jointly<4>}};
    kernels[axes_are_coupled(points)][bits_per_cell_ / 2 - 1](points);

    for (const Run run : runs_) {
        if (run.count == 1)
            *llrs = points.planes[run.place];
        else
            std::memcpy(llrs, points.planes + run.place, run.count);
        llrs += run.count;
    }
}

float FecBlock::remap(const Llr* llrs, bool certain, int shift, PackedCell* out) const {
    Workspace workspace;
    const int cells = cells_;
    const Points points = lend_points(workspace, padded_, bits_per_cell_, rotation_);
    for (int plane = 0; plane < bits_per_cell_; ++plane)
        std::fill_n(points.planes + plane * padded_ + cells, padded_ - cells, 127);
    for (const Run run : runs_) {
        if (run.count == 1)
            points.planes[run.place] = *llrs;
        else
            std::memcpy(points.planes + run.place, llrs, run.count);
        llrs += run.count;
    }
    constexpr decltype(&remap_points<1, false>) kernels[2][4] = {
        {remap_points<1, false>, remap_points<2, false>, remap_points<3, false>,
         remap_points<4, false>},
        {remap_points<1, true>, remap_points<2, true>, remap_points<3, true>,
         remap_points<4, true>}};
    const float variance = kernels[certain][bits_per_cell_ / 2 - 1](points) / cells;

    auto* unshifted = workspace.get<PackedCell>(cells);
    auto* components = &unshifted->re;
    const std::uint16_t* to = components_.data();
#pragma GCC unroll 4
    for (int n = 0; n < cells; ++n) {
        components[to[n]] = points.i[n];
        components[to[cells + n]] = points.q[n];
    }
    std::rotate_copy(unshifted, unshifted + cells - shift, unshifted + cells, out);
    return variance;
}

BlockResult FecBlock::decode(const PackedCell* received, int shift, LdpcEffort effort,
                             std::uint8_t* word, PackedCell* soft) const {
    Workspace workspace;
    Llr* llrs = workspace.get<Llr>(ldpc_.length());
    demap(received, shift, llrs);
    const LdpcResult inner =
        effort.iterations ? ldpc_.decode(llrs, effort) : LdpcResult{0, ldpc_.checks()};
    pack_signs(llrs, word_bytes(), word);
    int corrected = inner.failed_checks <= most_checks_for_bch ? bch_.decode(word) : -1;
    if (std::count(word, word + checked_bytes, 0) == checked_bytes)
        corrected = -1;
    const float variance = corrected < 0 ? remap(llrs, false, shift, soft) : 0;
    return {corrected, inner.iterations, inner.failed_checks, variance};
}

void FecBlock::encode(const std::uint8_t* word, int shift, PackedCell* cells) const {
    Workspace workspace;
    Llr* llrs = workspace.get<Llr>(ldpc_.length());
    unpack_signs(word, word_bytes(), llrs);
    ldpc_.encode(llrs);
    remap(llrs, true, shift, cells);
}

float FecBlock::bit_errors(const PackedCell* received, int shift, const std::uint8_t* word) const {
    Workspace workspace;
    const int length = ldpc_.length();
    Llr *heard = workspace.get<Llr>(length), *sent = workspace.get<Llr>(length);
    demap(received, shift, heard);
    unpack_signs(word, word_bytes(), sent);
    ldpc_.encode(sent);
    int halves = 0;
    for (int n = 0; n < length; ++n)
        halves += heard[n] ? 2 * ((heard[n] ^ sent[n]) < 0) : 1;
    return halves / 2.0f;
}

} // namespace gr::ici
