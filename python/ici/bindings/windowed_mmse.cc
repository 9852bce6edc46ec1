#include "binding.h"

#include <gnuradio/ici/equalizers/windowed_mmse.h>

namespace gr::ici::bindings {
namespace {

template <typename T>
py::tuple equalize(const Input<std::complex<T>>& received, const Input<std::complex<T>>& channel,
                   const Input<DoubleComplex>& spread, const Input<DoubleComplex>& colour,
                   const Input<double>& loading) {
    require_shape(channel, "channel", {any, any, any, any, any});
    const py::ssize_t count = channel.shape(0), tx = channel.shape(3), bins = channel.shape(4);
    require_shape(spread, "spread", {count, channel.shape(1), any});
    const WindowedShape shape{int(spread.shape(2)), int(channel.shape(2)), int(tx),
                              int(channel.shape(1)), int(bins)};
    require(shape.diagonals % 2 == 1 && shape.diagonals <= bins && shape.rx && tx && shape.orders,
            "it needs antennas, orders, and an odd number of diagonals that the bins can hold");
    require_shape(colour, "colour", {count, shape.diagonals});
    require_shape(loading, "loading", {count});
    require_shape(received, "received", {count, shape.rx, bins});
    Output<std::complex<T>> symbols({count, tx, bins});
    Output<T> gains({count, tx, bins}), variances({count, tx, bins});
    {
        py::gil_scoped_release released;
        windowed_mmse<T>(shape, {count, received.data(), channel.data(), spread.data(),
                                 colour.data(), loading.data(), symbols.mutable_data(),
                                 gains.mutable_data(), variances.mutable_data()});
    }
    return py::make_tuple(symbols, gains, variances);
}

py::tuple moments_of(const Input<Complex>& rows) {
    require_shape(rows, "rows", {any, any, any});
    const py::ssize_t count = rows.shape(0), orders = rows.shape(1), length = rows.shape(2);
    require(orders > 0, "rows needs at least one order");
    Output<DoubleComplex> moments({count, orders, orders});
    Output<double> live(count);
    {
        py::gil_scoped_release released;
        for (py::ssize_t s = 0; s < count; ++s)
            live.mutable_data()[s] = channel_moments(rows.data() + s * orders * length, orders,
                                                     length, moments.mutable_data(s));
    }
    return py::make_tuple(moments, live);
}

Registration registration([](py::module_& module) {
    module.def("windowed_mmse", equalize<float>);
    module.def("windowed_mmse_double", equalize<double>);
    module.def("channel_moments", moments_of, "rows"_a);
});

} // namespace
} // namespace gr::ici::bindings
