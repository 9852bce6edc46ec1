#include "binding.h"

#include <gnuradio/ici/core/rotate.h>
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

void write_responses(const Input<Complex>& taps, const Input<std::int32_t>& delays,
                     const Input<std::int32_t>& empty, Output<Complex> out) {
    require_shape(delays, "delays", {any});
    require_shape(empty, "empty", {any});
    require_shape(taps, "taps", {any, delays.size()});
    require_shape(out, "out", {taps.shape(0), any});
    const int bins = out.shape(1);
    require(bins > 0 && all_within(delays.data(), delays.size(), bins) &&
                all_within(empty.data(), empty.size(), bins),
            "delays and empty must lie below bins");
    const py::ssize_t rows = taps.shape(0);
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
}

Output<Complex> rotated(const Input<Complex>& samples, double frequency, double phase,
                        bool mirror) {
    require_shape(samples, "samples", {any, any});
    const py::ssize_t rows = samples.shape(0), count = samples.shape(1);
    Output<Complex> out({rows, count});
    {
        py::gil_scoped_release released;
        for (py::ssize_t row = 0; row < rows; ++row)
            rotate(samples.data() + row * count, count, frequency, phase, mirror,
                   out.mutable_data() + row * count);
    }
    return out;
}

// Rows need not follow one another, so a slice of a long input is not copied first.
using Samples = py::array_t<Complex, py::array::forcecast>;

Output<Complex> cut_runs(Samples samples, const Input<std::int64_t>& starts, py::ssize_t length) {
    require_shape(samples, "samples", {any, any});
    require_shape(starts, "starts", {any});
    require(length >= 0, "length must not be negative");
    if (samples.strides(1) != sizeof(Complex))
        samples = Input<Complex>(samples);
    const py::ssize_t rows = samples.shape(0), count = samples.shape(1);
    Output<Complex> out({rows, starts.size(), length});
    Complex* run = out.mutable_data();
    for (py::ssize_t row = 0; row < rows; ++row)
        for (py::ssize_t i = 0; i < starts.size(); ++i, run += length) {
            const py::ssize_t start = std::clamp<py::ssize_t>(starts.data()[i], -length, count);
            const py::ssize_t first = std::max<py::ssize_t>(-start, 0);
            const py::ssize_t end = std::min(count - start, length);
            if (end - first < length)
                std::fill_n(run, length, Complex());
            if (first < end)
                std::copy_n(samples.data(row, start + first), end - first, run + first);
        }
    return out;
}

Registration registration([](py::module_& module) {
    module.def("rotated", rotated, "samples"_a, "frequency"_a, "phase"_a, "mirror"_a);
    module.def("cut_runs", cut_runs, "samples"_a, "starts"_a, "length"_a);
    module.def("write_responses", write_responses, "taps"_a, "delays"_a, "empty"_a,
               "out"_a.noconvert(),
               "The frequency response of each row of taps, with 0 on the empty carriers.");
});

} // namespace
} // namespace gr::ici::bindings
