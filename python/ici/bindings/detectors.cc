// The engine's detectors on whole spectra, for the equalizers of the same names.
#include "binding.h"

#include <gnuradio/ici/engine/soft_detector.h>
#include <gnuradio/ici/engine/time_frequency_detector.h>

namespace gr::ici::bindings {
namespace {

// Calls detect(symbol, states, estimates, precisions) for each symbol; returns the last two, shaped
// (symbols, bins).
template <typename Detect>
py::tuple for_each_symbol(const Input<Complex>& received, const Input<Complex>& channel,
                          const Input<float>& noise, Detect detect) {
    const py::ssize_t symbols = received.shape(0);
    const int antennas = received.shape(1), bins = received.shape(2);
    require_shape(channel, "channel", {symbols, any, antennas, bins});
    require_shape(noise, "noise", {symbols, antennas});
    const int orders = channel.shape(1);
    require(antennas >= 1 && bins >= 1, "received needs an antenna and a bin");
    require(orders >= 1 && orders <= max_orders, "channel must have 1 to 4 orders");
    Output<Complex> estimates({symbols, py::ssize_t(bins)});
    Output<float> precisions({symbols, py::ssize_t(bins)});
    {
        py::gil_scoped_release released;
        const std::vector<float> zeros(bins), ones(bins, 1);
        std::vector<SymbolState> states(antennas);
        for (py::ssize_t s = 0; s < symbols; ++s) {
            for (int a = 0; a < antennas; ++a) {
                states[a] = {bins,    bins,    orders,       {},         received.data(s, a),
                             nullptr, nullptr, zeros.data(), ones.data()};
                for (int p = 0; p < orders; ++p)
                    states[a].channel[p] = channel.data(s, p, a);
            }
            detect(s, states, estimates.mutable_data(s), precisions.mutable_data(s));
        }
    }
    return py::make_tuple(estimates, precisions);
}

py::tuple detect_softly(const Input<Complex>& received, const Input<Complex>& channel,
                        const Input<Complex>& means, const Input<float>& variances,
                        const Input<float>& noise, int half_width) {
    require_shape(received, "received", {any, any, any});
    const int antennas = received.shape(1), bins = received.shape(2);
    require_shape(means, "means", {received.shape(0), bins});
    require_shape(variances, "variances", {received.shape(0), bins});
    require(half_width >= 0 && half_width <= max_half_width, "half_width must be from 0 to 3");
    std::vector<Complex> cleaned(antennas * bins);
    return for_each_symbol(received, channel, noise, [&](auto s, auto& states, auto... results) {
        cancel_leakage(states[0].orders, antennas, bins, channel.data(s), antennas * bins,
                       means.data(s), received.data(s), cleaned.data());
        for (int a = 0; a < antennas; ++a) {
            states[a].cleaned = &cleaned[a * bins];
            states[a].means = means.data(s);
            states[a].variances = variances.data(s);
        }
        detect_locally(states.data(), antennas, noise.data(s), half_width, results...);
    });
}

py::tuple detect_by_windows(const Input<Complex>& received, const Input<Complex>& channel,
                            const Input<float>& noise, const Input<float>& edges, int harmonics,
                            int instants) {
    require_shape(received, "received", {any, any, any});
    require_shape(edges, "edges", {received.shape(0), received.shape(1), 3});
    require(channel.ndim() == 4 && channel.shape(1) > 1, "channel must have a derivative");
    require(harmonics >= 0 && harmonics <= max_harmonics, "harmonics must be from 0 to 3");
    require(instants == 0 || instants == 16 || instants == 32, "instants must be 0, 16 or 32");
    return for_each_symbol(received, channel, noise, [&](auto s, auto& states, auto... results) {
        const auto* edge = reinterpret_cast<const EdgeNoise*>(edges.data(s));
        (instants ? detect_time_frequency
                  : detect_flat)(states.data(), states.size(), edge, {}, noise.data(s),
                                 instants ? instants : harmonics, results...);
    });
}

Registration registration([](py::module_& module) {
    module.attr("MAX_HALF_WIDTH") = max_half_width;
    module.attr("MAX_HARMONICS") = max_harmonics;
    module.def("detect_softly", detect_softly, "received"_a, "channel"_a, "means"_a, "variances"_a,
               "noise"_a, "half_width"_a, "Cancels the means' leakage, then detects locally.");
    module.def("detect_by_windows", detect_by_windows, "received"_a, "channel"_a, "noise"_a,
               "edges"_a, "harmonics"_a, "instants"_a,
               "The time-frequency detector, or with no instants the flat one.");
});

} // namespace
} // namespace gr::ici::bindings
