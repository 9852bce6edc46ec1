#include "rows.h"

#include <gnuradio/ici/qam.h>

namespace gr::ici::bindings {
namespace {

// The cell maps of all pilot phases; row r uses map r mod their number.
class CellMapper {
public:
    CellMapper(int bits_per_cell, int carriers, Input<float> data, Input<float> known,
               Input<std::uint16_t> places)
        : bits_per_cell_(bits_per_cell), carriers_(carriers), data_(data), known_(known),
          places_(places) {
        require_table(data, "data", any);
        bins_ = data.shape(1);
        require_table(known, "known", bins_);
        require_table(places, "places", any);
        require(bits_per_cell == 2 || bits_per_cell == 4 || bits_per_cell == 6,
                "bits_per_cell must be 2, 4 or 6");
        require(carriers >= 0 && carriers <= bins_, "carriers must fit the bins");
        require(bits_per_cell * bins_ <= UINT16_MAX, "too many bins for 16-bit places");
    }

    Output<float> demap_rows(const Input<Complex>& estimates, const Input<float>& precisions,
                             Output<Llr> llrs, const Rows& rows) const {
        check(llrs, estimates, precisions);
        Output<float> uncertainty(rows.size());
        float* bits = uncertainty.mutable_data();
        Llr* out = llrs.mutable_data();
        for_each_row(rows, llrs.shape(0), [&](auto index, auto row) {
            bits[index] = demap(map_for(row), estimates.data() + row * bins_,
                                precisions.data() + row * bins_, out + row * places_.shape(1));
        });
        return uncertainty;
    }

    void remap_rows(const Input<Llr>& llrs, Output<Complex> means, Output<float> variances,
                    const Rows& rows) const {
        check(llrs, means, variances);
        Complex* mean = means.mutable_data();
        float* variance = variances.mutable_data();
        for_each_row(rows, llrs.shape(0), [&](auto, auto row) {
            remap(map_for(row), llrs.data() + row * places_.shape(1), mean + row * bins_,
                  variance + row * bins_);
        });
    }

private:
    void check(const py::array& llrs, const py::array& cells, const py::array& spreads) const {
        require_shape(llrs, "llrs", {any, places_.shape(1)});
        require_shape(cells, "cells", {llrs.shape(0), bins_});
        require_shape(spreads, "the cells' spreads", {llrs.shape(0), bins_});
    }

    CellMap map_for(py::ssize_t row) const {
        return {bits_per_cell_,
                bins_,
                carriers_,
                line_for(data_, row),
                line_for(known_, row),
                line_for(places_, row),
                int(places_.shape(1))};
    }

    int bits_per_cell_, carriers_, bins_;
    Input<float> data_, known_;
    Input<std::uint16_t> places_;
};

Registration registration([](py::module_& module) {
    py::class_<CellMapper>(module, "CellMapper", py::module_local())
        .def(py::init<int, int, Input<float>, Input<float>, Input<std::uint16_t>>(),
             "bits_per_cell"_a, "carriers"_a, "data"_a, "known"_a, "places"_a)
        .def("demap", &CellMapper::demap_rows, "estimates"_a, "precisions"_a, "llrs"_a.noconvert(),
             "rows"_a)
        .def("remap", &CellMapper::remap_rows, "llrs"_a, "means"_a.noconvert(),
             "variances"_a.noconvert(), "rows"_a);
});

} // namespace
} // namespace gr::ici::bindings
