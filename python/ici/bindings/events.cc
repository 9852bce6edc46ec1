#include "binding.h"

#include <gnuradio/ici/frontend/conditioning.h>
#include <gnuradio/ici/frontend/events.h>
#include <gnuradio/ici/frontend/skimming.h>

#include <algorithm>

namespace gr::ici::bindings {
namespace {

using Wide = std::complex<double>;

py::list steps(const Input<float>& powers, int reach, float smallest) {
    require(reach >= 3 && reach <= 1024 && smallest > 1, "a setting is out of range");
    py::list indices;
    for (const int index : find_steps(powers.data(), int(powers.size()), reach, smallest))
        indices.append(index);
    return indices;
}

py::list bursts(const Input<float>& powers, const Input<float>& crests, int reach, float least_rise,
                float least_crest) {
    require(reach >= 2, "reach must be 2 or more");
    require_shape(crests, "crests", {powers.size()});
    py::list found;
    for (const Burst burst : find_bursts(powers.data(), crests.data(), int(powers.size()), reach,
                                         least_rise, least_crest))
        found.append(py::make_tuple(burst.index, burst.level));
    return found;
}

py::tuple solve(const Input<std::int64_t>& places, const Input<Wide>& row,
                const Input<double>& loading, const Input<Wide>& z) {
    const py::ssize_t count = places.size();
    require_shape(loading, "loading", {count});
    require_shape(z, "z", {count});
    require(row.size() > 0, "row must not be empty");
    const std::int64_t *first = places.data(), *end = first + count;
    require(std::adjacent_find(first, end, std::greater_equal<>()) == end &&
                (!count || *first >= 0),
            "places must ascend from 0 or more");
    Output<Wide> solution(count);
    Output<double> diagonal(count);
    Wide* solved = solution.mutable_data();
    double* variances = diagonal.mutable_data();
    {
        py::gil_scoped_release released;
        solve_at_places(first, int(count), row.data(), int(row.size()) - 1, loading.data(),
                        z.data(), solved, variances);
    }
    return py::make_tuple(solution, diagonal);
}

Skimmer make_skimmer(int cell, int history, int block, int margin, int cells_at_rail,
                     int burst_reach, float least_rise, float least_crest, float jump, float flat,
                     int step_reach, float smallest_step, const Input<float>& window, int first_bin,
                     int groups, int group, float stands_out) {
    require(cell > 0 && cell % cell_quantum == 0, "a cell must be a multiple of 16 samples");
    require(block > 0 && burst_reach >= 2 && burst_reach < std::min(history, margin) &&
                (!step_reach || (step_reach >= 3 && smallest_step > 1)),
            "a length is out of range");
    require(window.size() <= py::ssize_t(block) * cell && first_bin >= 0 &&
                first_bin < window.size() && groups > 0,
            "the band is outside the frame, or the frame outside the block");
    std::vector<float> taps(window.data(), window.data() + window.size());
    return {cell,       history,     block,  margin, cells_at_rail, burst_reach,
            least_rise, least_crest, jump,   flat,   step_reach,    smallest_step,
            taps,       first_bin,   groups, group,  stands_out};
}

py::tuple skim(const Skimmer& skimmer, Output<Complex> samples, int blocks, Output<float> before) {
    require_shape(before, "before", {skimmer.history});
    require(blocks >= 0 &&
                samples.size() >=
                    (py::ssize_t(blocks) * skimmer.block + skimmer.margin) * skimmer.cell,
            "too few samples");
    Complex* data = samples.mutable_data();
    float* powers = before.mutable_data();
    std::ptrdiff_t zeroed = 0;
    {
        py::gil_scoped_release released;
        blocks = skimmer.skim(data, blocks, powers, zeroed);
    }
    return py::make_tuple(blocks, zeroed);
}

Registration registration([](py::module_& module) {
    py::class_<Skimmer>(module, "Skimmer", py::module_local())
        .def(py::init(&make_skimmer), "cell"_a, "history"_a, "block"_a, "margin"_a,
             "cells_at_rail"_a, "burst_reach"_a, "least_rise"_a, "least_crest"_a, "jump"_a,
             "flat"_a, "step_reach"_a, "smallest_step"_a, "window"_a, "first_bin"_a, "groups"_a,
             "group"_a, "stands_out"_a)
        .def("skim", skim, "samples"_a.noconvert(), "blocks"_a, "before"_a.noconvert());
    module.def("find_steps", steps, "powers"_a, "reach"_a, "smallest"_a);
    module.def("find_bursts", bursts, "powers"_a, "crests"_a, "reach"_a, "least_rise"_a,
               "least_crest"_a);
    module.def("solve_at_places", solve, "places"_a, "row"_a, "loading"_a, "z"_a);
});

} // namespace
} // namespace gr::ici::bindings
