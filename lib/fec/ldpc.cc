// The lanes of a vector are neighbouring checks of one codeword, so a codeword stays in the cache
// and stops as soon as it is right. A check's messages come from its three least certain bits
// (the lambda-min rule), which is much nearer to belief propagation than min-sum is.
#include <gnuradio/ici/fec/ldpc.h>

#include "core/simd_bytes.h"
#include "core/workspace.h"

#include <algorithm>
#include <stdexcept>

namespace gr::ici {

using namespace simd;

namespace {

constexpr int group_bits = LdpcCode::group_bits;
// A group is followed by a copy of its first bits, so that any rotation of it can be loaded. Stores
// that keep the two alike spill over into a vector's room between the groups.
constexpr int group_stride = group_bits + 2 * vector_bytes;
constexpr int spill_place = 0;
constexpr std::uint8_t message_limit = 63;
constexpr int progress_iterations = 3; // Progress is judged over so many.
// Shares of failing checks: below one, never give up; above the other, skip no slice.
constexpr float nearly_done_share = 0.015f, always_thorough_share = 0.1f;

constexpr int group_place(int group) {
    return 2 * vector_bytes + group * group_stride;
}

ICI_INLINE UnsignedBytes all(std::uint8_t value) {
    return UnsignedBytes{} + value;
}

// All ones in the first `count` lanes.
ICI_INLINE UnsignedBytes first_lanes(int count) {
    static constexpr struct Mask {
        std::uint8_t bytes[2 * vector_bytes] = {};
        constexpr Mask() {
            for (int lane = 0; lane < vector_bytes; ++lane)
                bytes[lane] = 0xff;
        }
    } mask;
    return load<UnsignedBytes>(mask.bytes + vector_bytes - count);
}

// log(1 + exp(-x)), as a straight line, in the units of an Llr.
ICI_INLINE UnsignedBytes correction(UnsignedBytes x) {
    static_assert(llr_units_per_nat == 4);
    return saturating_subtract(all(12), x) >> 2;
}

// The magnitude of the LLR of the sum of two bits, from theirs.
ICI_INLINE UnsignedBytes box_plus(UnsignedBytes a, UnsignedBytes b) {
    const UnsignedBytes low = min(a, b), high = max(a, b);
    return saturating_subtract(low + correction(a + b), correction(high - low));
}

// Updates one slice of checks and their bits.
template <bool SharesBits>
ICI_INLINE void update(const LdpcCode::Edge* edges, int degree, UnsignedBytes used, Llr* bits,
                       const Llr* old_messages, Llr* messages) {
    Bytes inputs[LdpcCode::max_check_degree], signs{};
    UnsignedBytes least = all(127), second = least, third = least;
#pragma GCC unroll 2
    for (int e = 0; e < degree; ++e) {
        const Bytes input = saturating_subtract(load<Bytes>(bits + edges[e].place),
                                                load<Bytes>(old_messages + e * vector_bytes));
        inputs[e] = input;
        signs ^= input;
        const UnsignedBytes size = magnitude(input), beaten = max(least, size);
        least = min(least, size);
        third = min(third, max(second, beaten));
        second = min(second, beaten);
    }
    const UnsignedBytes rest = min(box_plus(second, third), all(message_limit));
    const Bytes for_others = negate_where(signs, Bytes(box_plus(least, rest) & used));
    const Bytes difference = negate_where(signs, Bytes(rest & used)) ^ for_others;
#pragma GCC unroll 2
    for (int e = 0; e < degree; ++e) {
        const LdpcCode::Edge edge = edges[e];
        Bytes input = inputs[e];
        const Bytes message =
            negate_where(input, for_others ^ ((magnitude(input) == least) & difference));
        if constexpr (SharesBits)
            input = saturating_subtract(load<Bytes>(bits + edge.place),
                                        load<Bytes>(old_messages + e * vector_bytes));
        const Bytes posterior = saturating_add(input, message);
        // Keep only what was added: to take more away next time would wear a saturated bit down.
        store(messages + e * vector_bytes, posterior - input);
        store(bits + edge.place, posterior);
        store(bits + edge.copy, posterior);
    }
}

} // namespace

LdpcCode::LdpcCode(int length, const std::vector<std::vector<int>>& table)
    : length_(length), layers_(length / group_bits - int(table.size())) {
    if (length % group_bits || table.empty() || layers_ < 2)
        throw std::invalid_argument("length must be a multiple of 360 that leaves 720 parity bits");
    struct Rotation {
        int group, shift;
    };
    std::vector<std::vector<Rotation>> layers(layers_);
    const int groups = table.size();
    for (int group = 0; group < groups; ++group)
        for (const int check : table[group]) {
            if (check < 0 || check >= checks())
                throw std::invalid_argument("the table names a check that the code lacks");
            layers[check % layers_].push_back({group, check / layers_});
        }
    for (int r = 0; r < layers_; ++r) {
        auto& layer = layers[r];
        layer.push_back(r ? Rotation{groups + r - 1, 0} : Rotation{groups + layers_ - 1, 1});
        layer.push_back({groups + r, 0});
        if (layer.size() > max_check_degree)
            throw std::invalid_argument("a check may have 32 bits at most");
        bool shares_bits = false;
        for (const Rotation& a : layer)
            for (const Rotation& b : layer)
                shares_bits |= &a != &b && a.group == b.group &&
                               (a.shift - b.shift + group_bits) % group_bits < vector_bytes;
        for (int first = 0; first < group_bits; first += vector_bytes) {
            slices_.push_back({std::int16_t(layer.size()),
                               std::int16_t(std::min(vector_bytes, group_bits - first)),
                               shares_bits});
            for (const auto [group, shift] : layer) {
                const int bit = (first - shift + group_bits) % group_bits;
                const int place = group_place(group) + bit;
                edges_.push_back({place, bit < vector_bytes                ? place + group_bits
                                         : bit > group_bits - vector_bytes ? place - group_bits
                                                                           : spill_place});
            }
        }
    }
}

void LdpcCode::spread(const Llr* word, Llr* bits) const {
    for (int group = 0; group < length_ / group_bits; ++group, word += group_bits) {
        std::memcpy(bits + group_place(group), word, group_bits);
        std::memcpy(bits + group_place(group) + group_bits, word, vector_bytes);
    }
}

int LdpcCode::iterate(Llr* bits, Llr* messages, bool* begun, bool thorough) const {
    alignas(64) static constexpr Llr no_messages[max_check_degree * vector_bytes] = {};
    const Edge* edges = edges_.data();
    int failed = 0;
    const auto run = [&](const Slice slice) __attribute__((always_inline)) {
        const UnsignedBytes used = first_lanes(slice.checks);
        Bytes signs{};
#pragma GCC unroll 2
        for (int e = 0; e < slice.degree; ++e)
            signs ^= load<Bytes>(bits + edges[e].place);
        const std::uint64_t failing = sign_bits(signs & Bytes(used));
        if (thorough || failing) {
            failed += __builtin_popcountll(failing);
            const Llr* old = std::exchange(*begun, true) ? messages : no_messages;
            if (slice.shares_bits)
                update<true>(edges, slice.degree, used, bits, old, messages);
            else
                update<false>(edges, slice.degree, used, bits, old, messages);
        }
        edges += slice.degree;
        messages += slice.degree * vector_bytes;
        ++begun;
    };
    // Check 0 has one parity bit, but its rotation reaches the last bit too. Hide that one.
    Llr& last_bit = bits[edges[slices_[0].degree - 2].place];
    const Llr hidden = std::exchange(last_bit, 127);
    run(slices_[0]);
    last_bit = hidden;
    for (const Slice *slice = slices_.data() + 1, *end = &slices_.back(); slice <= end; ++slice)
        run(*slice);
    return failed;
}

LdpcResult LdpcCode::decode(Llr* word, LdpcEffort effort) const {
    Workspace workspace;
    const int groups = length_ / group_bits, slices = slices_.size();
    Llr* bits = workspace.get<Llr>(group_place(groups));
    Llr* messages = workspace.get<Llr>(edges_.size() * vector_bytes);
    bool* begun = workspace.get<bool>(slices);
    std::fill_n(begun, slices, false);
    spread(word, bits);

    LdpcResult result{0, checks()};
    int earlier[progress_iterations] = {};
    bool thorough = false;
    while (result.iterations < effort.iterations) {
        const int failed = iterate(bits, messages, begun, thorough);
        const int last = std::exchange(result.failed_checks, failed);
        if (!failed && !thorough)
            break;
        // Where few checks fail, their slices alone are updated, for as long as that pays.
        thorough = failed > always_thorough_share * checks() || 2 * failed > last;
        const int before =
            std::exchange(earlier[result.iterations++ % progress_iterations], failed);
        if (before && failed > nearly_done_share * checks() &&
            before - failed < effort.least_progress * progress_iterations * before)
            break;
    }
    for (int group = 0; group < groups && result.iterations; ++group)
        std::memcpy(word + group * group_bits, bits + group_place(group), group_bits);
    return result;
}

void LdpcCode::encode(Llr* word) const {
    Workspace workspace;
    Llr* bits = workspace.get<Llr>(group_place(length_ / group_bits));
    spread(word, bits);
    // Sum each layer's information bits onto the layer before; a sign is a bit.
    Llr sums[group_bits + vector_bytes] = {};
    Llr* parity = word + information_bits();
    const Edge* edges = edges_.data();
    const Slice* slice = slices_.data();
    for (int r = 0; r < layers_; ++r) {
        for (int first = 0; first < group_bits; first += vector_bytes) {
            Bytes signs = load<Bytes>(sums + first);
            for (int e = 0; e < slice->degree - 2; ++e)
                signs ^= load<Bytes>(bits + edges[e].place);
            store(sums + first, signs);
            edges += slice++->degree;
        }
        std::memcpy(parity + r * group_bits, sums, group_bits);
    }
    // The accumulator goes on from the last layer to the next check of the first.
    Llr carried = 0;
    for (int s = 0; s < group_bits; ++s)
        carried ^= std::exchange(sums[s], carried);
    for (int r = 0; r < layers_; ++r, parity += group_bits)
        for (int s = 0; s < group_bits; ++s)
            parity[s] = (parity[s] ^ sums[s]) < 0 ? -127 : 127;
}

} // namespace gr::ici
