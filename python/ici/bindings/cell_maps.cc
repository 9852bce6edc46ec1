#include "cell_maps.h"

namespace gr::ici::bindings {

namespace {

py::tuple demap_symbol(const CellMaps& maps, const Input<Complex>& estimates,
                       const Input<float>& precisions) {
    require_shape(estimates, "estimates", {maps.bins()});
    require_shape(precisions, "precisions", {maps.bins()});
    Output<Llr> llrs(maps.llr_count());
    const float uncertainty =
        demap(maps[0], estimates.data(), precisions.data(), llrs.mutable_data());
    return py::make_tuple(llrs, uncertainty);
}

py::tuple remap_symbol(const CellMaps& maps, const Input<Llr>& llrs) {
    require_shape(llrs, "llrs", {maps.llr_count()});
    Output<Complex> means(maps.carriers());
    Output<float> variances(maps.carriers());
    remap(maps[0], llrs.data(), means.mutable_data(), variances.mutable_data());
    return py::make_tuple(means, variances);
}

Registration registration([](py::module_& module) {
    py::class_<CellMaps>(module, "CellMaps", py::module_local())
        .def(py::init<int, int, Input<float>, Input<float>, Input<std::uint16_t>>(),
             "bits_per_cell"_a, "carriers"_a, "data"_a, "known"_a, "places"_a)
        .def("demap", demap_symbol, "estimates"_a, "precisions"_a, "One symbol, by the first map.")
        .def("remap", remap_symbol, "llrs"_a, "One symbol, by the first map.");
});

} // namespace
} // namespace gr::ici::bindings
