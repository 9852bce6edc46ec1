#include "rows.h"

#include <gnuradio/ici/engine/ofdm_demodulator.h>

#include <algorithm>
#include <cmath>

namespace gr::ici::bindings {
namespace {

// Successive arrays of samples, each (antennas, n).
class Pieces {
public:
    Pieces(const py::list& arrays, py::ssize_t antennas) {
        for (const py::handle each : arrays) {
            require(py::isinstance<py::array_t<Complex>>(each), "samples must be complex64");
            const auto array = py::reinterpret_borrow<py::array>(each);
            require_shape(array, "samples", {antennas, any});
            require(array.shape(1) < 2 || array.strides(1) == sizeof(Complex),
                    "each antenna's samples must be contiguous");
            const py::ssize_t first = pieces_.empty() ? 0 : pieces_.back().end;
            pieces_.push_back({static_cast<const char*>(array.data()), array.strides(0), first,
                               first + array.shape(1)});
        }
        require(!pieces_.empty(), "samples must hold at least one array");
    }

    struct Run {
        const Complex* samples;
        py::ssize_t first, count;
    };

    // One that holds all the samples that there are from `first` to `end`: a piece, or a copy.
    Run covering(py::ssize_t antenna, py::ssize_t first, py::ssize_t end) const {
        first = std::clamp<py::ssize_t>(first, 0, pieces_.back().end);
        end = std::clamp(end, first, pieces_.back().end);
        auto piece = std::partition_point(pieces_.begin(), pieces_.end() - 1,
                                          [=](const Piece& each) { return each.end <= first; });
        if (end <= piece->end)
            return {piece->row(antenna), piece->first, piece->end - piece->first};
        thread_local Scratch<Complex> scratch;
        Complex* copy = scratch.get(end - first);
        for (py::ssize_t next = first; next < end; next = piece++->end)
            std::copy_n(piece->row(antenna) + (next - piece->first),
                        std::min(end, piece->end) - next, copy + (next - first));
        return {copy, first, end - first};
    }

private:
    struct Piece {
        const char* data;
        py::ssize_t row_bytes, first, end;

        const Complex* row(py::ssize_t antenna) const {
            return reinterpret_cast<const Complex*>(data + antenna * row_bytes);
        }
    };
    std::vector<Piece> pieces_;
};

void demodulate_rows(const py::list& samples, const Input<double>& starts,
                     const Input<double>& phases, double step, double frequency, float gain,
                     bool conjugate, int first_bin, Output<Complex> spectra, const Rows& rows,
                     const py::object& ramped) {
    require_shape(spectra, "spectra", {any, any, any});
    const py::ssize_t antennas = spectra.shape(1);
    const Pieces pieces(samples, antennas);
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
    constexpr int reach = 4 * demodulator_reach; // With what the kernel rounds up.
    for_each_row(rows, spectra.shape(0), [&](auto index, auto row) {
        for (py::ssize_t antenna = 0; antenna < antennas; ++antenna) {
            const py::ssize_t at = (row * antennas + antenna) * bins;
            const double start = starts.data()[index];
            const auto run = pieces.covering(antenna, start - reach, start + bins * step + reach);
            demodulate(settings, run.samples, run.count, start - run.first, phases.data()[index],
                       out + at, second ? second + at : nullptr);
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
