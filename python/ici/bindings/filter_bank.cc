#include "binding.h"

#include <gnuradio/ici/fbmc/filter_bank.h>

#include <algorithm>

namespace gr::ici::bindings {
namespace {

FilterBank describe(const Input<float>& taps, const Input<Complex>& phases) {
    require_shape(taps, "taps", {any, any, 2});
    require(taps.size() > 0 && taps.shape(1) % 2 == 0, "taps need an even number of subcarriers");
    require_shape(phases, "phases", {4, taps.shape(1)});
    return {int(taps.shape(1)), int(taps.shape(0)), taps.data(), phases.data()};
}

Output<Complex> synthesize_all(const Input<float>& taps, const Input<Complex>& phases,
                               const Input<float>& cells) {
    const FilterBank bank = describe(taps, phases);
    require_shape(cells, "cells", {any, any, bank.bins});
    const py::ssize_t symbols = cells.shape(0), antennas = cells.shape(1);
    const py::ssize_t length = bank.samples(symbols);
    Output<Complex> samples({antennas, length});
    Complex* out = samples.mutable_data();
    {
        py::gil_scoped_release released;
        std::fill_n(out, antennas * length, Complex{});
        for (py::ssize_t a = 0; a < antennas; ++a)
            synthesize(bank, cells.data() + a * bank.bins, symbols, antennas * bank.bins,
                       out + a * length);
    }
    return samples;
}

Output<Complex> analyze_all(const Input<float>& taps, const Input<Complex>& phases,
                            const Input<Complex>& samples, py::ssize_t symbols) {
    const FilterBank bank = describe(taps, phases);
    require_shape(samples, "samples", {any, any});
    const py::ssize_t antennas = samples.shape(0), length = samples.shape(1);
    require(symbols >= 0 && symbols <= length && bank.samples(symbols) <= length,
            "samples are too few for that many symbols");
    Output<Complex> cells({symbols, antennas, py::ssize_t(bank.bins)});
    Complex* out = cells.mutable_data();
    {
        py::gil_scoped_release released;
        for (py::ssize_t a = 0; a < antennas; ++a)
            analyze(bank, samples.data() + a * length, symbols, antennas * bank.bins,
                    out + a * bank.bins);
    }
    return cells;
}

Registration registration([](py::module_& module) {
    module.def("fbmc_synthesize", synthesize_all, "taps"_a, "phases"_a, "cells"_a);
    module.def("fbmc_analyze", analyze_all, "taps"_a, "phases"_a, "samples"_a, "symbols"_a);
});

} // namespace
} // namespace gr::ici::bindings
