#include "binding.h"

#include <gnuradio/ici/frontend/conditioning.h>

namespace gr::ici::bindings {
namespace {

py::ssize_t count_cells(const py::array& samples, py::ssize_t cell) {
    require(cell > 0 && cell % cell_quantum == 0, "a cell must be a multiple of 16 samples");
    require(samples.size() % cell == 0, "samples must fill whole cells");
    return samples.size() / cell;
}

py::tuple measure(Output<Complex> samples, int cell, py::ssize_t summed) {
    const py::ssize_t cells = count_cells(samples, cell);
    Output<float> variances(cells), crests(cells);
    float *out = variances.mutable_data(), *crests_out = crests.mutable_data();
    Complex* data = samples.mutable_data();
    CellSummary s;
    {
        py::gil_scoped_release released;
        s = measure_cells(data, cells, cell, summed, out, crests_out);
    }
    return py::make_tuple(variances, crests, s.sum, s.sum_of_squares, s.energy, s.effective_cells,
                          s.peak, s.cells_at_peak, s.zeroed);
}

py::list jumps(const Input<float>& powers, float jump, float flat) {
    py::list indices;
    for (const int index : find_jumps(powers.data(), int(powers.size()), jump, flat))
        indices.append(index);
    return indices;
}

float line(const Input<float>& power, int first, int groups, int group) {
    require(first >= 0 && first < power.size(), "the first bin is outside the spectrum");
    return strongest_line(power.data(), int(power.size()), first, groups, group);
}

py::tuple levels(const Input<float>& power, int first, int groups, int group) {
    require(first >= 0 && first < power.size(), "the first bin is outside the spectrum");
    require(groups > 0, "groups must be positive");
    const BandLevels found = band_levels(power.data(), int(power.size()), first, groups, group);
    return py::make_tuple(found.peak_over_median, found.power);
}

Output<float> periodograms(const Input<Complex>& samples, const Input<float>& window, int hop) {
    const int size = int(window.size());
    require(size > 0 && hop > 0 && samples.size() >= size, "samples must fill at least one frame");
    Output<float> power(size);
    float* out = power.mutable_data();
    const int frames = int((samples.size() - size) / hop + 1);
    {
        py::gil_scoped_release released;
        sum_periodograms(samples.data(), frames, hop, window.data(), size, out);
    }
    return power;
}

Output<Complex> correlate(const Input<Complex>& samples, const Input<Complex>& wave) {
    const py::ssize_t cells = count_cells(samples, wave.size());
    Output<Complex> sums(cells);
    correlate_cells(samples.data(), cells, wave.data(), int(wave.size()), sums.mutable_data());
    return sums;
}

void subtract(Output<Complex> samples, const Input<Complex>& wave,
              const Input<Complex>& amplitudes) {
    const py::ssize_t cells = count_cells(samples, wave.size());
    require_shape(amplitudes, "amplitudes", {cells});
    subtract_wave(samples.mutable_data(), cells, wave.data(), int(wave.size()), amplitudes.data());
}

void notch(Output<Complex> samples, py::ssize_t count, const Input<Complex>& before,
           const Input<Complex>& response) {
    const int reach = int(before.size()), size = int(response.size());
    require(size > 2 * reach, "the response must be longer than the filter");
    require(count >= 0 && count <= samples.size() - reach, "too few samples");
    Complex* data = samples.mutable_data();
    py::gil_scoped_release released;
    subtract_filtered(data, count, before.data(), reach, response.data(), size);
}

void declip(Output<Complex> samples, const Input<std::int64_t>& places, const Input<float>& rails,
            const Input<Complex>& precision, int sweeps) {
    require_shape(rails, "rails", {places.size()});
    require_shape(precision, "precision", {2 * declip_reach + 1});
    Complex* data = samples.mutable_data();
    py::gil_scoped_release released;
    restore_clipped(data, samples.size(), places.data(), rails.data(), places.size(),
                    precision.data(), sweeps);
}

void unmirror(Output<Complex> samples, Complex weight) {
    subtract_image(samples.mutable_data(), samples.size(), weight);
}

Registration registration([](py::module_& module) {
    module.def("measure_cells", measure, "samples"_a.noconvert(), "cell"_a, "summed"_a);
    module.def("find_jumps", jumps, "powers"_a, "jump"_a, "flat"_a);
    module.def("strongest_line", line, "power"_a, "first"_a, "groups"_a, "group"_a);
    module.def("band_levels", levels, "power"_a, "first"_a, "groups"_a, "group"_a);
    module.def("sum_periodograms", periodograms, "samples"_a, "window"_a, "hop"_a);
    module.def("correlate_cells", correlate, "samples"_a, "wave"_a);
    module.def("subtract_wave", subtract, "samples"_a.noconvert(), "wave"_a, "amplitudes"_a);
    module.def("subtract_filtered", notch, "samples"_a.noconvert(), "count"_a, "before"_a,
               "response"_a);
    module.def("restore_clipped", declip, "samples"_a.noconvert(), "places"_a, "rails"_a,
               "precision"_a, "sweeps"_a);
    module.attr("DECLIP_REACH") = declip_reach;
    module.def("subtract_image", unmirror, "samples"_a.noconvert(), "weight"_a);
});

} // namespace
} // namespace gr::ici::bindings
