// The four lowest bits of each metric name the state that its path came from four steps ago, so the
// maximum that picks a survivor also records it. Every fourth step's metrics are the traceback
// memory.
#include "core/workspace.h"
#include "fec/trellis_lanes.h"

#include <array>

namespace gr::ici {

using namespace trellis;

namespace {

constexpr int lanes = sizeof(Shorts) / sizeof(std::int16_t);
constexpr int group_steps = 4;
constexpr int segment_groups = 126; // Traced back at once. Their history fits the second cache.
constexpr std::int16_t decision_mask = (1 << group_steps) - 1;

// Each state's four newest bits as four bytes, the oldest first.
constexpr auto spread_bits = [] {
    std::array<std::uint32_t, states> spread{};
    for (unsigned s = 0; s < states; ++s)
        spread[s] = ((s & decision_mask) * 0x08040201u >> 3) & 0x01010101u;
    return spread;
}();

// One step's branch metrics, times `scale`: the log-likelihood of each output 2X + Y over that
// of 3. So a quarter of the branches need no addition.
struct Branches {
    Shorts metrics[3];

    explicit Branches(const StepLlrs& llrs, std::int16_t scale = 1)
        : metrics{(llrs.x + llrs.y) * scale, llrs.x * scale, llrs.y * scale} {}

    ICI_INLINE Shorts along(int output, Shorts path) const {
        return output == 3 ? path : path + metrics[output];
    }

    // From the states j and j + 32 to the two that follow.
    ICI_INLINE void butterfly(int j, Shorts low, Shorts high, Shorts* next) const {
        const int straight = straight_output(j), crossing = 3 - straight;
        next[0] = simd::max(along(straight, low), along(crossing, high));
        next[1] = simd::max(along(crossing, low), along(straight, high));
    }
};

// Two steps from the states j, j + 16, j + 32 and j + 48, which stay in registers in between.
template <typename Metric>
ICI_INLINE void two_steps_of(int j, const Branches& first, const Branches& second, Metric metric_of,
                             Shorts* after) {
    constexpr int quarter = states / 4;
    Shorts between[4];
    first.butterfly(j, metric_of(j), metric_of(j + 2 * quarter), between);
    first.butterfly(j + quarter, metric_of(j + quarter), metric_of(j + 3 * quarter), between + 2);
    second.butterfly(2 * j, between[0], between[2], after + 4 * j);
    second.butterfly(2 * j + 1, between[1], between[3], after + 4 * j + 2);
}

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

// Each lane's own entry in the vector that begins at its offset.
template <std::size_t... Lane>
ICI_INLINE Shorts pick(const std::int16_t* table, Shorts offsets, std::index_sequence<Lane...>) {
    std::uint16_t at[lanes];
    simd::store(at, offsets);
    asm("" : "+m"(at)); // Loading them is cheaper than extracting them.
    return Shorts{table[at[Lane] + Lane]...};
}

void decode_windows(const CodedStream& stream, const Window* windows, int count, int length,
                    std::uint8_t* bits) {
    const int steps = length + 2 * stream.margin, groups = steps / group_steps;
    const int margin = stream.margin / group_steps, kept = segment_groups + margin + 1;
    Workspace work;
    Shorts *pairs = work.get<Shorts>(steps), *history = work.get<Shorts>(kept * states);
    Shorts* path = work.get<Shorts>(groups); // The state after each group.
    const auto before = [=](int group) { return history + group % kept * states; };
    load_windows(stream, windows, count, lanes, steps, pairs);

    std::fill_n(history, states, Shorts{});
    for (int first = margin, end = 0; end < groups; first += segment_groups) {
        for (; end < std::min(first + segment_groups + margin, groups); ++end) {
            const Shorts* pair = pairs + end * group_steps;
            Shorts halfway[states];
            two_steps<true>(pair, before(end), halfway);
            two_steps<false>(pair + 2, halfway, before(end + 1));
        }
        // All lanes trace back together, so that their loads overlap.
        Shorts state = best_states(before(end));
        for (int group = end - 1; group >= first; --group) {
            const auto* metrics = reinterpret_cast<const std::int16_t*>(before(group + 1));
            path[group] = state;
            const Shorts labels = pick(metrics, state * lanes, std::make_index_sequence<lanes>());
            state = state >> group_steps | (labels & decision_mask) << 2;
        }
    }
    std::uint32_t* decoded = work.get<std::uint32_t>(groups);
    for (int lane = 0; lane < count; ++lane) {
#pragma GCC unroll 4
        for (int group = margin; group < groups - margin; ++group)
            decoded[group] = spread_bits[path[group][lane]];
        std::memcpy(bits + windows[lane].first, decoded + margin, windows[lane].steps);
    }
}

} // namespace

void decode_hard(const CodedStream& stream, const StepRange* ranges, int range_count,
                 std::uint8_t* bits) {
    // Long windows spend less on margins, but one range should still fill 16 lanes.
    const std::int64_t steps = range_count ? ranges->last - ranges->first : 0;
    const int length = std::clamp<std::int64_t>((steps + 127) / 128 * 8, 504, 2016);
    for_each_window_set<lanes>(ranges, range_count, length, [&](const Window* windows, int count) {
        decode_windows(stream, windows, count, length, bits);
    });
}

} // namespace gr::ici
