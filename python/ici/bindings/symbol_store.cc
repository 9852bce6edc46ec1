#include "cell_maps.h"

#include <gnuradio/ici/engine/soft_detector.h>
#include <gnuradio/ici/engine/symbol_store.h>

namespace gr::ici::bindings {
namespace {

using Integers = Input<std::int32_t>;

std::unique_ptr<SymbolStore> make_store(int rows, int antennas, int carriers,
                                        const Input<float>& known, const Input<float>& signalling) {
    require_table(known, "known", any);
    const int bins = known.shape(1);
    require_shape(signalling, "signalling", {bins});
    require(rows >= 1, "rows must be positive");
    require(antennas >= 1 && antennas <= max_antennas, "antennas must be from 1 to 8");
    require(carriers >= 1 && carriers <= bins && bins % 8 == 0,
            "the bins must be a multiple of 8, and hold the carriers");
    std::vector<CellPriors> priors;
    for (py::ssize_t phase = 0; phase < known.shape(0); ++phase) {
        priors.emplace_back(bins, carriers, line_for(known, phase), signalling.data());
        require(!priors.back().pilots.empty(), "every phase needs a pilot");
    }
    return std::make_unique<SymbolStore>(rows, antennas, bins, carriers, std::move(priors));
}

// A property that shows a member as an array, with `Axes` naming the members that give its shape.
template <auto Member, auto... Axes>
py::array view(py::object self) {
    auto& store = self.cast<SymbolStore&>();
    [[maybe_unused]] const auto length = [&](auto axis) -> py::ssize_t {
        if constexpr (std::is_integral_v<decltype(axis)>)
            return axis;
        else
            return store.*axis;
    };
    return py::array(std::vector<py::ssize_t>{store.rows, length(Axes)...}, (store.*Member).data(),
                     self);
}

// Every row's taps lie at the same delays, less that row's shift.
struct RowDelays {
    RowDelays(const SymbolStore& store, const Integers& delays, const Integers& shifts)
        : delays(delays.data()), shifts(shifts.data()), count(delays.size()) {
        require_shape(delays, "delays", {any});
        require_shape(shifts, "shifts", {store.rows});
    }
    Delays operator[](py::ssize_t row) const { return {delays, count, shifts[row]}; }

    const std::int32_t *delays, *shifts;
    int count;
};

// Taps shaped (chosen rows, orders, antennas, delays).
struct RowTaps {
    RowTaps(const SymbolStore& store, const Rows& rows, const Input<Complex>& taps,
            RowDelays delays)
        : values(taps.data()), delays(delays) {
        require_shape(taps, "taps", {rows.size(), any, store.antennas, delays.count});
        orders = taps.shape(1);
        require(orders >= 1 && orders <= max_orders, "taps must have 1 to 4 orders");
        stride = orders * store.antennas * delays.count;
    }
    Taps at(py::ssize_t index, py::ssize_t row) const {
        return {values + index * stride, orders, delays[row]};
    }

