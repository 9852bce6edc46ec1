#include "rows.h"

#include <gnuradio/ici/delay_taps.h>
#include <gnuradio/ici/soft_detector.h>

#include <pybind11/stl.h>

#include <algorithm>

namespace gr::ici::bindings {
namespace {

constexpr int max_antennas = 8;

template <typename T>
Output<T> zeros(std::vector<py::ssize_t> shape) {
    return py::module_::import("numpy").attr("zeros")(py::cast(shape), py::dtype::of<T>());
}

// The arrays of an iterative detector, one OFDM symbol a row, and the kernels that work on them.
// Each row remembers how many orders of its channel are filled in.
class SymbolStore {
public:
    SymbolStore(int rows, int antennas, int bins, int carriers)
        : rows_(rows), antennas_(antennas), bins_(bins), carriers_(carriers) {
        require(antennas >= 1 && antennas <= max_antennas, "antennas must be from 1 to 8");
        require(carriers >= 1 && carriers <= bins, "carriers must be from 1 to the bins");
        received = zeros<Complex>({rows, antennas, bins});
        cleaned = zeros<Complex>({rows, antennas, bins});
        channel = zeros<Complex>({rows, max_orders, antennas, bins});
        orders = zeros<std::int32_t>({rows});
        means = zeros<Complex>({rows, bins});
        variances = zeros<float>({rows, bins});
        estimates = zeros<Complex>({rows, bins});
        precisions = zeros<float>({rows, bins});
    }

    // Starts rows afresh: no channel, nothing cancelled, and the cells as their tables say.
    void admit(const Rows& rows, const Input<Complex>& prior_means,
               const Input<float>& prior_variances) {
        require_table(prior_means, "prior_means", bins_);
        require_table(prior_variances, "prior_variances", bins_);
        for_each_row(rows, rows_, [&](auto, auto row) {
            std::copy_n(row_of(received, row), antennas_ * bins_, row_of(cleaned, row));
            std::copy_n(line_for(prior_means, row), bins_, row_of(means, row));
            std::copy_n(line_for(prior_variances, row), bins_, row_of(variances, row));
            *row_of(orders, row) = 0;
        });
    }

    // Returns correlations (rows, antennas, delays) and energies (rows, antennas). With `raw`, it
    // reads what was received, as if nothing had been cancelled.
    py::tuple correlate(const Rows& rows, const Input<float>& masks, float gain, bool slope,
                        bool raw, const Input<std::int32_t>& delays,
                        const Input<std::int32_t>& shifts) {
        require_table(masks, "masks", bins_);
        check_delays(delays, shifts);
        const int count = delays.size();
        Output<Complex> correlations({int(rows.size()), antennas_, count});
        Output<float> energies({int(rows.size()), antennas_});
        for_each_row(rows, rows_, [&](auto index, auto row) {
            for (int antenna = 0; antenna < antennas_; ++antenna) {
                SymbolState symbol = state(row, antenna);
                if (raw) {
                    symbol.orders = 0;
                    symbol.cleaned = row_of(received, row) + antenna * bins_;
                }
                row_of(energies, index)[antenna] =
                    correlate_response(symbol, line_for(masks, row), gain, slope,
                                       {delays.data(), count, shifts.data()[row]},
                                       row_of(correlations, index) + antenna * count);
            }
        });
        return py::make_tuple(correlations, energies);
    }

    // Sets the rows' channels from taps (rows, orders, antennas, delays).
    void synthesize(const Rows& rows, const Input<Complex>& taps, const Input<std::int32_t>& delays,
                    const Input<std::int32_t>& shifts) {
        check_delays(delays, shifts);
        const int count = delays.size();
        require_shape(taps, "taps", {rows.size(), any, antennas_, count});
        require(taps.shape(1) <= max_orders, "taps have too many orders");
        const int responses = taps.shape(1) * antennas_;
        for_each_row(rows, rows_, [&](auto index, auto row) {
            *row_of(orders, row) = taps.shape(1);
            for (int i = 0; i < responses; ++i)
                synthesize_response(taps.data() + (index * responses + i) * count,
                                    {delays.data(), count, shifts.data()[row]}, bins_,
                                    row_of(channel, row) + i * bins_);
        });
    }

