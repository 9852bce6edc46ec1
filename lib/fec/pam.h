// One axis of DVB's square constellations: a Gray PAM with levels +-1, +-3, ... Folding it about
// its middle gives the next smaller PAM, so both directions are a short recursion over its bits.
#pragma once

#include <gnuradio/ici/fec/llr.h>

#include "core/simd.h"

#include <cmath>

namespace gr::ici::simd {

// Half the distance between neighbouring levels.
inline float level_unit(int axis_bits) {
    return std::sqrt(1.5f / ((1 << 2 * axis_bits) - 1));
}

ICI_INLINE Floats copy_sign(Floats magnitude, Floats sign) {
    return Floats(Ints(magnitude) | (Ints(sign) & INT32_MIN));
}

// tanh(L / 2), the mean of a bit sent as +-1.
ICI_INLINE Floats soft_bit(Floats llr) {
    const Floats x = abs(llr) * (1 / (4 * llr_units_per_nat));
    Floats odds = 1 + x * (1 + x * (0.5f + x * 0.2f)); // e^x
    odds *= odds;
    odds *= odds;
    return copy_sign((odds - 1) / (odds + 1), llr);
}

// Calls write(bit, magnitude, sign) with each max-log LLR. `scale` is the LLR at position 1 of a
// lone bit. A NaN gives zeros.
template <int AxisBits, typename Write>
ICI_INLINE void axis_llrs(Floats position, Floats scale, Write write) {
#pragma GCC unroll 4
    for (int bit = 0; bit < AxisBits; ++bit) {
        const int levels_a_side = 1 << (AxisBits - 1 - bit);
        const Floats distance = abs(position);
        Floats metric = distance; // Steeper each time that a farther level is nearest.
#pragma GCC unroll 7
        for (int level = 1; level < levels_a_side; ++level)
            metric = max(metric, float(level + 1) * distance - float(level * (level + 1)));
        write(bit, min(max(metric * scale, Floats{}), broadcast(llr_limit)), position);
        position = distance - float(levels_a_side);
    }
}

struct Moments {
    Floats mean, variance;
};

// Of the level, given sign_of(bit), the mean of each bit sent as +-1.
template <int AxisBits, typename Sign>
ICI_INLINE Moments axis_moments(Sign sign_of) {
    Moments level{};
#pragma GCC unroll 4
    for (int bit = AxisBits - 1; bit >= 0; --bit) {
        const Floats sign = sign_of(bit);
        const Floats distance = level.mean + float(1 << (AxisBits - 1 - bit));
        level.variance += (1 - sign * sign) * distance * distance;
        level.mean = sign * distance;
    }
    return level;
}

} // namespace gr::ici::simd
