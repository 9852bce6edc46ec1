#include "binding.h"

#include <gnuradio/ici/frontend/events.h>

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

Registration registration([](py::module_& module) {
    module.def("find_steps", steps, "powers"_a, "reach"_a, "smallest"_a);
    module.def("find_bursts", bursts, "powers"_a, "crests"_a, "reach"_a, "least_rise"_a,
               "least_crest"_a);
    module.def("solve_at_places", solve, "places"_a, "row"_a, "loading"_a, "z"_a);
});

} // namespace
} // namespace gr::ici::bindings
