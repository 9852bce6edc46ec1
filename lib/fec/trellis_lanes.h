// What the two trellis decoders share: the code's butterflies, and windows laid out in lanes.
#pragma once

#include <gnuradio/ici/fec/trellis.h>

#include "core/simd.h"

#include <algorithm>

namespace gr::ici::trellis {

using simd::Shorts;

constexpr int states = 64;                 // The last six input bits, the newest lowest.
constexpr int generators[] = {0x4f, 0x6d}; // 171 and 133 in octal, with the newest bit lowest.
constexpr int butterflies = states / 2;

// Butterfly j leads from states j and j + 32 to 2j and 2j + 1. This is 2X + Y on its straight
// branches, j to 2j and j + 32 to 2j + 1; the crossing branches send the complement.
constexpr int straight_output(int j) {
    return 2 * __builtin_parity(2 * j & generators[0]) + __builtin_parity(2 * j & generators[1]);
}

// One step's LLRs, from a lane word that holds X in its low byte and Y in its high byte.
struct StepLlrs {
    Shorts x, y;

    explicit StepLlrs(Shorts pair)
        : x(Shorts(simd::UnsignedShorts(pair) << 8) >> 8), y(pair >> 8) {}
};

struct Window {
    std::int64_t first;
    int steps;
    int range;
};

// Calls `decode(windows, count)` for each set of up to `Lanes` windows of up to `length` steps.
template <int Lanes, typename Decode>
void for_each_window_set(const StepRange* ranges, int range_count, int length, Decode decode) {
    Window windows[Lanes];
    int count = 0;
    for (int range = 0; range < range_count; ++range) {
        const auto [first, last] = ranges[range];
        for (std::int64_t start = first; start < last; start += length) {
            windows[count++] = {start, int(std::min<std::int64_t>(length, last - start)), range};
            if (count == Lanes)
                decode(windows, std::exchange(count, 0));
        }
    }
    if (count)
        decode(windows, count);
}

// Transposes a matrix of 16-bit words whose sides are multiples of 8.
inline void transpose(const void* in, int rows, int columns, void* out) {
    using Eight = std::int16_t __attribute__((vector_size(16)));
    const auto* from = static_cast<const std::int16_t*>(in);
    auto* to = static_cast<std::int16_t*>(out);
    for (int row = 0; row < rows; row += 8)
        for (int column = 0; column < columns; column += 8) {
            Eight tile[8], next[8];
#pragma GCC unroll 8
            for (int i = 0; i < 8; ++i)
                tile[i] = simd::load<Eight>(from + (row + i) * columns + column);
#pragma GCC unroll 3
            for (int round = 0; round < 3; ++round) {
#pragma GCC unroll 4
                for (int i = 0; i < 4; ++i) {
                    next[2 * i] = simd::shuffle<simd::zip_low<8>>(tile[i], tile[i + 4]);
                    next[2 * i + 1] = simd::shuffle<simd::zip_high<8>>(tile[i], tile[i + 4]);
                }
#pragma GCC unroll 8
                for (int i = 0; i < 8; ++i)
                    tile[i] = next[i];
            }
#pragma GCC unroll 8
            for (int i = 0; i < 8; ++i)
                simd::store(to + (column + i) * rows + row, tile[i]);
        }
}

// Fills pairs[steps][width] with each window's LLRs, from a margin before its first step.
inline void load_windows(const CodedStream& stream, const Window* windows, int count, int width,
                         int steps, void* pairs) {
    thread_local Scratch<std::int16_t> scratch;
    std::int16_t* rows = scratch.get(width * steps);
    std::fill_n(rows, width * steps, 0);
    for (int lane = 0; lane < count; ++lane) {
        const std::int64_t start = windows[lane].first - stream.margin;
        const std::int64_t first = std::max<std::int64_t>(start, 0);
        const std::int64_t last = std::min<std::int64_t>(start + steps, stream.steps);
        std::memcpy(rows + lane * steps + (first - start), stream.llrs + 2 * first,
                    2 * (last - first));
    }
    transpose(rows, width, steps, pairs);
}

} // namespace gr::ici::trellis