    void cancel(const Rows& rows) {
        for_each_row(rows, rows_, [&](auto, auto row) {
            cancel_leakage(std::max(orders_of(row), 1), antennas_, bins_, row_of(channel, row),
                           row_of(means, row), row_of(received, row), row_of(cleaned, row));
        });
    }

    // SymbolPowers, shaped (rows, antennas, 3).
    Output<float> powers(const Rows& rows, const Input<float>& masks) {
        require_table(masks, "masks", bins_);
        Output<float> result(
            {int(rows.size()), antennas_, int(sizeof(SymbolPowers) / sizeof(float))});
        for_each_row(rows, rows_, [&](auto index, auto row) {
            for (int antenna = 0; antenna < antennas_; ++antenna)
                reinterpret_cast<SymbolPowers*>(row_of(result, index))[antenna] =
                    measure_powers(state(row, antenna), line_for(masks, row));
        });
        return result;
    }

    void detect_rows(const Rows& rows, const Input<float>& noise, int half_width) {
        require_shape(noise, "noise", {rows.size(), antennas_});
        require(half_width >= 0 && half_width <= max_half_width, "half_width must be from 0 to 3");
        for_each_row(rows, rows_, [&](auto index, auto row) {
            SymbolState symbols[max_antennas];
            for (int antenna = 0; antenna < antennas_; ++antenna)
                symbols[antenna] = state(row, antenna);
            detect(symbols, antennas_, noise.data() + index * antennas_, half_width,
                   row_of(estimates, row), row_of(precisions, row));
        });
    }

    Output<Complex> received, cleaned, channel, means, estimates;
    Output<float> variances, precisions;
    Output<std::int32_t> orders;

private:
    template <typename T>
    static T* row_of(const Output<T>& array, py::ssize_t row) {
        return const_cast<T*>(array.data()) + row * (array.strides()[0] / sizeof(T));
    }

    int orders_of(py::ssize_t row) const { return std::clamp(orders.data()[row], 0, max_orders); }

    SymbolState state(py::ssize_t row, int antenna) const {
        SymbolState symbol{bins_,
                           carriers_,
                           orders_of(row),
                           {},
                           row_of(cleaned, row) + antenna * bins_,
                           row_of(means, row),
                           row_of(variances, row)};
        for (int p = 0; p < max_orders; ++p)
            symbol.channel[p] = row_of(channel, row) + (p * antennas_ + antenna) * bins_;
        return symbol;
    }

    void check_delays(const py::array& delays, const py::array& shifts) const {
        require_shape(delays, "delays", {any});
        require_shape(shifts, "shifts", {rows_});
    }

    int rows_, antennas_, bins_, carriers_;
};

Registration registration([](py::module_& module) {
    module.attr("MAX_ANTENNAS") = max_antennas;
    module.attr("MAX_ORDERS") = max_orders;
    module.attr("MAX_HALF_WIDTH") = max_half_width;
    py::class_<SymbolStore>(module, "SymbolStore", py::module_local())
        .def(py::init<int, int, int, int>(), "rows"_a, "antennas"_a, "bins"_a, "carriers"_a)
        .def_readonly("received", &SymbolStore::received)
        .def_readonly("cleaned", &SymbolStore::cleaned)
        .def_readonly("channel", &SymbolStore::channel)
        .def_readonly("orders", &SymbolStore::orders)
        .def_readonly("means", &SymbolStore::means)
        .def_readonly("variances", &SymbolStore::variances)
        .def_readonly("estimates", &SymbolStore::estimates)
        .def_readonly("precisions", &SymbolStore::precisions)
        .def("admit", &SymbolStore::admit, "rows"_a, "prior_means"_a, "prior_variances"_a)
        .def("correlate", &SymbolStore::correlate, "rows"_a, "masks"_a, "gain"_a, "slope"_a,
             "raw"_a, "delays"_a, "shifts"_a)
        .def("synthesize", &SymbolStore::synthesize, "rows"_a, "taps"_a, "delays"_a, "shifts"_a)
        .def("cancel", &SymbolStore::cancel, "rows"_a)
        .def("powers", &SymbolStore::powers, "rows"_a, "masks"_a)
        .def("detect", &SymbolStore::detect_rows, "rows"_a, "noise"_a, "half_width"_a);
});

} // namespace
} // namespace gr::ici::bindings
