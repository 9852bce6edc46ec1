#include "rows.h"

#include <gnuradio/ici/dvbt/inner_interleaver.h>

#include <algorithm>

namespace gr::ici::bindings {
namespace {

void check_bits(int bits_per_cell) {
    require(bits_per_cell >= 2 && bits_per_cell <= max_cell_bits && bits_per_cell % 2 == 0,
            "bits_per_cell must be 2, 4, 6 or 8");
}

// LLRs (cells, bits).
Output<Llr> demap_square(int bits_per_cell, const Input<Complex>& estimates,
                         const Input<float>& precisions) {
    check_bits(bits_per_cell);
    require_shape(estimates, "estimates", {any});
    require_shape(precisions, "precisions", {estimates.size()});
    std::vector<CellLlrs> cells(estimates.size());
    demap(bits_per_cell, estimates.data(), precisions.data(), cells.size(), cells.data());
    Output<Llr> llrs({estimates.size(), py::ssize_t(bits_per_cell)});
    Llr* out = llrs.mutable_data();
    for (const CellLlrs cell : cells)
        for (int i = 0; i < bits_per_cell; ++i)
            *out++ = cell >> 8 * byte_of_bit(i);
    return llrs;
}

std::vector<int> checked(const Input<int>& values, int lowest, int end, const char* message) {
    const int *first = values.data(), *last = first + values.size();
    require(std::all_of(first, last, [=](int n) { return n >= lowest && n < end; }), message);
    return {first, last};
}

// How DVB-T's symbols carry the coded stream. The tables have a line for each phase of the pilots.
// Arrays hold a symbol a row, and `lines` names the line of each of the chosen `rows`.
class CellMaps {
public:
    CellMaps(int carriers, Input<float> data, Input<float> known, Input<std::uint16_t> order,
             const Input<int>& rotations, const Input<int>& bits)
        : bits_per_cell_(rotations.size()), carriers_(carriers), data_(data), known_(known),
          order_(order), interleaver_(make_interleaver(rotations, bits)) {
        require_table(data, "data", any);
        require_table(known, "known", bins());
        require_table(order, "order", any);
        require(carriers >= 1 && carriers <= bins(), "carriers must fit the bins");
        require(groups() > 0 && order.shape(1) == groups() * InnerInterleaver::group_cells,
                "order must hold whole groups of cells");
        require(*std::max_element(order.data(), order.data() + order.size()) < carriers,
                "order must name carriers");
    }

    Output<float> demap_rows(const Rows& rows, const Rows& lines, const Input<Complex>& estimates,
                             const Input<float>& precisions, Output<Llr> llrs) const {
        check_rows(rows, lines, estimates, precisions, llrs);
        Output<float> uncertainty(rows.size());
        float* bits = uncertainty.mutable_data();
        Llr* out = llrs.mutable_data();
        // Interleaving has made the first groups a fair sample of the carriers.
        const int sampled = (groups() + 2) / 3, length = sampled * interleaver_.group_llrs();
        const int punctured = sampled * interleaver_.group_punctured();
        for_each_row(rows, llrs.shape(0), [&](auto index, auto row) {
            CellLlrs* cells = cell_llrs();
            Llr* stream = out + row * llr_count();
            demap(bits_per_cell_, estimates.data(row), precisions.data(row), carriers_, cells);
            interleaver_.deinterleave(line_for(order_, lines.data()[index]), groups(), cells,
                                      stream);
            bits[index] = (entropy_bits(stream, length) - punctured) / (length - punctured);
        });
        return uncertainty;
    }

    void remap_rows(const Rows& rows, const Rows& lines, const Input<Llr>& llrs,
                    Output<Complex> means, Output<float> variances) const {
        check_rows(rows, lines, means, variances, llrs);
        Complex* mean = means.mutable_data();
        float* variance = variances.mutable_data();
        for_each_row(rows, llrs.shape(0), [&](auto index, auto row) {
            const py::ssize_t line = lines.data()[index];
            CellLlrs* cells = cell_llrs();
            interleaver_.interleave(line_for(order_, line), groups(), llrs.data(row), cells);
            remap(bits_per_cell_, cells, {line_for(data_, line), line_for(known_, line)}, carriers_,
                  mean + row * bins(), variance + row * bins());
        });
    }

private:
    static InnerInterleaver make_interleaver(const Input<int>& rotations, const Input<int>& bits) {
        using Sizes = InnerInterleaver;
        constexpr int places = Sizes::group_cells * max_cell_bits;
        check_bits(rotations.size());
        require(rotations.size() <= Sizes::max_bits, "DVB-T's cells have at most 6 bits");
        require(bits.size() >= ByteShuffle::width && bits.size() <= 2 * places,
                "bits must list one group's LLRs");
        return {checked(rotations, 0, Sizes::block_cells, "rotations must lie within a block"),
                checked(bits, -1, places, "bits must lie within a group")};
    }

    int bins() const { return data_.shape(1); }
    int groups() const { return order_.shape(1) / InnerInterleaver::group_cells; }
    int llr_count() const { return groups() * interleaver_.group_llrs(); }

    CellLlrs* cell_llrs() const {
        thread_local Scratch<CellLlrs> scratch;
        return scratch.get(carriers_);
    }

    void check_rows(const Rows& rows, const Rows& lines, const py::array& cells,
                    const py::array& spreads, const py::array& llrs) const {
        require_shape(lines, "lines", {rows.size()});
        require(
            std::all_of(lines.data(), lines.data() + lines.size(), [](auto n) { return n >= 0; }),
            "lines must not be negative");
        require_shape(llrs, "llrs", {any, llr_count()});
        require_shape(cells, "cells", {llrs.shape(0), 1, bins()});
        require_shape(spreads, "their spreads", {llrs.shape(0), 1, bins()});
    }

    int bits_per_cell_, carriers_;
    Input<float> data_, known_;
    Input<std::uint16_t> order_;
    InnerInterleaver interleaver_;
};

Registration registration([](py::module_& module) {
    module.def("demap_square", demap_square, "bits_per_cell"_a, "estimates"_a, "precisions"_a);
    py::class_<CellMaps>(module, "CellMaps", py::module_local())
        .def(py::init<int, Input<float>, Input<float>, Input<std::uint16_t>, Input<int>,
                      Input<int>>(),
             "carriers"_a, "data"_a, "known"_a, "order"_a, "rotations"_a, "bits"_a)
        .def("demap", &CellMaps::demap_rows, "rows"_a, "lines"_a, "estimates"_a, "precisions"_a,
             "llrs"_a.noconvert(), "Returns each row's uncertainty, in bits a coded bit.")
        .def("remap", &CellMaps::remap_rows, "rows"_a, "lines"_a, "llrs"_a, "means"_a.noconvert(),
             "variances"_a.noconvert());
});

} // namespace
} // namespace gr::ici::bindings
