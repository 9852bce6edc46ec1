#include "binding.h"

#include <gnuradio/ici/frontend/resampling.h>

namespace gr::ici::bindings {
namespace {

void filter_blocks(const Input<Complex>& in, int in_size, int out_size, int in_margin,
                   int centre_bin, const Input<Complex>& response, const Input<Complex>& rotation,
                   const Input<Complex>& phases, Output<Complex> out) {
    require(in_margin >= 0 && in_size > 2 * py::ssize_t(in_margin), "the margins fill the block");
    require(response.size() % 2 == 1 && response.size() <= out_size,
            "the response must have an odd length, within the output block");
    require(centre_bin >= 0 && centre_bin < in_size, "centre_bin is outside the block");
    const int out_margin = int(py::ssize_t(in_margin) * out_size / in_size);
    const BandFilter filter{in_size,         out_size,       in_margin,
                            out_margin,      centre_bin,     int(response.size() / 2),
                            response.data(), rotation.data()};
    const py::ssize_t blocks = phases.size();
    require_shape(rotation, "rotation", {filter.out_hop()});
    require_shape(out, "out", {blocks * filter.out_hop()});
    require(blocks == 0 || in.size() >= blocks * filter.in_hop() + 2 * in_margin,
            "too few samples for these blocks");
    Complex* result = out.mutable_data();
    py::gil_scoped_release released;
    for (py::ssize_t block = 0; block < blocks; ++block)
        filter_block(filter, in.data() + block * filter.in_hop(), phases.data()[block],
                     result + block * filter.out_hop());
}

void interpolate_into(const Input<Complex>& in, const Input<float>& weights, std::uint64_t start,
                      std::uint64_t step, Output<Complex> out) {
    require_shape(weights, "weights", {interpolator_phases, 2 * interpolator_taps});
    const py::ssize_t count = out.size();
    if (count == 0)
        return;
    const auto last = (start + static_cast<unsigned __int128>(count - 1) * step) >> 32;
    require(last >> 32 == 0 && py::ssize_t(last) + interpolator_taps <= in.size(),
            "too few samples for these positions");
    Complex* result = out.mutable_data();
    py::gil_scoped_release released;
    interpolate(in.data(), weights.data(), start, step, count, result);
}

Registration registration([](py::module_& module) {
    module.def("filter_blocks", filter_blocks, "samples"_a, "in_size"_a, "out_size"_a,
               "in_margin"_a, "centre_bin"_a, "response"_a, "rotation"_a, "phases"_a,
               "out"_a.noconvert());
    module.def("interpolate", interpolate_into, "samples"_a, "weights"_a, "start"_a, "step"_a,
               "out"_a.noconvert());
    module.attr("INTERPOLATOR_TAPS") = interpolator_taps;
    module.attr("INTERPOLATOR_PHASES") = interpolator_phases;
});

} // namespace
} // namespace gr::ici::bindings