    const Complex* values;
    RowDelays delays;
    int orders, stride;
};

void check_llrs(const SymbolStore& store, const CellMaps& maps, const py::array& llrs) {
    require(maps.bins() == store.bins && maps.carriers() == store.carriers,
            "the maps must have the store's bins and carriers");
    require_shape(llrs, "llrs", {store.rows, maps.llr_count()});
}

template <void (SymbolStore::*Step)(int)>
void on_rows(SymbolStore& store, const Rows& rows) {
    for_each_row(rows, store.rows, [&](auto, auto row) { (store.*Step)(row); });
}

py::tuple correlate(SymbolStore& store, const Rows& rows, Cells cells, bool slope,
                    const Integers& delays, const Integers& shifts) {
    const RowDelays where(store, delays, shifts);
    Output<Complex> correlations({int(rows.size()), store.antennas, where.count});
    Output<float> energies({int(rows.size()), store.antennas});
    Complex* out = correlations.mutable_data();
    float* energy = energies.mutable_data();
    for_each_row(rows, store.rows, [&](auto index, auto row) {
        store.correlate(row, cells, slope, where[row], out + index * store.antennas * where.count,
                        energy + index * store.antennas);
    });
    return py::make_tuple(correlations, energies);
}

void set_channel(SymbolStore& store, const Rows& rows, const Input<Complex>& taps,
                 const Integers& delays, const Integers& shifts) {
    const RowTaps channels(store, rows, taps, {store, delays, shifts});
    for_each_row(rows, store.rows,
                 [&](auto index, auto row) { store.set_channel(row, channels.at(index, row)); });
}

Output<float> detect_rows(SymbolStore& store, const Rows& rows, const Input<Complex>& taps,
                          const Integers& delays, const Integers& shifts, bool cancel_again,
                          int half_width, int harmonics, const CellMaps& maps, Output<Llr> llrs) {
    const RowTaps channels(store, rows, taps, {store, delays, shifts});
    check_llrs(store, maps, llrs);
    require(half_width >= 0 && half_width <= max_half_width, "half_width must be from 0 to 3");
    require(harmonics <= max_harmonics, "harmonics must be at most 3");
    const Pass how{cancel_again, half_width, harmonics};
    Output<float> uncertainty(rows.size());
    float* bits = uncertainty.mutable_data();
    Llr* out = llrs.mutable_data();
    for_each_row(rows, store.rows, [&](auto index, auto row) {
        bits[index] =
            store.pass(row, channels.at(index, row), how, maps[row], out + row * maps.llr_count());
    });
    return uncertainty;
}

// The flat detector's estimates and precisions, both (chosen rows, carriers).
py::tuple detect_flat(SymbolStore& store, const Rows& rows, const Input<Complex>& taps,
                      const Integers& delays, const Integers& shifts, int harmonics) {
    const RowTaps channels(store, rows, taps, {store, delays, shifts});
    require(channels.orders > 1, "taps must have a derivative");
    require(harmonics >= 0 && harmonics <= max_harmonics, "harmonics must be from 0 to 3");
    Output<Complex> estimates({int(rows.size()), store.carriers});
    Output<float> precisions({int(rows.size()), store.carriers});
    Complex* cells = estimates.mutable_data();
    float* weights = precisions.mutable_data();
    for_each_row(rows, store.rows, [&](auto index, auto row) {
        store.set_channel(row, channels.at(index, row));
        store.detect_flat(row, channels.at(index, row), harmonics, cells + index * store.carriers,
                          weights + index * store.carriers);
    });
    return py::make_tuple(estimates, precisions);
}

void feed_back(SymbolStore& store, const Rows& rows, const CellMaps& maps, const Input<Llr>& llrs) {
    check_llrs(store, maps, llrs);
    for_each_row(rows, store.rows, [&](auto, auto row) {
        store.feed_back(row, maps[row], llrs.data() + row * maps.llr_count());
    });
}

Registration registration([](py::module_& module) {
    using Store = SymbolStore;
    module.attr("MAX_ANTENNAS") = max_antennas;
    module.attr("MAX_ORDERS") = max_orders;
    module.def("use_helper_thread", use_helper_thread, "wanted"_a);
    py::enum_<Cells>(module, "Cells", py::module_local())
        .value("pilots", Cells::pilots)
        .value("received_pilots", Cells::received_pilots)
        .value("all", Cells::all);
    py::class_<Store>(module, "SymbolStore", py::module_local())
        .def(py::init(&make_store), "rows"_a, "antennas"_a, "carriers"_a, "known"_a, "signalling"_a)
        .def_property_readonly("received", view<&Store::received, &Store::antennas, &Store::bins>)
        .def_property_readonly("cleaned", view<&Store::cleaned, &Store::antennas, &Store::bins>)
        .def_property_readonly("channel",
                               view<&Store::channel, max_orders, &Store::antennas, &Store::bins>)
        .def_property_readonly("means", view<&Store::means, &Store::bins>)
        .def_property_readonly("variances", view<&Store::variances, &Store::bins>)
        .def_property_readonly("cancelled", view<&Store::cancelled>)
        .def_property_readonly("orders", view<&Store::orders>)
        .def_property_readonly("signs", view<&Store::signs>)
        .def("restart", on_rows<&Store::restart>, "rows"_a)
        .def("cancel", on_rows<&Store::cancel>, "rows"_a)
        .def("correlate", correlate, "rows"_a, "cells"_a, "slope"_a, "delays"_a, "shifts"_a)
        .def("set_channel", set_channel, "rows"_a, "taps"_a, "delays"_a, "shifts"_a)
        .def("detect", detect_rows, "rows"_a, "taps"_a, "delays"_a, "shifts"_a, "cancel_again"_a,
             "half_width"_a, "harmonics"_a, "maps"_a, "llrs"_a.noconvert())
        .def("detect_flat", detect_flat, "rows"_a, "taps"_a, "delays"_a, "shifts"_a, "harmonics"_a)
        .def("feed_back", feed_back, "rows"_a, "maps"_a, "llrs"_a);
});

} // namespace
} // namespace gr::ici::bindings
