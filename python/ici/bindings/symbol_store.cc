#include "rows.h"

#include <gnuradio/ici/engine/soft_detector.h>
#include <gnuradio/ici/engine/symbol_store.h>

#include <algorithm>

namespace gr::ici::bindings {
namespace {

using Integers = Input<std::int32_t>;

void require_below(const Integers& values, int end, const char* message) {
    require(std::all_of(values.data(), values.data() + values.size(),
                        [=](int value) { return value >= 0 && value < end; }),
            message);
}

void require_one_stream(const SymbolStore& store) {
    require(store.streams == 1, "this step takes one stream");
}

std::unique_ptr<SymbolStore> make_store(int rows, int antennas, int streams, int carriers,
                                        const Input<Complex>& known, const Input<bool>& occupied) {
    require_table(known, "known", any);
    const int bins = known.shape(1);
    require_shape(occupied, "occupied", {known.shape(0), bins});
    require(rows >= 1 && streams >= 1, "rows and streams must be positive");
    require(antennas >= 1 && antennas <= max_antennas, "antennas must be from 1 to 8");
    require(carriers >= 1 && carriers <= bins && bins <= 65536,
            "the bins must be at most 65536, and hold the carriers");
    std::vector<Layout> layouts;
    for (py::ssize_t i = 0; i < known.shape(0); ++i)
        layouts.emplace_back(bins, known.data(i), occupied.data(i));
    return std::make_unique<SymbolStore>(rows, antennas, streams, bins, carriers,
                                         std::move(layouts));
}

// A property that shows a member as an array, with `Axes` naming the members that give its shape.
template <auto Member, auto... Axes>
py::array view(py::object self) {
    auto& store = self.cast<SymbolStore&>();
    return py::array(std::vector<py::ssize_t>{store.*Axes...}, (store.*Member).data(), self);
}

// (rows, orders, antennas, streams, bins)
py::array view_channel(py::object self) {
    const auto& store = self.cast<SymbolStore&>();
    const py::ssize_t spectrum = store.bins * sizeof(Complex), paths = store.streams * spectrum;
    return py::array({store.rows, max_orders, store.antennas, store.streams, store.bins},
                     std::vector<py::ssize_t>{store.antennas * paths,
                                              py::ssize_t(store.order_stride() * sizeof(Complex)),
                                              paths, spectrum, sizeof(Complex)},
                     store.channel.data(), self);
}

// Taps shaped (chosen rows, orders, antennas, streams, delays).
struct RowTaps {
    RowTaps(const SymbolStore& store, const Rows& rows, const Input<Complex>& taps,
            const Integers& delays) {
        require_shape(delays, "delays", {any});
        require_shape(taps, "taps",
                      {rows.size(), any, store.antennas, store.streams, delays.size()});
        first = {taps.data(), int(taps.shape(1)), delays.data(), int(delays.size())};
        require(first.orders >= 1 && first.orders <= max_orders, "taps must have 1 to 4 orders");
        stride = first.orders * store.antennas * store.streams * first.delay_count;
    }
    Taps operator[](py::ssize_t index) const {
        return {first.values + index * stride, first.orders, first.delays, first.delay_count};
    }

