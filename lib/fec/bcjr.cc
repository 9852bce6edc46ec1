// A metric is a path's cost over the best one's, in one byte. A path that saturates there has
// contradicted seven bits of the greatest certainty, and so has long been out of the running.
#include "core/simd_bytes.h"
#include "core/workspace.h"
#include "fec/trellis_lanes.h"

namespace gr::ici {

using namespace trellis;
using simd::min;
using simd::saturating_add;

namespace {

using Costs = simd::UnsignedBytes;
constexpr int cost_lanes = sizeof(Costs);
constexpr std::uint8_t greatest_cost = 9 * llr_units_per_nat; // Of one bit.

constexpr int window_steps = 336; // It divides most of DVB-T's symbols.
// Forward metrics are kept for one step in so many and computed again on the way back. All of them
// would overflow the second-level cache, which costs more. The best is brought back to 0 as often.
constexpr int segment_steps = 6;

// Even lanes of Costs belong to the windows in one Shorts, and odd lanes to those in the next.
ICI_INLINE Shorts half_of(Costs costs, int half) {
    return half ? Shorts(simd::UnsignedShorts(costs) >> 8) : Shorts(costs) & 0xff;
}

// For LLRs in such lanes: what it costs to have sent a 0 and a 1.
struct BitCosts {
    Costs of[2];

    explicit BitCosts(simd::Bytes llrs) {
        const Costs cost = min(simd::magnitude(llrs), Costs{} + greatest_cost);
        of[0] = cost & Costs(llrs < 0);
        of[1] = cost ^ of[0];
    }
};

struct Step {
    BitCosts x, y;

    explicit Step(const Shorts* pairs)
        : x(simd::Bytes((pairs[0] & 0xff) | Shorts(simd::UnsignedShorts(pairs[1]) << 8))),
          y(simd::Bytes(half_of(Costs(pairs[0]), 1) | (pairs[1] & ~0xff))) {}
};

// What each output 2X + Y costs.
struct Outputs {
    Costs costs[4];

    ICI_INLINE Costs along(int output, Costs path) const {
        return saturating_add(path, costs[output]);
    }
    ICI_INLINE void butterfly(int j, Costs low, Costs high, Costs* next) const {
        const int straight = straight_output(j), crossing = 3 - straight;
        next[0] = min(along(straight, low), along(crossing, high));
        next[1] = min(along(crossing, low), along(straight, high));
    }
};

void recentre(Costs* metrics) {
    Costs best[2] = {metrics[0], metrics[1]};
#pragma GCC unroll 64
    for (int state = 2; state < states; ++state)
        best[state % 2] = min(best[state % 2], metrics[state]);
#pragma GCC unroll 64
    for (int state = 0; state < states; ++state)
        metrics[state] -= min(best[0], best[1]);
}

void forward(const Outputs step, const Costs* __restrict before, Costs* __restrict after) {
#pragma GCC unroll 32
    for (int j = 0; j < butterflies; ++j)
        step.butterfly(j, before[j], before[j + butterflies], after + 2 * j);
}

// The best path through one step for each output 2X + Y and input bit.
struct BestPaths {
    Costs cost[4][2];

