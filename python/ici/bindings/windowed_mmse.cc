#include "binding.h"

#include <gnuradio/ici/equalizers/windowed_mmse.h>

namespace gr::ici::bindings {
namespace {

py::tuple equalize(const Input<DoubleComplex>& band, const Input<DoubleComplex>& colour,
                   const Input<double>& loading, const Input<DoubleComplex>& received) {
    require_shape(band, "band", {any, any, any, any, any});
    const WindowedShape shape{int(band.shape(1)), int(band.shape(2)), int(band.shape(3)),
                              int(band.shape(4))};
    require(shape.diagonals % 2 == 1 && shape.diagonals <= shape.bins && shape.rx && shape.tx,
            "band needs antennas, and an odd number of diagonals that its bins can hold");
    const py::ssize_t count = band.shape(0), tx = shape.tx, bins = shape.bins;
    require_shape(colour, "colour", {count, shape.diagonals});
    require_shape(loading, "loading", {count});
    require_shape(received, "received", {count, shape.rx, bins});
    Output<DoubleComplex> symbols({count, tx, bins});
    Output<double> gains({count, tx, bins});
    {
        py::gil_scoped_release released;
        for (py::ssize_t s = 0; s < count; ++s)
            windowed_mmse(shape, band.data(s), colour.data(s), *loading.data(s), received.data(s),
                          symbols.mutable_data(s), gains.mutable_data(s));
    }
    return py::make_tuple(symbols, gains);
}

Registration registration([](py::module_& module) {
    module.def("windowed_mmse", equalize, "band"_a, "colour"_a, "loading"_a, "received"_a);
});

} // namespace
} // namespace gr::ici::bindings
