#include "rows.h"

#include <gnuradio/ici/engine/doubtful_cells.h>
#include <gnuradio/ici/engine/soft_detector.h>

#include <algorithm>

namespace gr::ici::bindings {
namespace {

Constellation checked(const Input<Complex>& points, bool square) {
    require_shape(points, "points", {any});
    Constellation constellation{points.data(), 1, square ? 2 : 1};
    while (1 << constellation.part_bits < points.size() && constellation.bits() < max_cell_bits)
        ++constellation.part_bits;
    require(1 << constellation.part_bits == points.size(), "points must spell 1 to 8 bits a cell");
    return constellation;
}

Output<float> demap_cells(const Input<Complex>& points, bool square, const Input<Complex>& cells,
                          const Input<float>& variances) {
    const Constellation constellation = checked(points, square);
    require_shape(variances, "variances", {cells.size()});
    Output<float> llrs(cells.size() * constellation.bits());
    float* out = llrs.mutable_data();
    {
        py::gil_scoped_release released;
        demap(constellation, cells.data(), variances.data(), cells.size(), out);
    }
    return llrs;
}

// Runs `kernel(means, variances)` into new arrays of `count` cells.
template <typename Kernel>
py::tuple soft_cells(py::ssize_t count, Kernel kernel) {
    Output<Complex> means(count);
    Output<float> variances(count);
    Complex* mean = means.mutable_data();
    float* variance = variances.mutable_data();
    {
        py::gil_scoped_release released;
        kernel(mean, variance);
    }
    return py::make_tuple(means, variances);
}

py::tuple remap_cells(const Input<Complex>& points, bool square, const Input<float>& llrs) {
    const Constellation constellation = checked(points, square);
    require_shape(llrs, "llrs", {any, constellation.bits()});
    return soft_cells(llrs.shape(0), [&](Complex* means, float* variances) {
        remap(constellation, llrs.data(), llrs.shape(0), means, variances);
    });
}

py::tuple posterior_cells(const Input<Complex>& points, bool square, const Input<Complex>& cells,
                          const Input<float>& noise) {
    const Constellation constellation = checked(points, square);
    require_shape(noise, "variances", {cells.size()});
    return soft_cells(cells.size(), [&](Complex* means, float* variances) {
        posterior(constellation, cells.data(), noise.data(), cells.size(), means, variances);
    });
}

// The data places of chosen symbols: for each, a line of `places`, of which `counts` are in use.
std::vector<DataPlaces> places_of(const Rows& lines, const Input<std::int32_t>& places,
                                  const Input<std::int32_t>& counts, py::ssize_t length) {
    require_shape(places, "places", {any, any});
    require_shape(counts, "counts", {places.shape(0)});
    std::vector<DataPlaces> chosen;
    std::vector<bool> is_checked(counts.size());
    for (py::ssize_t i = 0; i < lines.size(); ++i) {
        const py::ssize_t line = lines.data()[i];
        require(line >= 0 && line < counts.size(), "a line lies outside the table");
        const DataPlaces data{line_for(places, line), counts.data()[line]};
        require(data.count >= 0 && data.count <= places.shape(1), "a count exceeds its line");
        std::uint32_t highest = 0;
        for (int n = 0, end = is_checked[line] ? 0 : data.count; n < end; ++n)
            highest = std::max<std::uint32_t>(highest, data.places[n]);
        require(highest < length, "a place lies outside the symbol");
        is_checked[line] = true;
        chosen.push_back(data);
    }
    return chosen;
}

py::tuple demap_symbols(const Input<Complex>& points, bool square, const Rows& rows,
                        const Rows& lines, const Input<std::int32_t>& places,
                        const Input<std::int32_t>& counts, const Input<Complex>& cells,
                        const Input<float>& quality, bool as_precisions, float sign) {
    const Constellation constellation = points.size() ? checked(points, square) : Constellation{};
    require_shape(cells, "cells", {any, any});
    require_shape(quality, "quality", {cells.shape(0), cells.shape(1)});
    require_shape(lines, "lines", {rows.size()});
    const auto data = places_of(lines, places, counts, cells.shape(1));
    std::vector<py::ssize_t> firsts{0};
    for (const DataPlaces& each : data)
        firsts.push_back(firsts.back() + each.count);
    const int bits = constellation.bits();
    Output<Complex> picked(firsts.back());
    Output<float> llrs(firsts.back() * bits);
    for_each_row(rows, cells.shape(0), [&](auto index, auto row) {
        demap_data(bits ? &constellation : nullptr, data[index], cells.data(row), quality.data(row),
                   as_precisions, sign, picked.mutable_data() + firsts[index],
                   llrs.mutable_data() + firsts[index] * bits);
    });
    return py::make_tuple(picked, llrs);
}

Output<float> soften_symbols(const Input<Complex>& points, bool square, const Rows& rows,
                             const Rows& lines, const Input<std::int32_t>& places,
                             const Input<std::int32_t>& counts, Output<Complex> estimates,
                             Output<float> precisions, Output<Complex> means,
                             Output<float> variances, const Input<float>& leans,
                             const Input<float>& lean_scales, float most_lean, float most_excess) {
    const Constellation constellation = checked(points, square);
    require_shape(estimates, "estimates", {any, any});
    const py::ssize_t count = estimates.shape(0), length = estimates.shape(1);
    require_shape(precisions, "precisions", {count, length});
    require_shape(means, "means", {count, length});
    require_shape(variances, "variances", {count, length});
    require_shape(leans, "leans", {count, any});
    require(leans.shape(1) && length % leans.shape(1) == 0, "leans must repeat within a symbol");
    require_shape(lines, "lines", {rows.size()});
    require_shape(lean_scales, "lean_scales", {rows.size()});
    const auto data = places_of(lines, places, counts, length);
    Output<float> sums({rows.size(), py::ssize_t(sizeof(Softened) / sizeof(float))});
    auto* softened = reinterpret_cast<Softened*>(sums.mutable_data());
    Complex *estimate = estimates.mutable_data(), *mean = means.mutable_data();
    float *precision = precisions.mutable_data(), *variance = variances.mutable_data();
    for_each_row(rows, count, [&](auto index, auto row) {
        const auto at = row * length;
        const DetectedCells symbol{int(length), estimate + at, mean + at, precision + at,
                                   variance + at};
        if (const float scale = lean_scales.data()[index])
            unlean(symbol, leans.data(row), leans.shape(1), scale, most_lean);
        softened[index] = soften_data(constellation, data[index], symbol, most_excess);
    });
    return sums;
}

void settle_symbols(const Input<Complex>& points, bool square, const Rows& rows, const Rows& lines,
                    const Input<std::int32_t>& places, const Input<std::int32_t>& counts,
                    SymbolStore& store, const Input<Complex>& taps,
                    const Input<std::int32_t>& delays, const Input<float>& noise,
                    const Input<float>& leans, int half_width, int iterations, float spacing) {
    const Constellation constellation = checked(points, square);
    require(store.streams == 1, "it takes one stream");
    require_shape(lines, "lines", {rows.size()});
    require_shape(delays, "delays", {any});
    require_shape(taps, "taps", {rows.size(), any, store.antennas, 1, delays.size()});
    const int orders = taps.shape(1), delay_count = delays.size();
    require(orders >= 1 && orders <= max_orders, "taps must have 1 to 4 orders");
    require_shape(noise, "noise", {rows.size(), store.antennas});
    require_shape(leans, "leans", {rows.size()});
    require(half_width >= 0 && half_width <= max_half_width, "half_width must be from 0 to 3");
    require(places.ndim() == 2 && places.shape(1) <= store.bins, "places exceed the symbol");
    const auto data = places_of(lines, places, counts, store.bins);
    for_each_row(rows, store.rows, [&](auto index, auto row) {
        const Taps channel{taps.data(index), orders, delays.data(), delay_count};
        settle_cells(store, row, channel, noise.data(index), constellation, data[index],
                     leans.data()[index], {half_width, iterations, spacing});
    });
}

Registration registration([](py::module_& module) {
    module.def("settle_symbols", settle_symbols, "points"_a, "square"_a, "rows"_a, "lines"_a,
               "places"_a, "counts"_a, "store"_a, "taps"_a, "delays"_a, "noise"_a, "leans"_a,
               "half_width"_a, "iterations"_a, "spacing"_a);
    module.def("demap_symbols", demap_symbols, "points"_a, "square"_a, "rows"_a, "lines"_a,
               "places"_a, "counts"_a, "cells"_a, "quality"_a, "as_precisions"_a, "sign"_a);
    module.def("soften_symbols", soften_symbols, "points"_a, "square"_a, "rows"_a, "lines"_a,
               "places"_a, "counts"_a, "estimates"_a.noconvert(), "precisions"_a.noconvert(),
               "means"_a.noconvert(), "variances"_a.noconvert(), "leans"_a, "lean_scales"_a,
               "most_lean"_a, "most_excess"_a);
    module.def("demap_cells", demap_cells, "points"_a, "square"_a, "cells"_a, "variances"_a);
    module.def("remap_cells", remap_cells, "points"_a, "square"_a, "llrs"_a);
    module.def("posterior_cells", posterior_cells, "points"_a, "square"_a, "cells"_a,
               "variances"_a);
});

} // namespace
} // namespace gr::ici::bindings