    Costs with_output(int output) const { return min(cost[output][0], cost[output][1]); }
    Costs with_input(int bit) const {
        return min(min(cost[0][bit], cost[1][bit]), min(cost[2][bit], cost[3][bit]));
    }
};

// One step back. With `Judge`, it also joins the forward metrics `alpha` to find the best paths.
template <bool Judge>
ICI_INLINE BestPaths backward(const Outputs& step, const Costs* __restrict after,
                              Costs* __restrict before, const Costs* __restrict alpha) {
    BestPaths best;
    // Butterflies with the same outputs go together, so that few vectors are in use at a time.
#pragma GCC unroll 2
    for (int straight = 0; straight < 2; ++straight) {
        const Costs branch[2] = {step.costs[straight], step.costs[3 - straight]};
        Costs least[2][2] = {{~Costs{}, ~Costs{}}, {~Costs{}, ~Costs{}}};
#pragma GCC unroll 32
        for (int j = 0; j < butterflies; ++j) {
            if (straight_output(j) != straight && straight_output(j) != 3 - straight)
                continue;
            Costs next[2] = {after[2 * j], after[2 * j + 1]};
            simd::keep_in_register(next[0]);
            simd::keep_in_register(next[1]);
#pragma GCC unroll 2
            for (int half = 0; half < 2; ++half) {
                const int state = j + half * butterflies;
                const int on_zero = half ^ (straight_output(j) != straight), on_one = 1 - on_zero;
                const Costs zero = saturating_add(next[0], branch[on_zero]);
                const Costs one = saturating_add(next[1], branch[on_one]);
                before[state] = min(zero, one);
                if constexpr (Judge) {
                    Costs past = alpha[state];
                    simd::keep_in_register(past);
                    least[on_zero][0] = min(least[on_zero][0], saturating_add(past, zero));
                    least[on_one][1] = min(least[on_one][1], saturating_add(past, one));
                    simd::keep_in_register(least[on_zero][0]);
                    simd::keep_in_register(least[on_one][1]);
                }
            }
        }
        std::copy_n(least[0], 2, best.cost[straight]);
        std::copy_n(least[1], 2, best.cost[3 - straight]);
    }
    return best;
}

// The channel's LLR, and 3/4 of what the code adds to its cost.
ICI_INLINE Shorts posterior_of(Costs zero, Costs one, const BitCosts& own, Shorts channel,
                               int half) {
    const Shorts added = half_of(one - own.of[1], half) - half_of(zero - own.of[0], half);
    const Shorts posterior = channel + ((3 * added + 2) >> 2);
    return min(simd::max(posterior, Shorts{} - 127), Shorts{} + 127);
}

void decode_windows(const CodedStream& stream, const Window* windows, int count, std::uint8_t* bits,
                    Llr* posterior, float* expected_errors) {
    const int margin = stream.margin, steps = window_steps + 2 * margin;
    Workspace work;
    auto* pairs = work.get<Shorts[2]>(steps);
    Outputs* outputs = work.get<Outputs>(steps);
    Costs* checkpoints = work.get<Costs>(window_steps / segment_steps * states);
    load_windows(stream, windows, count, cost_lanes, steps, pairs);
    for (int step = 0; step < steps; ++step) {
        const Step llrs(pairs[step]);
        for (int output = 0; output < 4; ++output)
            outputs[step].costs[output] = llrs.x.of[output / 2] + llrs.y.of[output % 2];
    }

    Costs metrics[2][states] = {};
    const auto alpha_before = [&](int step) {
        const bool kept = step >= margin && (step - margin) % segment_steps == 0;
        return kept ? checkpoints + (step - margin) / segment_steps * states : metrics[step % 2];
    };
    for (int step = 0; step < margin + window_steps - segment_steps; ++step) {
        forward(outputs[step], alpha_before(step), alpha_before(step + 1));
        if ((step + 1 - margin) % segment_steps == 0)
            recentre(alpha_before(step + 1));
    }

    std::fill_n(metrics[1], states, Costs{});
    for (int step = steps - 1; step >= margin + window_steps; --step) {
        backward<false>(outputs[step], metrics[step % 2], metrics[1 - step % 2], nullptr);
        if ((step - margin) % segment_steps == 0)
            recentre(metrics[1 - step % 2]);
    }
    Costs segment[segment_steps - 1][states];
    Shorts coded[window_steps][2], input[window_steps][2];
    for (int step = window_steps - 1; step >= 0; --step) {
        const int within = step % segment_steps, start = margin + step - within;
        const auto alpha = [&](int index) {
            return index ? segment[index - 1] : alpha_before(start);
        };
        if (within == segment_steps - 1)
            for (int index = 0; index < within; ++index)
                forward(outputs[start + index], alpha(index), alpha(index + 1));
        const BestPaths best = backward<true>(outputs[margin + step], metrics[step % 2],
                                              metrics[1 - step % 2], alpha(within));
        if (within == 0)
            recentre(metrics[1 - step % 2]);
        const Costs m0 = best.with_output(0), m1 = best.with_output(1);
        const Costs m2 = best.with_output(2), m3 = best.with_output(3);
        const Step own(pairs[margin + step]);
#pragma GCC unroll 2
        for (int half = 0; half < 2; ++half) {
            const StepLlrs channel(pairs[margin + step][half]);
            const Shorts x = posterior_of(min(m0, m1), min(m2, m3), own.x, channel.x, half);
            const Shorts y = posterior_of(min(m0, m2), min(m1, m3), own.y, channel.y, half);
            coded[step][half] = (x & 0xff) | y * 256;
            input[step][half] =
                half_of(best.with_input(1), half) - half_of(best.with_input(0), half);
        }
    }

    std::int16_t rows[cost_lanes][window_steps];
    transpose(coded, window_steps, cost_lanes, rows);
    for (int lane = 0; lane < count; ++lane)
        std::memcpy(posterior + 2 * windows[lane].first, rows[lane], 2 * windows[lane].steps);
    transpose(input, window_steps, cost_lanes, rows);
    for (int lane = 0; lane < count; ++lane) {
        // A parabola that ends at 4 nats stands in for the error probability 1 / (1 + e^|L|).
        constexpr int sure = 4 * llr_units_per_nat;
        const Window window = windows[lane];
        int doubt = 0;
        for (int step = 0; step < window.steps; ++step) {
            const std::int16_t llr = rows[lane][step];
            const std::int16_t shortfall = std::max(sure - std::abs(llr), 0);
            doubt += shortfall * shortfall;
            bits[window.first + step] = llr < 0;
        }
        expected_errors[window.range] += 0.5f * doubt / (sure * sure);
    }
}

} // namespace

void decode_soft(const CodedStream& stream, const StepRange* ranges, int range_count,
                 std::uint8_t* bits, Llr* posterior, float* expected_errors) {
    std::fill_n(expected_errors, range_count, 0.0f);
    const auto decode = [&](const Window* windows, int count) {
        decode_windows(stream, windows, count, bits, posterior, expected_errors);
    };
    for_each_window_set<cost_lanes>(ranges, range_count, window_steps, decode);
}

} // namespace gr::ici
