// What the detectors that give each carrier a window over time have in common.
#pragma once

#include <gnuradio/ici/engine/symbol_state.h>

#include "core/leakage.h"

#include <algorithm>

namespace gr::ici {

// Reads the carriers of up to `lanes` pilots as a span reads neighbours.
struct PilotSpan {
    const Pilot* pilots;
    int count;

    template <typename T>
    auto read(const T* array) const {
        T gathered[simd::lanes] = {};
        for (int lane = 0; lane < count; ++lane)
            gathered[lane] = array[pilots[lane].carrier];
        return simd::Span<true>{0, simd::lanes}.read(gathered);
    }
    simd::Complexes values() const {
        Complex values[simd::lanes] = {};
        for (int lane = 0; lane < count; ++lane)
            values[lane] = pilots[lane].value;
        return simd::load_complex(values);
    }
};

// An unbiased estimate is weighted / precision.
struct Detected {
    simd::Complexes weighted;
    simd::Floats precision;

    // The error's power over the variance that the precision promises.
    simd::Floats error_ratio(simd::Complexes sent) const {
        return norm(weighted - sent * precision) / simd::max(precision, simd::broadcast(1e-20f));
    }
};

// F D F^H of the symbol's bins, which are also shown to `see(span, cells)`.
template <typename See>
const Complex* times_ramp(const SymbolState& symbol, Workspace& work, See see) {
    Complex* ramped = work.get<Complex>(symbol.bins);
    const auto cells = [=, bins = symbol.cleaned](auto at) {
        const simd::Complexes cell = at.read(bins);
        see(at, cell);
        return cell;
    };
    leak(
        1, symbol.bins, [=](int) { return cells; },
        [=](auto at, simd::Complexes z) { at.write(ramped, z); });
    return ramped;
}

// Continues a spectrum cyclically, `reach` bins past both ends.
template <typename T>
void wrap_ends(T* spectrum, int bins, int reach) {
    for (int q = 0; q < reach; ++q) {
        spectrum[-1 - q] = spectrum[bins - 1 - q];
        spectrum[bins + q] = spectrum[q];
    }
}

} // namespace gr::ici
