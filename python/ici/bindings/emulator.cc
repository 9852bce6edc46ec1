#include "binding.h"

#include <gnuradio/ici/channel/emulator.h>

namespace gr::ici::bindings {
namespace {

// Tones travel as arrays whose last axis is (phase, step).
const Tone* as_tones(const Input<std::uint64_t>& array) {
    return reinterpret_cast<const Tone*>(array.data());
}

Output<Complex> sum_tones_of(const Input<std::uint64_t>& tones, py::ssize_t count) {
    require_shape(tones, "tones", {any, any, 2});
    require(count >= 0, "count must not be negative");
    const py::ssize_t sums = tones.shape(0), terms = tones.shape(1);
    Output<Complex> out({sums, count});
    Complex* result = out.mutable_data();
    {
        py::gil_scoped_release released;
        for (py::ssize_t i = 0; i < sums; ++i)
            sum_tones(as_tones(tones) + i * terms, int(terms), result + i * count, count);
    }
    return out;
}

Output<Complex> apply_paths_to(const Input<Complex>& samples, const Input<std::int64_t>& starts,
                               const Input<float>& filters, const Input<bool>& fractional,
                               const Input<Complex>& knots, int step, int offset,
                               const Input<std::uint64_t>& carriers, py::ssize_t count) {
    require_shape(knots, "knots", {any, any, any, any});
    const GainKnots gains{knots.data(),
                          int(knots.shape(0)),
                          int(knots.shape(1)),
                          int(knots.shape(2)),
                          knots.shape(3),
                          step,
                          offset};
    require_shape(samples, "samples", {gains.tx, any});
    require_shape(starts, "starts", {gains.paths});
    require_shape(filters, "filters", {gains.paths, delay_filter_taps});
    require_shape(fractional, "fractional", {gains.paths});
    require_shape(carriers, "carriers", {gains.tx, 2});
    require(gains.tx > 0 && count > 0 && step > 0 && offset >= 0, "a count is out of range");
    require((offset + count - 1) / step + 4 <= gains.length, "too few knots");
    const py::ssize_t length = samples.shape(1);
    std::vector<PathDelay> delays;
    for (int p = 0; p < gains.paths; ++p) {
        const bool filtered = fractional.at(p);
        const py::ssize_t reach = count + (filtered ? delay_filter_taps - 1 : 0);
        require(starts.at(p) >= 0 && starts.at(p) <= length - reach, "too few samples");
        delays.push_back({starts.at(p), filtered ? filters.data(p) : nullptr});
    }
    Output<Complex> out({py::ssize_t(gains.rx), count});
    Complex* result = out.mutable_data();
    {
        py::gil_scoped_release released;
        apply_paths(samples.data(), length, delays.data(), gains, as_tones(carriers), result,
                    count);
    }
    return out;
}

void add_noise_to(Output<Complex>& samples, const Input<std::uint64_t>& keys, std::uint64_t first,
                  float rms) {
    require_shape(samples, "samples", {any, any});
    const py::ssize_t antennas = samples.shape(0), count = samples.shape(1);
    require_shape(keys, "keys", {antennas});
    Complex* data = samples.mutable_data();
    py::gil_scoped_release released;
    for (py::ssize_t r = 0; r < antennas; ++r)
        add_noise(keys.data()[r], first, rms, data + r * count, count);
}

Output<Complex> resample_clock_of(const Input<Complex>& samples, std::int64_t origin,
                                  const Input<float>& filters, double ratio, std::int64_t first,
                                  py::ssize_t count) {
    require_shape(samples, "samples", {any, any});
    require_shape(filters, "filters", {any, 2 * delay_filter_taps});
    const py::ssize_t rows = samples.shape(0), length = samples.shape(1);
    const int phases = int(filters.shape(0)) - 1;
    require(phases > 0 && (phases & (phases - 1)) == 0, "filters needs 2^k + 1 rows");
    require(ratio > 0 && ratio < 2 && first >= 0 && count > 0, "a count is out of range");
    require(std::int64_t(first * ratio) >= origin &&
                std::int64_t((first + count - 1) * ratio) - origin + delay_filter_taps <= length,
            "too few samples");
    Output<Complex> out({rows, count});
    Complex* result = out.mutable_data();
    {
        py::gil_scoped_release released;
        for (py::ssize_t row = 0; row < rows; ++row)
            resample_clock(samples.data() + row * length, origin, filters.data(), phases, ratio,
                           first, result + row * count, count);
    }
    return out;
}

Registration registration([](py::module_& module) {
    module.attr("DELAY_FILTER_TAPS") = delay_filter_taps;
    module.def("sum_tones", sum_tones_of, "tones"_a, "count"_a);
    module.def("apply_paths", apply_paths_to, "samples"_a, "starts"_a, "filters"_a, "fractional"_a,
               "knots"_a, "step"_a, "offset"_a, "carriers"_a, "count"_a);
    module.def("add_noise", add_noise_to, "samples"_a.noconvert(), "keys"_a, "first"_a, "rms"_a);
    module.def("resample_clock", resample_clock_of, "samples"_a, "origin"_a, "filters"_a, "ratio"_a,
               "first"_a, "count"_a);
});

} // namespace
} // namespace gr::ici::bindings
