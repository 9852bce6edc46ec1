#include "binding.h"

#include <gnuradio/ici/fec/qam.h>

namespace gr::ici::bindings {
namespace {

Constellation checked(const Input<Complex>& points, bool square) {
    require_shape(points, "points", {any});
    Constellation constellation{points.data(), 1, square ? 2 : 1};
    while (1 << constellation.part_bits < points.size() && constellation.bits() < max_cell_bits)
        ++constellation.part_bits;
    require(1 << constellation.part_bits == points.size(), "points must spell 1 to 8 bits a cell");
    return constellation;
}

Output<float> demap_cells(const Input<Complex>& points, bool square, const Input<Complex>& cells,
                          const Input<float>& variances) {
    const Constellation constellation = checked(points, square);
    require_shape(variances, "variances", {cells.size()});
    Output<float> llrs(cells.size() * constellation.bits());
    float* out = llrs.mutable_data();
    {
        py::gil_scoped_release released;
        demap(constellation, cells.data(), variances.data(), cells.size(), out);
    }
    return llrs;
}

// Runs `kernel(means, variances)` into new arrays of `count` cells.
template <typename Kernel>
py::tuple soft_cells(py::ssize_t count, Kernel kernel) {
    Output<Complex> means(count);
    Output<float> variances(count);
    Complex* mean = means.mutable_data();
    float* variance = variances.mutable_data();
    {
        py::gil_scoped_release released;
        kernel(mean, variance);
    }
    return py::make_tuple(means, variances);
}

py::tuple remap_cells(const Input<Complex>& points, bool square, const Input<float>& llrs) {
    const Constellation constellation = checked(points, square);
    require_shape(llrs, "llrs", {any, constellation.bits()});
    return soft_cells(llrs.shape(0), [&](Complex* means, float* variances) {
        remap(constellation, llrs.data(), llrs.shape(0), means, variances);
    });
}

py::tuple posterior_cells(const Input<Complex>& points, bool square, const Input<Complex>& cells,
                          const Input<float>& noise) {
    const Constellation constellation = checked(points, square);
    require_shape(noise, "variances", {cells.size()});
    return soft_cells(cells.size(), [&](Complex* means, float* variances) {
        posterior(constellation, cells.data(), noise.data(), cells.size(), means, variances);
    });
}

Registration registration([](py::module_& module) {
    module.def("demap_cells", demap_cells, "points"_a, "square"_a, "cells"_a, "variances"_a);
    module.def("remap_cells", remap_cells, "points"_a, "square"_a, "llrs"_a);
    module.def("posterior_cells", posterior_cells, "points"_a, "square"_a, "cells"_a,
               "variances"_a);
});

} // namespace
} // namespace gr::ici::bindings
