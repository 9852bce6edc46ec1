#include "binding.h"

#include <gnuradio/ici/engine/delay_taps.h>
#include <gnuradio/ici/fec/soft_demapper.h>

#include <algorithm>

namespace gr::ici::bindings {
namespace {

bool all_within(const std::int32_t* values, py::ssize_t count, py::ssize_t end) {
    if (count == 0)
        return true;
    const auto [least, most] = std::minmax_element(values, values + count);
    return *least >= 0 && *most < end;
}

// Holds the data carriers of each symbol of a pattern.
class SymbolDemapper {
public:
    explicit SymbolDemapper(const Input<bool>& data) {
        require_shape(data, "data", {any, any});
        bins_ = data.shape(1);
        carriers_.resize(data.shape(0));
        for (py::ssize_t cell = 0; cell < data.size(); ++cell)
            if (data.data()[cell])
                carriers_[cell / bins_].push_back(std::int32_t(cell % bins_));
    }

    py::tuple demap(const Input<Complex>& cells, const Input<float>& variances,
                    const Input<std::int32_t>& rows, int bits, float sign) const {
        require_shape(rows, "rows", {any});
        const py::ssize_t symbols = rows.size();
        require_shape(cells, "cells", {symbols, bins_});
        require_shape(variances, "variances", {symbols, bins_});
        require(all_within(rows.data(), symbols, carriers_.size()), "rows must be in the pattern");
        require(bits == 2 || bits == 4 || bits == 6, "bits must be 2, 4 or 6");
        py::ssize_t total = 0;
        for (py::ssize_t s = 0; s < symbols; ++s)
            total += carriers_[rows.data()[s]].size();
        Output<Complex> data(total);
        Output<float> llrs(total * bits);
        Complex* next_cell = data.mutable_data();
        float* next_llr = llrs.mutable_data();
        {
            py::gil_scoped_release released;
            for (py::ssize_t s = 0; s < symbols; ++s) {
                const auto& carriers = carriers_[rows.data()[s]];
                demap_carriers(cells.data() + s * bins_, variances.data() + s * bins_,
                               carriers.data(), int(carriers.size()), bits, sign, next_cell,
                               next_llr);
                next_cell += carriers.size();
                next_llr += carriers.size() * bits;
            }
        }
        return py::make_tuple(llrs, data);
    }

private:
    py::ssize_t bins_;
    std::vector<std::vector<std::int32_t>> carriers_;
};

Output<Complex> masked_responses(const Input<Complex>& taps, const Input<std::int32_t>& delays,
                                 const Input<std::int32_t>& empty, int bins) {
    require_shape(delays, "delays", {any});
    require_shape(empty, "empty", {any});
    require_shape(taps, "taps", {any, delays.size()});
    require(bins > 0 && all_within(delays.data(), delays.size(), bins) &&
                all_within(empty.data(), empty.size(), bins),
            "delays and empty must lie below bins");
    const py::ssize_t rows = taps.shape(0);
    Output<Complex> out({rows, py::ssize_t(bins)});
    Complex* response = out.mutable_data();
    {
        py::gil_scoped_release released;
        const Delays where{delays.data(), int(delays.size()), 0};
        for (py::ssize_t row = 0; row < rows; ++row, response += bins) {
            synthesize_response(taps.data() + row * where.count, where, bins, response);
            for (py::ssize_t n = 0; n < empty.size(); ++n)
                response[empty.data()[n]] = 0;
        }
    }
    return out;
}

Registration registration([](py::module_& module) {
    py::class_<SymbolDemapper>(module, "SymbolDemapper", py::module_local())
        .def(py::init<const Input<bool>&>(), "data"_a)
        .def("demap", &SymbolDemapper::demap, "cells"_a, "variances"_a, "rows"_a, "bits"_a,
             "sign"_a, "The LLRs and the cells of these rows' data carriers.");
    module.def("masked_responses", masked_responses, "taps"_a, "delays"_a, "empty"_a, "bins"_a,
               "The frequency response of each row of taps, with 0 on the empty carriers.");
});

} // namespace
} // namespace gr::ici::bindings
