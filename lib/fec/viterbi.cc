// The four lowest bits of each metric carry its path's last four decisions, so the maximum that
// picks a survivor also records it. The metrics of every fourth step are the traceback memory.
#include "fec/trellis_lanes.h"

namespace gr::ici {

using namespace trellis;

namespace {

constexpr int window_steps = 504; // Its history fits a 1 MB cache; divides DVB-T's symbols.
constexpr int group_steps = 4;
constexpr std::int16_t decision_mask = (1 << group_steps) - 1;

template <int Step>
ICI_INLINE void add_compare_select(Shorts pair, const Shorts* __restrict before,
                                   Shorts* __restrict after) {
    // A group starts by clearing the old decisions and bringing state 0 back to zero.
    constexpr std::int16_t keep = Step == 0 ? ~decision_mask : -1;
    constexpr std::int16_t decision = 1 << (group_steps - 1 - Step);
    const Shorts origin = Step == 0 ? before[0] & keep : Shorts{};
    const StepLlrs llrs(pair);
    Shorts lower[4], upper[4];
#pragma GCC unroll 4
    for (int output = 0; output < 4; ++output) {
        lower[output] = llrs.metric(output) * std::int16_t{1 << group_steps} - origin;
        upper[output] = lower[output] + decision;
    }
#pragma GCC unroll 32
    for (int j = 0; j < butterflies; ++j) {
        const int straight = straight_output(j), crossing = 3 - straight;
        const Shorts low = before[j] & keep, high = before[j + butterflies] & keep;
        after[2 * j] = simd::max(low + lower[straight], high + upper[crossing]);
        after[2 * j + 1] = simd::max(low + lower[crossing], high + upper[straight]);
    }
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
        Shorts odd[states], even[states];
        add_compare_select<0>(pair[0], history + group * states, odd);
        add_compare_select<1>(pair[1], odd, even);
        add_compare_select<2>(pair[2], even, odd);
        add_compare_select<3>(pair[3], odd, history + (group + 1) * states);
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
