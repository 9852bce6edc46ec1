#include <gnuradio/ici/equalizers/equalizers.h>

#include "core/simd.h"

#include <limits>

namespace gr::ici {

using namespace simd;

bool all_finite(const Complex* values, std::ptrdiff_t count) {
    // Infinities and NaNs alone have every bit of the exponent set.
    constexpr std::int32_t exponent = 0x7f800000;
    const auto* parts = reinterpret_cast<const float*>(values);
    Ints largest{};
    for_each_span(count, [&](auto at) {
        const Ints low = Ints(at.read(parts)), high = Ints(at.read(parts + count));
        largest = max(largest, max(low & exponent, high & exponent));
    });
    for (int lane = 0; lane < lanes; ++lane)
        if (largest[lane] == exponent)
            return false;
    return true;
}

void mark_erasures(Equalized cells, std::ptrdiff_t count) {
    for_each_span(count, [=](auto at) {
        const Complexes symbol = at.read(cells.symbols);
        const Floats gain = at.read(cells.gains), variance = at.read(cells.variances);
        const Floats zero_if_finite = symbol.re * 0 + symbol.im * 0 + gain * 0 + variance * 0;
        const Floats kept_gain = zero_if_finite == 0 ? gain : Floats{};
        const auto kept = [&](Floats value, float otherwise) {
            return kept_gain == 0 ? broadcast(otherwise) : value;
        };
        at.write(cells.symbols, Complexes{kept(symbol.re, 0), kept(symbol.im, 0)});
        at.write(cells.gains, kept_gain);
        at.write(cells.variances, kept(max(variance, Floats{}), 1));
    });
}

void unbias(const Complex* symbols, const float* gains, const float* variances,
            std::ptrdiff_t count, Complex* cells, float* noise) {
    for_each_span(count, [=](auto at) {
        const Floats inverse = 1 / at.read(gains);
        const Complexes cell = at.read(symbols) * inverse;
        const Floats variance = at.read(variances) * inverse * inverse;
        const Ints finite = cell.re * 0 + cell.im * 0 + variance * 0 == 0;
        at.write(cells, Complexes{finite ? cell.re : 0, finite ? cell.im : 0});
        at.write(noise, finite ? variance : std::numeric_limits<float>::infinity());
    });
}

} // namespace gr::ici
