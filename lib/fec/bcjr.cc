#include "fec/trellis_lanes.h"

namespace gr::ici {

using namespace trellis;
using simd::max;

namespace {

constexpr int window_steps = 336; // It divides most of DVB-T's symbols.
// Forward metrics are kept for one step in so many and computed again on the way back. All of them
// would overflow the second-level cache, which costs more.
constexpr int segment_steps = 6;

// Metrics spread over less than 1600, and move by at most 254 a step. Bringing state 0 back to zero
// this often keeps them, and their sums, within 16 bits.
constexpr int recentred_steps = 48;

void recentre(Shorts* metrics) {
    const Shorts origin = metrics[0];
    for (int state = 0; state < states; ++state)
        metrics[state] -= origin;
}

void forward(Shorts pair, const Shorts* __restrict before, Shorts* __restrict after) {
    const Branches branches{StepLlrs(pair)};
#pragma GCC unroll 32
    for (int j = 0; j < butterflies; ++j)
        branches.butterfly(j, before[j], before[j + butterflies], after + 2 * j);
}

// Two such steps, for when the metrics between them are not wanted.
void forward_twice(const Shorts* pairs, const Shorts* __restrict before, Shorts* __restrict after) {
    const Branches first{StepLlrs(pairs[0])}, second{StepLlrs(pairs[1])};
#pragma GCC unroll 16
    for (int j = 0; j < states / 4; ++j)
        two_steps_of(j, first, second, [=](int state) { return before[state]; }, after);
}

// The best path through one step for each output 2X + Y and input bit.
struct BestPaths {
    Shorts metric[4][2];

    Shorts with_output(int output) const { return max(metric[output][0], metric[output][1]); }
    Shorts with_input(int bit) const {
        return max(max(metric[0][bit], metric[1][bit]), max(metric[2][bit], metric[3][bit]));
    }
};

// One step back. With `Judge`, it also joins the forward metrics `alpha` to find the best paths.
template <bool Judge>
ICI_INLINE BestPaths backward(Shorts pair, const Shorts* __restrict after,
                              Shorts* __restrict before, const Shorts* __restrict alpha) {
    const Branches branches{StepLlrs(pair)};
    BestPaths best;
#pragma GCC unroll 4
    for (int output = 0; output < 4; ++output)
        best.metric[output][0] = best.metric[output][1] = Shorts{} + std::int16_t{INT16_MIN};
#pragma GCC unroll 32
    for (int j = 0; j < butterflies; ++j)
#pragma GCC unroll 2
        for (int half = 0; half < 2; ++half) {
            const int state = j + half * butterflies;
            const int on_zero = half ? 3 - straight_output(j) : straight_output(j);
            const int on_one = 3 - on_zero;
            const Shorts zero = branches.along(on_zero, after[2 * j]);
            const Shorts one = branches.along(on_one, after[2 * j + 1]);
            before[state] = max(zero, one);
            if constexpr (Judge) {
                best.metric[on_zero][0] = max(best.metric[on_zero][0], alpha[state] + zero);
                best.metric[on_one][1] = max(best.metric[on_one][1], alpha[state] + one);
                simd::keep_in_register(best.metric[on_zero][0]);
                simd::keep_in_register(best.metric[on_one][1]);
            }
        }
    return best;
}

Shorts scaled_posterior(Shorts posterior, Shorts channel) {
    const Shorts scaled = (3 * posterior + channel + 2) >> 2;
    return simd::min(max(scaled, Shorts{} - 127), Shorts{} + 127);
}

void decode_windows(const CodedStream& stream, const Window* windows, int count, std::uint8_t* bits,
                    Llr* posterior, float* expected_errors) {
    const int margin = stream.margin, steps = window_steps + 2 * margin;
    thread_local Scratch<Shorts> pair_scratch, alpha_scratch;
    Shorts* pairs = pair_scratch.get(steps);
    Shorts* checkpoints = alpha_scratch.get(window_steps / segment_steps * states);
    load_windows(stream, windows, count, steps, pairs);

    Shorts metrics[2][states] = {};
    const auto alpha_before = [&](int step) {
        const bool kept = step >= margin && (step - margin) % segment_steps == 0;
        return kept ? checkpoints + (step - margin) / segment_steps * states
                    : metrics[step / 2 % 2];
    };
    for (int step = 0; step < margin + window_steps - segment_steps; step += 2) {
        if ((step - margin) % recentred_steps == 0)
            recentre(alpha_before(step));
        forward_twice(pairs + step, alpha_before(step), alpha_before(step + 2));
    }

    std::fill_n(metrics[1], states, Shorts{});
    for (int step = steps - 1; step >= margin + window_steps; --step) {
        backward<false>(pairs[step], metrics[step % 2], metrics[1 - step % 2], nullptr);
        if ((step - margin) % recentred_steps == 0)
            recentre(metrics[1 - step % 2]);
    }
    Shorts segment[segment_steps - 1][states];
    Shorts coded[window_steps], input[window_steps];
    for (int step = window_steps - 1; step >= 0; --step) {
        const int within = step % segment_steps, start = margin + step - within;
        const auto alpha = [&](int index) {
            return index ? segment[index - 1] : alpha_before(start);
        };
        if (within == segment_steps - 1)
            for (int index = 0; index < within; ++index)
                forward(pairs[start + index], alpha(index), alpha(index + 1));
        const Shorts pair = pairs[margin + step];
        const BestPaths best =
            backward<true>(pair, metrics[step % 2], metrics[1 - step % 2], alpha(within));
        if (step % recentred_steps == 0)
            recentre(metrics[1 - step % 2]);
        const Shorts m0 = best.with_output(0), m1 = best.with_output(1);
        const Shorts m2 = best.with_output(2), m3 = best.with_output(3);
        const StepLlrs channel(pair);
        const Shorts x = scaled_posterior(max(m0, m1) - max(m2, m3), channel.x);
        const Shorts y = scaled_posterior(max(m0, m2) - max(m1, m3), channel.y);
        coded[step] = (x & 0xff) | y * 256;
        input[step] = best.with_input(0) - best.with_input(1);
    }

    std::int16_t rows[lanes][window_steps];
    transpose(coded, window_steps, lanes, rows);
    for (int lane = 0; lane < count; ++lane)
        std::memcpy(posterior + 2 * windows[lane].first, rows[lane], 2 * windows[lane].steps);
    transpose(input, window_steps, lanes, rows);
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
    for_each_window_set(ranges, range_count, window_steps, [&](const Window* windows, int count) {
        decode_windows(stream, windows, count, bits, posterior, expected_errors);
    });
}

} // namespace gr::ici
