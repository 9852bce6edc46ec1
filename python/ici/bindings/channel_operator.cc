#include "binding.h"

#include <gnuradio/ici/core/channel_operator.h>

namespace gr::ici::bindings {
namespace {

template <bool Adjoint>
Output<Complex> apply(const Input<Complex>& channel, const Input<Complex>& in) {
    require_shape(channel, "channel", {any, any, any, any, any});
    const ChannelShape shape{int(channel.shape(1)), int(channel.shape(2)), int(channel.shape(3)),
                             int(channel.shape(4))};
    require(shape.size() > 0, "channel needs at least one order, antenna and carrier");
    const py::ssize_t symbols = channel.shape(0), bins = shape.bins;
    const py::ssize_t inputs = Adjoint ? shape.rx : shape.tx;
    const py::ssize_t outputs = Adjoint ? shape.tx : shape.rx;
    require_shape(in, Adjoint ? "received" : "symbols", {symbols, inputs, bins});
    Output<Complex> out({symbols, outputs, bins});
    Complex* result = out.mutable_data();
    {
        py::gil_scoped_release released;
        for (py::ssize_t s = 0; s < symbols; ++s)
            (Adjoint ? apply_adjoint : apply_channel)(shape, channel.data() + s * shape.size(),
                                                      in.data() + s * inputs * bins,
                                                      result + s * outputs * bins);
    }
    return out;
}

Registration registration([](py::module_& module) {
    module.def("apply_channel", apply<false>, "channel"_a, "symbols"_a);
    module.def("apply_adjoint", apply<true>, "channel"_a, "received"_a);
});

} // namespace
} // namespace gr::ici::bindings
