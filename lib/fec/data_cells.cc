#include <gnuradio/ici/fec/data_cells.h>

#include "core/simd.h"
#include "core/workspace.h"

#include <algorithm>

namespace gr::ici {

using namespace simd;

namespace {

template <typename T>
void gather(DataPlaces data, const T* from, T* to) {
#pragma GCC unroll 8
    for (int n = 0; n < data.count; ++n)
        std::memcpy(to + n, from + data.places[n], sizeof(T));
}

template <typename T>
void scatter(DataPlaces data, const T* from, T* to) {
#pragma GCC unroll 8
    for (int n = 0; n < data.count; ++n)
        std::memcpy(to + data.places[n], from + n, sizeof(T));
}

void scale(float* values, int count, float factor) {
    for_each_span(count, [=](auto at) { at.write(values, at.read(values) * factor); });
}

// Clears the erasures among the cells, and turns their precisions into variances.
void to_variances(int count, Complex* cells, float* quality) {
    for_each_span(count, [=](auto at) {
        const Complexes cell = at.read(cells);
        const Floats precision = at.read(quality) + (cell.re * 0 + cell.im * 0); // Or NaN.
        const Ints known = precision > least_precision;
        at.write(cells, Complexes{known ? cell.re : 0, known ? cell.im : 0});
        at.write(quality, 1 / (known ? precision : least_precision));
    });
}

} // namespace

void demap_data(const Constellation* constellation, DataPlaces data, const Complex* cells,
                const float* quality, bool as_precisions, float sign, Complex* picked,
                float* llrs) {
    Workspace work;
    float* noise = work.get<float>(data.count);
    gather(data, cells, picked);
    gather(data, quality, noise);
    if (as_precisions)
        to_variances(data.count, picked, noise);
    if (!constellation)
        return;
    demap(*constellation, picked, noise, data.count, llrs);
    if (sign != 1)
        scale(llrs, data.count * constellation->bits(), sign);
}

Softened soften_data(const Constellation& constellation, DataPlaces data, DetectedCells symbol,
                     float most_excess) {
    const int count = data.count;
    Workspace work;
    Complex *cells = work.get<Complex>(count), *means = work.get<Complex>(count);
    float *noise = work.get<float>(count), *variances = work.get<float>(count);
    gather(data, symbol.estimates, cells);
    gather(data, symbol.precisions, noise);
    to_variances(count, cells, noise);
    posterior(constellation, cells, noise, count, means, variances);

    Floats error{}, precisions{}, doubt{}, left{}, change{};
    for_each_span(count, [&](auto at) {
        const Floats variance = at.read(noise), precision = variance > 0 ? 1 / variance : 0;
        error += precision * (norm(at.read(cells) - at.read(means)) + at.read(variances));
        precisions += precision;
        doubt += at.read(variances);
    });
    if (const float excess = sum(error) / std::max(count, 1); excess > most_excess) {
        scale(symbol.precisions, symbol.length, 1 / excess);
        scale(noise, count, excess);
        posterior(constellation, cells, noise, count, means, variances);
    }
    Complex* before = cells;
    gather(data, symbol.means, before);
    for_each_span(count, [&](auto at) {
        left += at.read(variances);
        change += norm(at.read(means) - at.read(before));
    });
    scatter(data, means, symbol.means);
    scatter(data, variances, symbol.variances);
    return {sum(error), sum(precisions), sum(doubt), sum(left), sum(change)};
}

void unlean(DetectedCells symbol, const float* leans, int bins, float scale, float most) {
    for (int first = 0; first < symbol.length; first += bins)
        for_each_span(bins, [=](auto at) {
            const Floats kept = 1 - min(at.read(leans) * scale, broadcast(most));
            const Complexes mean = at.read(symbol.means + first);
            at.write(symbol.estimates + first,
                     mean + (at.read(symbol.estimates + first) - mean) * (1 / kept));
            at.write(symbol.precisions + first, at.read(symbol.precisions + first) * kept);
        });
}

} // namespace gr::ici
