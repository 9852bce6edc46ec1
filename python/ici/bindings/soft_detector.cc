#include "binding.h"

#include <gnuradio/ici/engine/soft_detector.h>

namespace gr::ici::bindings {
namespace {

// Cancellation and detection of whole spectra; returns estimates and precisions (symbols, bins).
py::tuple detect_softly(const Input<Complex>& received, const Input<Complex>& channel,
                        const Input<Complex>& means, const Input<float>& variances,
                        const Input<float>& noise, int half_width) {
    require_shape(received, "received", {any, any, any});
    const py::ssize_t symbols = received.shape(0);
    const int antennas = received.shape(1), bins = received.shape(2);
    require_shape(channel, "channel", {symbols, any, antennas, bins});
    require_shape(means, "means", {symbols, bins});
    require_shape(variances, "variances", {symbols, bins});
    require_shape(noise, "noise", {symbols, antennas});
    const int orders = channel.shape(1);
    require(antennas >= 1 && bins >= 1, "received needs an antenna and a bin");
    require(orders >= 1 && orders <= max_orders, "channel must have 1 to 4 orders");
    require(half_width >= 0 && half_width <= max_half_width, "half_width must be from 0 to 3");
    Output<Complex> estimates({symbols, py::ssize_t(bins)});
    Output<float> precisions({symbols, py::ssize_t(bins)});
    {
        py::gil_scoped_release released;
        std::vector<Complex> cleaned(antennas * bins);
        std::vector<SymbolState> states(antennas);
        for (py::ssize_t s = 0; s < symbols; ++s) {
            cancel_leakage(orders, antennas, bins, channel.data(s), means.data(s), received.data(s),
                           cleaned.data());
            for (int a = 0; a < antennas; ++a) {
                states[a] = {
                    bins, bins, orders, {}, &cleaned[a * bins], means.data(s), variances.data(s)};
                for (int p = 0; p < orders; ++p)
                    states[a].channel[p] = channel.data(s, p, a);
            }
            detect(states.data(), antennas, noise.data(s), half_width, estimates.mutable_data(s),
                   precisions.mutable_data(s));
        }
    }
    return py::make_tuple(estimates, precisions);
}

Registration registration([](py::module_& module) {
    module.attr("MAX_HALF_WIDTH") = max_half_width;
    module.def("detect_softly", detect_softly, "received"_a, "channel"_a, "means"_a, "variances"_a,
               "noise"_a, "half_width"_a);
});

} // namespace
} // namespace gr::ici::bindings
