#include <gnuradio/ici/fec/code_inverse.h>

#include "core/simd_bytes.h"
#include "core/workspace.h"
#include "fec/trellis_lanes.h"

#include <array>
#include <numeric>

namespace gr::ici {

using trellis::generators;
using trellis::states;

namespace {

constexpr int group_steps = 32;

// Both outputs contain the newest input bit, so the first that is sent gives it; a second checks.
// Bit 2n + i of `signs` is output i of step n.
std::uint64_t invert_group(const std::uint8_t* sent, int period, int first_step,
                           std::uint32_t state, std::uint64_t signs) {
    std::uint64_t failures = 0;
    for (int step = 0; step < group_steps; ++step, signs >>= 2) {
        const std::uint8_t* outputs = sent + (first_step + step) % period * 2;
        state <<= 1;
        const unsigned x = (signs & 1) ^ __builtin_parity(state & generators[0]);
        const unsigned y = (signs >> 1 & 1) ^ __builtin_parity(state & generators[1]);
        state |= outputs[0] ? x : y;
        failures = failures << 1 | (outputs[0] && outputs[1] && x != y);
    }
    return failures << group_steps | state;
}

// Fills the table of a function that is linear in its argument's bits.
template <std::size_t Size, typename Function>
void tabulate(std::uint64_t (&table)[Size], Function function) {
    table[0] = 0;
    for (std::size_t bit = 1; bit < Size; bit *= 2)
        for (std::uint64_t below = 0, own = function(bit); below < bit; ++below)
            table[bit + below] = table[below] ^ own;
}

ICI_INLINE std::uint64_t group_signs(const Llr* llrs) {
    std::uint64_t signs = 0;
    for (int first = 0; first < 2 * group_steps; first += simd::vector_bytes)
        signs |= simd::sign_bits(simd::load<simd::Bytes>(llrs + first)) << first;
    return signs;
}

// A byte's bits as bytes, the highest first.
constexpr auto spread_bits = [] {
    std::array<std::uint64_t, 256> spread{};
    for (std::uint64_t byte = 0; byte < spread.size(); ++byte)
        spread[byte] = (byte * 0x8040201008040201u >> 7) & 0x0101010101010101u;
    return spread;
}();

} // namespace

CodeInverse::CodeInverse(const std::uint8_t* sent, int period)
    : period_(period), tables_(period / std::gcd(period, group_steps)) {
    int step = 0;
    for (Tables& tables : tables_) {
        tabulate(tables.state,
                 [=](auto state) { return invert_group(sent, period, step, state, 0); });
        for (int byte = 0; byte < 8; ++byte)
            tabulate(tables.signs[byte], [=](std::uint64_t signs) {
                return invert_group(sent, period, step, 0, signs << 8 * byte);
            });
        step += group_steps;
    }
}

bool CodeInverse::decode(const CodedStream& stream, StepRange range, std::uint8_t* bits) const {
    const int lead = stream.margin / period_ * period_;
    const std::int64_t first = range.first - lead, steps = range.last + stream.margin - first;
    if (first < 0 || lead == 0 || first + steps > stream.steps)
        return false;
    const std::int64_t whole = steps / group_steps, rest = steps % group_steps;
    Workspace work;
    std::uint8_t* decoded = work.get<std::uint8_t>(steps + group_steps);
    const Tables *const begin = tables_.data(), *const end = begin + tables_.size();
    const Llr* const llrs = stream.llrs + 2 * first;
    Llr last_llrs[2 * group_steps] = {};
    std::copy_n(llrs + 2 * whole * group_steps, 2 * rest, last_llrs);

    // A wrong start state fails within a few groups; an error further on fails them all.
    for (unsigned start = 0; start < states; ++start) {
        const Tables* tables = begin;
        std::int64_t step = 0;
        unsigned state = start;
        const auto failures_in = [&](const Llr* group) __attribute__((always_inline)) {
            const std::uint64_t signs = group_signs(group);
            std::uint64_t result = 0;
#pragma GCC unroll 8
            for (int byte = 0; byte < 8; ++byte)
                result ^= tables->signs[byte][signs >> 8 * byte & 0xff];
            asm("" : "+r"(result)); // Only what follows need wait for the state.
            result ^= tables->state[state];
#pragma GCC unroll 4
            for (int byte = 0; byte < 4; ++byte)
                simd::store(decoded + step + 8 * byte,
                            spread_bits[result >> (24 - 8 * byte) & 0xff]);
            state = result % states;
            tables = tables + 1 == end ? begin : tables + 1;
            return result >> group_steps;
        };
        while (step < steps - rest && !failures_in(llrs + 2 * step))
            step += group_steps;
        if (step == steps - rest && !(failures_in(last_llrs) >> (group_steps - rest))) {
            std::memcpy(bits + range.first, decoded + lead, range.last - range.first);
            return true;
        }
        if (step > 2 * stream.margin)
            break;
    }
    return false;
}

} // namespace gr::ici