    Taps first;
    int stride;
};

void restart(SymbolStore& store, const Rows& rows, const Integers& layouts, int shift) {
    require_shape(layouts, "layouts", {rows.size()});
    require_below(layouts, store.layout_count(), "a layout is not among the store's");
    for_each_row(rows, store.rows,
                 [&](auto index, auto row) { store.restart(row, layouts.data()[index], shift); });
}

template <void (SymbolStore::*Step)(int)>
void on_rows(SymbolStore& store, const Rows& rows) {
    require_one_stream(store);
    for_each_row(rows, store.rows, [&](auto, auto row) { (store.*Step)(row); });
}

// For the kinds from `first` to `end` - 1, of the mean (0) and the slope (1).
py::tuple correlate(SymbolStore& store, const Rows& rows, Cells cells, int first, int end,
                    const Integers& delays) {
    require_one_stream(store);
    require_shape(delays, "delays", {any});
    require(0 <= first && first < end && end <= 2, "the kinds must be the mean, the slope or both");
    const int count = delays.size(), kinds = end - first;
    Output<Complex> correlations({int(rows.size()), kinds, store.antennas, count});
    Output<float> energies({int(rows.size()), kinds, store.antennas});
    Complex* out = correlations.mutable_data();
    float* energy = energies.mutable_data();
    for_each_row(rows, store.rows, [&](auto index, auto row) {
        for (int kind = first; kind < end; ++kind) {
            const auto at = (index * kinds + kind - first) * store.antennas;
            store.correlate(row, cells, kind, delays.data(), count, out + at * count, energy + at);
        }
    });
    return py::make_tuple(correlations, energies);
}

// An array (chosen rows, antennas, count) for the bins `chosen`, (chosen rows, count).
template <typename T>
Output<T> array_for_bins(const SymbolStore& store, const Rows& rows, const Integers& chosen) {
    require_one_stream(store);
    require_shape(chosen, "bins", {rows.size(), any});
    require_below(chosen, store.bins, "a bin lies outside the spectrum");
    return Output<T>({int(rows.size()), store.antennas, int(chosen.shape(1))});
}

Output<Complex> gains(const SymbolStore& store, const Rows& rows, const Integers& chosen) {
    auto result = array_for_bins<Complex>(store, rows, chosen);
    const int count = chosen.shape(1);
    Complex* out = result.mutable_data();
    for_each_row(rows, store.rows, [&](auto index, auto row) {
        store.gains(row, chosen.data() + index * count, count,
                    out + index * store.antennas * count);
    });
    return result;
}

py::tuple pilot_errors(const SymbolStore& store, const Rows& rows, const Integers& chosen) {
    auto powers = array_for_bins<float>(store, rows, chosen);
    auto expected = array_for_bins<float>(store, rows, chosen);
    const int count = chosen.shape(1);
    float *power = powers.mutable_data(), *expectation = expected.mutable_data();
    for_each_row(rows, store.rows, [&](auto index, auto row) {
        const auto at = index * store.antennas * count;
        store.pilot_errors(row, chosen.data() + index * count, count, power + at, expectation + at);
    });
    return py::make_tuple(powers, expected);
}

Output<float> white_noise(const SymbolStore& store, const Rows& rows) {
    require_one_stream(store);
    Output<float> noise({int(rows.size()), store.antennas});
    float* out = noise.mutable_data();
    for_each_row(rows, store.rows, [&](auto index, auto row) {
        for (int antenna = 0; antenna < store.antennas; ++antenna)
            out[index * store.antennas + antenna] = store.white_noise(row, antenna);
    });
    return noise;
}

void set_channel(SymbolStore& store, const Rows& rows, const Input<Complex>& taps,
                 const Integers& delays) {
    const RowTaps channels(store, rows, taps, delays);
    for_each_row(rows, store.rows,
                 [&](auto index, auto row) { store.set_channel(row, channels[index]); });
}

void detect(SymbolStore& store, const Rows& rows, const Input<Complex>& taps,
            const Integers& delays, const py::object& noise, bool cancel_again, int half_width,
            int harmonics, int instants) {
    require_one_stream(store);
    const RowTaps channels(store, rows, taps, delays);
    require(half_width >= 0 && half_width <= max_half_width, "half_width must be from 0 to 3");
    require(harmonics <= max_harmonics, "harmonics must be at most 3");
    require(instants == 0 || instants == 16 || instants == 32, "instants must be 0, 16 or 32");
    Input<float> given;
    if (!noise.is_none())
        require_shape(given = noise.cast<Input<float>>(), "noise", {rows.size(), store.antennas});
    const float* known_noise = noise.is_none() ? nullptr : given.data();
    const Pass how{cancel_again, half_width, harmonics, instants};
    for_each_row(rows, store.rows, [&](auto index, auto row) {
        store.detect(row, channels[index], how,
                     known_noise ? known_noise + index * store.antennas : nullptr);
    });
}

Registration registration([](py::module_& module) {
    using Store = SymbolStore;
    constexpr auto rows = &Store::rows, antennas = &Store::antennas, streams = &Store::streams,
                   bins = &Store::bins;
    module.attr("MAX_ANTENNAS") = max_antennas;
    module.attr("MAX_ORDERS") = max_orders;
    module.def("use_helper_thread", use_helper_thread, "wanted"_a);
    py::enum_<Cells>(module, "Cells", py::module_local())
        .value("pilots", Cells::pilots)
        .value("received_pilots", Cells::received_pilots)
        .value("all", Cells::all);
    py::class_<Store>(module, "SymbolStore", py::module_local())
        .def(py::init(&make_store), "rows"_a, "antennas"_a, "streams"_a, "carriers"_a, "known"_a,
             "occupied"_a)
        .def_property_readonly("received", view<&Store::received, rows, antennas, bins>)
        .def_property_readonly("cleaned", view<&Store::cleaned, rows, antennas, bins>)
        .def_property_readonly("ramped", view<&Store::ramped, rows, antennas, bins>)
        .def_property_readonly("has_ramped", view<&Store::has_ramped, rows>)
        .def_property_readonly("channel", view_channel)
        .def_property_readonly("means", view<&Store::means, rows, streams, bins>)
        .def_property_readonly("variances", view<&Store::variances, rows, streams, bins>)
        .def_property_readonly("estimates", view<&Store::estimates, rows, streams, bins>)
        .def_property_readonly("precisions", view<&Store::precisions, rows, streams, bins>)
        .def_property_readonly("cancelled", view<&Store::cancelled, rows>)
        .def_property_readonly("decided", view<&Store::decided, rows>)
        .def_property_readonly("orders", view<&Store::orders, rows>)
        .def_property_readonly("shifts", view<&Store::shifts, rows>)
        .def_property_readonly("excess_noise", view<&Store::excess_noise, antennas, bins>)
        .def_property_readonly("weights", view<&Store::weights, antennas, bins>)
        .def("restart", restart, "rows"_a, "layouts"_a, "shift"_a)
        .def("cancel", on_rows<&Store::cancel>, "rows"_a)
        .def("cancel_linearly", on_rows<&Store::cancel_linearly>, "rows"_a)
        .def("correlate", correlate, "rows"_a, "cells"_a, "first"_a, "end"_a, "delays"_a)
        .def("gains", gains, "rows"_a, "bins"_a)
        .def("pilot_errors", pilot_errors, "rows"_a, "bins"_a)
        .def("white_noise", white_noise, "rows"_a)
        .def("set_channel", set_channel, "rows"_a, "taps"_a, "delays"_a)
        .def("detect", detect, "rows"_a, "taps"_a, "delays"_a, "noise"_a, "cancel_again"_a,
             "half_width"_a, "harmonics"_a, "instants"_a = 0);
});

} // namespace
} // namespace gr::ici::bindings
