#include "binding.h"

#include <gnuradio/ici/core/fft.h>

#include <algorithm>

namespace gr::ici::bindings {
namespace {

Output<Complex> transform_rows(const Input<Complex>& in, bool inverse) {
    require(in.ndim() > 0 && in.shape(in.ndim() - 1) > 0, "an FFT needs at least one sample");
    const py::ssize_t size = in.shape(in.ndim() - 1), count = in.size();
    Output<Complex> out(std::vector<py::ssize_t>(in.shape(), in.shape() + in.ndim()));
    Complex* result = out.mutable_data();
    {
        py::gil_scoped_release released;
        const Fft& fft = Fft::of_size(int(size));
        // NumPy's rows need not be aligned as the plan wants them.
        thread_local Scratch<Complex> before, after;
        Complex *from = before.get(size), *to = after.get(size);
        for (py::ssize_t first = 0; first < count; first += size) {
            std::copy_n(in.data() + first, size, from);
            inverse ? fft.inverse(from, to) : fft.forward(from, to);
            std::copy_n(to, size, result + first);
        }
    }
    return out;
}

Registration registration([](py::module_& module) {
    module.def("has_own_fft", Fft::is_own, "size"_a);
    module.def("prepare_fftw", Fft::prepare_fftw);
    module.def("fft", transform_rows, "array"_a, "inverse"_a = false,
               "The DFT along the last axis, in single precision. Neither direction is scaled.");
});

} // namespace
} // namespace gr::ici::bindings
