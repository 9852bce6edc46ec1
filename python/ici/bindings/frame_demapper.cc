#include "binding.h"

#include <gnuradio/ici/fec/qam.h>

#include <algorithm>

namespace gr::ici::bindings {
namespace {

constexpr int slice = 1024; // Cells at a time; a map's places have only 16 bits.

Output<Llr> demap_frame(const Input<Complex>& cells, const Input<float>& precisions, int bits) {
    require_shape(cells, "cells", {any});
    require_shape(precisions, "precisions", {cells.size()});
    require(bits == 2 || bits == 4 || bits == 6, "bits_per_cell must be 2, 4 or 6");
    const py::ssize_t count = cells.size();
    Output<Llr> llrs(count * bits + 1);
    Llr* out = llrs.mutable_data();
    out[count * bits] = 0;
    {
        py::gil_scoped_release released;
        float data[slice], known[slice] = {};
        std::fill_n(data, slice, 1.0f);
        std::uint16_t places[6 * slice];
        for (int cell = 0; cell < slice; ++cell)
            for (int bit = 0; bit < bits; ++bit)
                places[cell * bits + bit] = place_of(cell, bit);
        for (py::ssize_t first = 0; first < count; first += slice) {
            const int used = int(std::min<py::ssize_t>(slice, count - first));
            demap({bits, used, data, known, places, used * bits}, cells.data() + first,
                  precisions.data() + first, out + first * bits);
        }
    }
    return llrs;
}

Registration registration([](py::module_& module) {
    module.def("demap_frame", demap_frame, "cells"_a, "precisions"_a, "bits_per_cell"_a,
               "Each cell's LLRs in turn, in fixed point, and then one 0.");
});

} // namespace
} // namespace gr::ici::bindings
