#include "binding.h"

#include <gnuradio/ici/core/fft.h>

#include <algorithm>

namespace gr::ici::bindings {
namespace {

// Handing the GIL over and waiting for it again takes longer than this many points.
constexpr py::ssize_t points_worth_releasing = 1 << 14;

bool suits_fftw(const Complex* row) {
    return reinterpret_cast<std::uintptr_t>(row) % 16 == 0;
}

void transform_row(const Fft& fft, const Complex* in, int length, Complex* out, int size,
                   bool inverse) {
    thread_local Scratch<Complex> before, after;
    if (length < size || !suits_fftw(in)) {
        Complex* padded = before.get(size);
        std::fill(std::copy_n(in, std::min(length, size), padded), padded + size, Complex());
        in = padded;
    }
    Complex* to = suits_fftw(out) ? out : after.get(size);
    inverse ? fft.inverse(in, to) : fft.forward(in, to);
    if (to != out)
        std::copy_n(to, size, out);
}

Output<Complex> transform_rows(const Input<Complex>& in, bool inverse, int size) {
    require(in.ndim() > 0 && in.shape(in.ndim() - 1) > 0 && size >= 0,
            "an FFT needs at least one sample");
    std::vector<py::ssize_t> shape(in.shape(), in.shape() + in.ndim());
    const py::ssize_t length = shape.back(), rows = in.size() / length;
    size = shape.back() = size ? size : length;
    Output<Complex> out(shape);
    Complex* result = out.mutable_data();
    const auto transform = [&] {
        const Fft& fft = Fft::of_size(size);
        for (py::ssize_t row = 0; row < rows; ++row)
            transform_row(fft, in.data() + row * length, length, result + row * size, size,
                          inverse);
    };
    if (rows * size < points_worth_releasing) {
        transform();
    } else {
        py::gil_scoped_release released;
        transform();
    }
    return out;
}

Registration registration([](py::module_& module) {
    module.def("prepare_fftw", Fft::prepare_fftw);
    module.def("fft", transform_rows, "array"_a, "inverse"_a = false, "size"_a = 0,
               "The DFT along the last axis, which is first cut or padded to any `size` given, in "
               "single precision. Neither direction is scaled.");
});

} // namespace
} // namespace gr::ici::bindings
