#include "binding.h"

#include <gnuradio/ici/fbmc/fbmc_decoder.h>

namespace gr::ici::bindings {
namespace {

FbmcShape shape_of(const Input<Complex>& received, py::ssize_t tx) {
    require(received.shape(1) >= tx && tx > 0, "the antennas must be rx >= tx >= 1");
    return {received.shape(0), int(received.shape(1)), int(tx), int(received.shape(2))};
}

SeparableChannel separable(const Input<Complex>& received, const Input<float>& over_time,
                           const Input<Complex>& over_frequency) {
    require_shape(received, "received", {any, any, any});
    require_shape(over_time, "over_time", {received.shape(0), 2, any});
    require_shape(over_frequency, "over_frequency",
                  {2, received.shape(1), any, over_time.shape(2), received.shape(2)});
    return {int(over_time.shape(2)), over_time.data(), over_frequency.data()};
}

template <typename Channel>
py::tuple decode(const FbmcShape& shape, const Input<Complex>& received, const Channel& channel,
                 const Input<float>& noise, const Input<float>& eta, bool optimized) {
    require_shape(noise, "noise_var", {shape.rx, shape.bins});
    require_shape(eta, "eta", {3});
    const FbmcDecoder decoder{eta.at(0), eta.at(1), eta.at(2), noise.data(), optimized};
    const std::vector<py::ssize_t> size{shape.symbols, shape.tx, shape.bins};
    Output<float> cells(size), variances(size);
    float *cells_out = cells.mutable_data(), *variances_out = variances.mutable_data();
    {
        py::gil_scoped_release released;
        decode_fbmc(shape, decoder, channel, received.data(), cells_out, variances_out);
    }
    return py::make_tuple(cells, variances);
}

py::tuple decode_dense(const Input<Complex>& received, const Input<Complex>& channel,
                       const Input<float>& noise, const Input<float>& eta, bool optimized) {
    require_shape(received, "received", {any, any, any});
    require_shape(channel, "channel",
                  {received.shape(0), 3, received.shape(1), any, received.shape(2)});
    return decode(shape_of(received, channel.shape(3)), received, DenseChannel{channel.data()},
                  noise, eta, optimized);
}

py::tuple decode_separable(const Input<Complex>& received, const Input<float>& over_time,
                           const Input<Complex>& over_frequency, const Input<float>& noise,
                           const Input<float>& eta, bool optimized) {
    const SeparableChannel channel = separable(received, over_time, over_frequency);
    return decode(shape_of(received, over_frequency.shape(2)), received, channel, noise, eta,
                  optimized);
}

py::tuple residual(const Input<Complex>& received, const Input<float>& over_time,
                   const Input<Complex>& over_frequency, const Input<Complex>& plain,
                   const Input<Complex>& by_time, const Input<Complex>& by_frequency,
                   const Input<float>& basis) {
    const SeparableChannel channel = separable(received, over_time, over_frequency);
    const FbmcShape shape = shape_of(received, over_frequency.shape(2));
    for (const auto* echo : {&plain, &by_time, &by_frequency})
        require_shape(*echo, "each echo", {shape.symbols, shape.tx, shape.bins});
    require_shape(basis, "basis", {shape.symbols, any});
    const int size = int(basis.shape(1));
    const Complex* echoes[] = {plain.data(), by_time.data(), by_frequency.data()};
    Output<Complex> correlation({shape.rx, shape.tx, size, shape.bins});
    Output<float> power({shape.rx, shape.bins});
    Complex* correlation_out = correlation.mutable_data();
    float* power_out = power.mutable_data();
    {
        py::gil_scoped_release released;
        correlate_residual(shape, channel, received.data(), echoes, basis.data(), size,
                           correlation_out, power_out);
    }
    return py::make_tuple(correlation, power);
}

Registration registration([](py::module_& module) {
    module.def("fbmc_decode", decode_dense);
    module.def("fbmc_decode_separable", decode_separable);
    module.def("fbmc_correlate_residual", residual);
});

} // namespace
} // namespace gr::ici::bindings
