#include "binding.h"

#include <gnuradio/ici/core/parallel.h>
#include <gnuradio/ici/estimation/tap_fit.h>

#include <algorithm>

namespace gr::ici::bindings {
namespace {

TrimmedRows trimmed(const Input<Complex>& matrix, const char* name, py::ssize_t size) {
    require_shape(matrix, name, {size, size});
    return {matrix.data(), int(matrix.shape(0)), int(matrix.shape(1))};
}

class TapFitter {
public:
    explicit TapFitter(const Input<Complex>& components)
        : components_(trimmed(components, "components", any)) {}

    int add(const Input<Complex>& whitening, double loading, double freedom, double cells,
            double weight, double noise_gain) {
        solutions_.push_back({trimmed(whitening, "whitening", components_.rows.size()), loading,
                              freedom, cells, weight, noise_gain});
        return solutions_.size() - 1;
    }

    py::tuple fit(const Input<Complex>& correlations, const Input<float>& energies,
                  const Input<int>& solutions) const {
        const py::ssize_t delays = components_.columns, count = energies.size();
        require_shape(correlations, "correlations", {any, any, any, delays});
        const py::ssize_t rows = correlations.shape(0), kinds = correlations.shape(1);
        const py::ssize_t antennas = correlations.shape(2);
        require_shape(energies, "energies", {rows, kinds, antennas});
        require_shape(solutions, "solutions", {rows, antennas});
        const int* chosen = solutions.data();
        require(std::all_of(chosen, chosen + solutions.size(),
                            [&](unsigned n) { return n < solutions_.size(); }),
                "solutions must have been added");
        Output<Complex> taps({rows, kinds, antennas, delays});
        Output<double> figures({py::ssize_t(4), rows, kinds, antennas});
        Complex* out = taps.mutable_data();
        double* figure = figures.mutable_data();
        const auto fit_one = [&](int i) {
            const int solution = chosen[i / (kinds * antennas) * antennas + i % antennas];
            const auto [power, noise, variance, freedom] =
                fit_taps(components_, solutions_[solution], correlations.data() + i * delays,
                         energies.data()[i], out + i * delays);
            for (const double value : {power, noise, variance, freedom})
                figure[std::exchange(i, i + count)] = value;
        };
        if (delays < shared_from_delays) {
            for (int i = 0; i < count; ++i)
                fit_one(i);
        } else {
            py::gil_scoped_release released;
            parallel_for(count, fit_one);
        }
        return py::make_tuple(taps, figures);
    }

private:
    static constexpr int shared_from_delays = 200; // Fewer take less time than waking a thread.

    TrimmedRows components_;
    std::vector<TapSolution> solutions_;
};

Registration registration([](py::module_& module) {
    py::class_<TapFitter>(module, "TapFitter", py::module_local())
        .def(py::init<Input<Complex>>(), "components"_a)
        .def("add", &TapFitter::add, "whitening"_a, "loading"_a, "freedom"_a, "cells"_a, "weight"_a,
             "noise_gain"_a, "Returns the solution's number.")
        .def("fit", &TapFitter::fit, "correlations"_a, "energies"_a, "solutions"_a,
             "Returns the taps, and TapFigures' members (4, symbols, kinds, antennas).");
});

} // namespace
} // namespace gr::ici::bindings
