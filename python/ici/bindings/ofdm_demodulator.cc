#include "rows.h"

#include <gnuradio/ici/engine/ofdm_demodulator.h>

#include <cmath>

namespace gr::ici::bindings {
namespace {

void demodulate_rows(const Input<Complex>& samples, const Input<double>& starts,
                     const Input<double>& phases, double step, double frequency, float gain,
                     bool conjugate, int first_bin, Output<Complex> spectra, const Rows& rows,
                     const py::object& ramped) {
    require_shape(samples, "samples", {any, any});
    const py::ssize_t antennas = samples.shape(0), count = samples.shape(1);
    require_shape(spectra, "spectra", {any, antennas, any});
    require_shape(starts, "starts", {rows.size()});
    require_shape(phases, "phases", {rows.size()});
    require(std::abs(step - 1) < 0.01, "step must be within 1 % of 1");
    for (py::ssize_t i = 0; i < starts.size(); ++i)
        require(std::abs(starts.data()[i]) < 1e15, "starts must be finite");
    const int bins = spectra.shape(2);
    require(bins > 0, "spectra need at least one bin");
    const Demodulation settings{bins, first_bin, step, frequency, gain, conjugate};
    Complex *out = spectra.mutable_data(), *second = nullptr;
    if (!ramped.is_none()) {
        require(py::isinstance<Output<Complex>>(ramped), "ramped must be an array like spectra");
        auto array = ramped.cast<Output<Complex>>();
        require_shape(array, "ramped", {spectra.shape(0), antennas, bins});
        second = array.mutable_data();
    }
    for_each_row(rows, spectra.shape(0), [&](auto index, auto row) {
        for (py::ssize_t antenna = 0; antenna < antennas; ++antenna) {
            const py::ssize_t at = (row * antennas + antenna) * bins;
            demodulate(settings, samples.data() + antenna * count, count, starts.data()[index],
                       phases.data()[index], out + at, second ? second + at : nullptr);
        }
    });
}

Registration registration([](py::module_& module) {
    module.attr("DEMODULATOR_REACH") = demodulator_reach;
    module.def("demodulate_windows", demodulate_rows, "samples"_a, "starts"_a, "phases"_a, "step"_a,
               "frequency"_a, "gain"_a, "conjugate"_a, "first_bin"_a, "spectra"_a.noconvert(),
               "rows"_a, "ramped"_a = py::none());
});

} // namespace
} // namespace gr::ici::bindings
