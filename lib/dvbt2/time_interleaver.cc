// A symbol fits in the cache and a TI block does not, so the symbol is the side that is read or
// written at random, and each of the block's columns gets one unbroken run.
#include <gnuradio/ici/dvbt2/time_interleaver.h>

#include "core/workspace.h"
#include "dvbt2/component.h"

#include <algorithm>

namespace gr::ici {

using namespace simd;

namespace {

constexpr float least_precision = 1e-6f, most_precision = 1e6f;

// Calls move(bin, index in the array of cells) for each cell.
template <typename Move>
ICI_INLINE void for_each_cell(const Slice slice, const std::uint16_t* bins, Move move) {
    bins += slice.address;
    int row = slice.sent / slice.columns, column = slice.sent % slice.columns;
    for (int first = 0; first < std::min(slice.columns, slice.count); ++first) {
        std::ptrdiff_t index = slice.block + column * slice.column_cells + row;
#pragma GCC unroll 2
        for (std::ptrdiff_t n = first; n < slice.count; n += slice.columns)
            move(bins[n], index++);
        if (++column == slice.columns)
            column = 0, ++row;
    }
}

// The precision, or the least if either is not a number.
ICI_INLINE Floats usable_precision(Complexes estimate, Floats precision) {
    const Floats least = broadcast(least_precision);
    return norm(estimate) < 1e12f ? min(max(precision, least), broadcast(most_precision)) : least;
}

} // namespace

void deinterleave(const SymbolStore& store, const Slice* slices, int count,
                  const std::uint16_t* bins, PackedCell* cells) {
    const std::size_t start = std::size_t(slices->row) * store.bins;
    const Complex* estimates = &store.estimates[start];
    const float* precisions = &store.precisions[start];
    Workspace workspace;
    auto* packed = workspace.get<PackedCell>(store.bins);
    for_each_span(store.carriers, [&](auto at) {
        const Complexes cell = at.read(estimates);
        const Floats precision = usable_precision(cell, at.read(precisions));
        at.write(reinterpret_cast<Complex*>(packed),
                 Complexes{Floats(pack(cell.re, precision)), Floats(pack(cell.im, precision))});
    });
    for (int i = 0; i < count; ++i)
        for_each_cell(slices[i], bins,
                      [&](int bin, std::ptrdiff_t index) { cells[index] = packed[bin]; });
}

void interleave(const PackedCell* cells, const Slice* slices, int count, const std::uint16_t* bins,
                SymbolStore& store) {
    const std::size_t start = std::size_t(slices->row) * store.bins;
    Complex* means = &store.means[start];
    float* variances = &store.variances[start];
    // No variance has the sign bit, so it marks the bins that are not the slices'.
    Workspace workspace;
    auto* packed = workspace.get<PackedCell>(store.bins);
    std::memset(packed, 0x80, store.carriers * sizeof(PackedCell));
    for (int i = 0; i < count; ++i)
        for_each_cell(slices[i], bins,
                      [&](int bin, std::ptrdiff_t index) { packed[bin] = cells[index]; });
    for_each_span(store.carriers, [&](auto at) {
        const Complexes cell = at.read(reinterpret_cast<const Complex*>(packed));
        const Complexes old = at.read(means);
        const Components re = Components(cell.re), im = Components(cell.im);
        const auto keep = Ints(re) < 0;
        at.write(means, Complexes{keep ? old.re : value_of(re), keep ? old.im : value_of(im)});
        at.write(variances, keep ? at.read(variances) : weight_of(re) + weight_of(im));
    });
}

void write_priors(SymbolStore& store, int row) {
    const Layout& layout = store.layout_of(row);
    const std::size_t start = std::size_t(row) * store.bins;
    std::copy_n(layout.means.data(), store.bins, &store.means[start]);
    std::copy_n(layout.variances.data(), store.bins, &store.variances[start]);
}

void write_detected(SymbolStore& store, int row) {
    const std::size_t start = std::size_t(row) * store.bins;
    Complex* means = &store.means[start];
    float* variances = &store.variances[start];
    for_each_span(store.carriers, [&](auto at) {
        const Complexes cell = at.read(&store.estimates[start]), old = at.read(means);
        const Floats precision = usable_precision(cell, at.read(&store.precisions[start]));
        const Floats variance = 1 / (1 + precision), before = at.read(variances);
        const Complexes mean = cell * (precision * variance);
        const auto better = (variance < before) & (precision > least_precision);
        at.write(means, Complexes{better ? mean.re : old.re, better ? mean.im : old.im});
        at.write(variances, better ? variance : before);
    });
}

} // namespace gr::ici
