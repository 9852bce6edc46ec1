#include "cell_maps.h"

namespace gr::ici::bindings {

namespace {

// Arrays hold a symbol a row; `lines` names the map of each of the chosen `rows`.
void check_rows(const CellMaps& maps, const Rows& rows, const Rows& lines, const py::array& cells,
                const py::array& spreads, const py::array& llrs) {
    require_shape(lines, "lines", {rows.size()});
    require(std::all_of(lines.data(), lines.data() + lines.size(), [](auto n) { return n >= 0; }),
            "lines must not be negative");
    require_shape(llrs, "llrs", {any, maps.llr_count()});
    require_shape(cells, "cells", {llrs.shape(0), 1, maps.bins()});
    require_shape(spreads, "their spreads", {llrs.shape(0), 1, maps.bins()});
}

Output<float> demap_rows(const CellMaps& maps, const Rows& rows, const Rows& lines,
                         const Input<Complex>& estimates, const Input<float>& precisions,
                         Output<Llr> llrs) {
    check_rows(maps, rows, lines, estimates, precisions, llrs);
    Output<float> uncertainty(rows.size());
    float* bits = uncertainty.mutable_data();
    Llr* out = llrs.mutable_data();
    for_each_row(rows, llrs.shape(0), [&](auto index, auto row) {
        bits[index] = demap(maps[lines.data()[index]], estimates.data(row), precisions.data(row),
                            out + row * maps.llr_count());
    });
    return uncertainty;
}

void remap_rows(const CellMaps& maps, const Rows& rows, const Rows& lines, const Input<Llr>& llrs,
                Output<Complex> means, Output<float> variances) {
    check_rows(maps, rows, lines, means, variances, llrs);
    Complex* mean = means.mutable_data();
    float* variance = variances.mutable_data();
    for_each_row(rows, llrs.shape(0), [&](auto index, auto row) {
        remap(maps[lines.data()[index]], llrs.data(row), mean + row * maps.bins(),
              variance + row * maps.bins());
    });
}

Registration registration([](py::module_& module) {
    py::class_<CellMaps>(module, "CellMaps", py::module_local())
        .def(py::init<int, int, Input<float>, Input<float>, Input<Place>>(), "bits_per_cell"_a,
             "carriers"_a, "data"_a, "known"_a, "places"_a)
        .def("demap", demap_rows, "rows"_a, "lines"_a, "estimates"_a, "precisions"_a,
             "llrs"_a.noconvert(), "Returns each row's uncertainty, in bits a coded bit.")
        .def("remap", remap_rows, "rows"_a, "lines"_a, "llrs"_a, "means"_a.noconvert(),
             "variances"_a.noconvert());
});

} // namespace
} // namespace gr::ici::bindings
