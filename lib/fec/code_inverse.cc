#include <gnuradio/ici/fec/code_inverse.h>

#include "core/simd_bytes.h"
#include "core/workspace.h"
#include "fec/trellis_lanes.h"

#include <array>

namespace gr::ici {

using trellis::generators;
using trellis::states;

namespace {

constexpr int group_steps = 8;

// Both outputs contain the newest input bit, so the first that is sent gives it; a second checks.
// Bit 2n + i of `signs` is output i of step n.
std::uint16_t invert_group(const std::uint8_t* sent, int period, int first_step, unsigned state,
                           unsigned signs) {
    unsigned failures = 0;
    for (int step = 0; step < group_steps; ++step, signs >>= 2) {
        const std::uint8_t* outputs = sent + (first_step + step) % period * 2;
        state <<= 1;
        const unsigned x = (signs & 1) ^ __builtin_parity(state & generators[0]);
        const unsigned y = (signs >> 1 & 1) ^ __builtin_parity(state & generators[1]);
        state |= outputs[0] ? x : y;
        failures = failures << 1 | (outputs[0] && outputs[1] && x != y);
    }
    return failures << group_steps | (state & 0xff);
}

// A byte's bits as bytes, the highest first.
constexpr auto spread_bits = [] {
    std::array<std::uint64_t, 256> spread{};
    for (std::uint64_t byte = 0; byte < spread.size(); ++byte)
        spread[byte] = (byte * 0x8040201008040201u >> 7) & 0x0101010101010101u;
    return spread;
}();

} // namespace

CodeInverse::CodeInverse(const std::uint8_t* sent, int period) : tables_(period) {
    for (int group = 0; group < period; ++group) {
        const int step = group * group_steps;
        for (unsigned value = 0; value < 256; ++value) {
            tables_[group].state[value % states] =
                invert_group(sent, period, step, value % states, 0);
            tables_[group].early_signs[value] = invert_group(sent, period, step, 0, value);
            tables_[group].late_signs[value] = invert_group(sent, period, step, 0, value << 8);
        }
    }
}

bool CodeInverse::decode(const CodedStream& stream, StepRange range, std::uint8_t* bits) const {
    const int cycle = group_steps * tables_.size(), lead = stream.margin / cycle * cycle;
    const std::int64_t first = range.first - lead;
    const std::int64_t groups = (range.last + stream.margin - first) / group_steps;
    if (first < 0 || lead == 0 || first + groups * group_steps > stream.steps)
        return false;
    Workspace work;
    std::uint8_t* decoded = work.get<std::uint8_t>(groups * group_steps);
    const Tables *const begin = tables_.data(), *const end = begin + tables_.size();
    const Llr* const llrs = stream.llrs + 2 * first;

    // A wrong start state fails within a few groups; an error further on fails them all.
    for (unsigned start = 0; start < states; ++start) {
        const Tables* tables = begin;
        std::int64_t group = 0;
        for (unsigned state = start; group < groups; ++group) {
            const unsigned signs =
                simd::sign_bits(simd::load<simd::SixteenBytes>(llrs + 2 * group * group_steps));
            const unsigned result = tables->early_signs[signs & 0xff] ^
                                    tables->late_signs[signs >> 8] ^ tables->state[state];
            if (result >> group_steps)
                break;
            simd::store(decoded + group * group_steps, spread_bits[result]);
            state = result % states;
            tables = tables + 1 == end ? begin : tables + 1;
        }
        if (group == groups) {
            std::memcpy(bits + range.first, decoded + lead, range.last - range.first);
            return true;
        }
        if (group * group_steps > 2 * stream.margin)
            break;
    }
    return false;
}

} // namespace gr::ici
