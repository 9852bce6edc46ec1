#include "binding.h"

#include <gnuradio/ici/estimation/wiener.h>

#include <algorithm>

namespace gr::ici::bindings {
namespace {

using Covariances = Input<std::complex<double>>;

Output<Complex> weights(const Covariances& cross, const Covariances& observed,
                        const Input<double>& noise) {
    require_shape(noise, "noise", {any});
    const py::ssize_t measured = noise.size();
    require_shape(cross, "cross", {any, measured});
    require_shape(observed, "observed", {measured, measured});
    require(std::none_of(noise.data(), noise.data() + measured, [](double n) { return n <= 0; }),
            "noise must be positive");
    Output<Complex> result({cross.shape(0), measured});
    wiener_weights(cross.data(), observed.data(), noise.data(), cross.shape(0), measured,
                   result.mutable_data());
    return result;
}

Registration registration([](py::module_& module) {
    module.def("wiener_weights", weights, "cross"_a, "observed"_a, "noise"_a);
});

} // namespace
} // namespace gr::ici::bindings
