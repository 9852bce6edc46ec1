#include "binding.h"

#include <gnuradio/ici/engine/delay_taps.h>

#include <algorithm>

namespace gr::ici::bindings {
namespace {

bool all_within(const std::int32_t* values, py::ssize_t count, py::ssize_t end) {
    if (count == 0)
        return true;
    const auto [least, most] = std::minmax_element(values, values + count);
    return *least >= 0 && *most < end;
}

Output<Complex> masked_responses(const Input<Complex>& taps, const Input<std::int32_t>& delays,
                                 const Input<std::int32_t>& empty, int bins) {
    require_shape(delays, "delays", {any});
    require_shape(empty, "empty", {any});
    require_shape(taps, "taps", {any, delays.size()});
    require(bins > 0 && all_within(delays.data(), delays.size(), bins) &&
                all_within(empty.data(), empty.size(), bins),
            "delays and empty must lie below bins");
    const py::ssize_t rows = taps.shape(0);
    Output<Complex> out({rows, py::ssize_t(bins)});
    Complex* response = out.mutable_data();
    {
        py::gil_scoped_release released;
        const Delays where{delays.data(), int(delays.size()), 0};
        for (py::ssize_t row = 0; row < rows; ++row, response += bins) {
            synthesize_response(taps.data() + row * where.count, where, bins, response);
            for (py::ssize_t n = 0; n < empty.size(); ++n)
                response[empty.data()[n]] = 0;
        }
    }
    return out;
}

Registration registration([](py::module_& module) {
    module.def("masked_responses", masked_responses, "taps"_a, "delays"_a, "empty"_a, "bins"_a,
               "The frequency response of each row of taps, with 0 on the empty carriers.");
});

} // namespace
} // namespace gr::ici::bindings
