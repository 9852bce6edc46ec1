// The four lowest bits of each metric name the state that its path came from four steps ago, so the
// maximum that picks a survivor also records it. Every fourth step's metrics are the traceback
// memory.
#include "fec/trellis_lanes.h"

namespace gr::ici {

using namespace trellis;

namespace {

constexpr int window_steps = 504; // Its history fits a 1 MB cache; divides DVB-T's symbols.
constexpr int group_steps = 4;
constexpr std::int16_t decision_mask = (1 << group_steps) - 1;

// The first two steps of a group give each state its label, and bring state 0 back to zero.
template <bool StartsGroup>
ICI_INLINE void two_steps(const Shorts* pairs, const Shorts* __restrict before,
                          Shorts* __restrict after) {
    const Branches first(StepLlrs(pairs[0]), 1 << group_steps),
        second(StepLlrs(pairs[1]), 1 << group_steps);
    constexpr std::int16_t keep = ~decision_mask;
    const Shorts origin = before[0] & keep;
    const auto metric_of = [=](int state) __attribute__((always_inline)) {
        const std::int16_t label = state >> (6 - group_steps);
        return StartsGroup ? (before[state] & keep) + (label - origin) : before[state];
    };
#pragma GCC unroll 16
    for (int j = 0; j < states / 4; ++j)
        two_steps_of(j, first, second, metric_of, after);
}

Shorts best_states(const Shorts* metrics) {
    Shorts best = metrics[0], state{};
    for (std::int16_t s = 1; s < states; ++s) {
        state = metrics[s] > best ? Shorts{} + s : state;
        best = simd::max(metrics[s], best);
    }
    return state;
}

void decode_windows(const CodedStream& stream, const Window* windows, int count,
                    std::uint8_t* bits) {
    const int steps = window_steps + 2 * stream.margin, groups = steps / group_steps;
    thread_local Scratch<Shorts> pair_scratch, history_scratch;
    Shorts* pairs = pair_scratch.get(steps);
    Shorts* history = history_scratch.get((groups + 1) * states);
    load_windows(stream, windows, count, steps, pairs);

    std::fill_n(history, states, Shorts{});
    for (int group = 0; group < groups; ++group) {
        const Shorts* pair = pairs + group * group_steps;
        Shorts halfway[states];
        two_steps<true>(pair, history + group * states, halfway);
        two_steps<false>(pair + 2, halfway, history + (group + 1) * states);
    }

    // All lanes trace back together, so that their loads overlap.
    const int first_group = stream.margin / group_steps;
    thread_local Scratch<std::uint8_t> decoded_scratch;
    std::uint8_t* decoded = decoded_scratch.get(lanes * steps);
    std::int16_t state[lanes];
    simd::store(state, best_states(history + groups * states));
    for (int group = groups - 1; group >= first_group; --group) {
        const auto* metrics = reinterpret_cast<const std::int16_t*>(history + (group + 1) * states);
        for (int lane = 0; lane < count; ++lane) {
            const std::uint32_t s = state[lane];
            // Spreads the state's four newest bits over four bytes, the oldest first.
            simd::store(decoded + lane * steps + group * group_steps,
                        ((s & decision_mask) * 0x08040201u >> 3) & 0x01010101u);
            state[lane] = s >> group_steps | (metrics[s * lanes + lane] & decision_mask) << 2;
        }
    }
    for (int lane = 0; lane < count; ++lane)
        std::memcpy(bits + windows[lane].first, decoded + lane * steps + stream.margin,
                    windows[lane].steps);
}

} // namespace

void decode_hard(const CodedStream& stream, const StepRange* ranges, int range_count,
                 std::uint8_t* bits) {
    for_each_window_set(ranges, range_count, window_steps, [&](const Window* windows, int count) {
        decode_windows(stream, windows, count, bits);
    });
}

} // namespace gr::ici
