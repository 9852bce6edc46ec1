#include "binding.h"

#include <gnuradio/ici/equalizers/band_solver.h>
#include <gnuradio/ici/equalizers/equalizers.h>

namespace gr::ici::bindings {
namespace {

// A batch of symbols, and the arrays for their results.
class Batch {
public:
    Batch(const Input<Complex>& received, const Input<Complex>& channel, float noise_var) {
        require_shape(channel, "channel", {any, any, any, any, any});
        const ChannelShape shape{int(channel.shape(1)), int(channel.shape(2)),
                                 int(channel.shape(3)), int(channel.shape(4))};
        require(shape.size() > 0, "channel needs at least one order, antenna and carrier");
        count = channel.shape(0);
        require_shape(received, "received", {count, shape.rx, shape.bins});
        first = {shape, received.data(), channel.data(), noise_var};
    }

    const float* checked(const Input<float>& moments) const {
        require_shape(moments, "moments", {2 * first.shape.orders});
        return moments.data();
    }

    // Calls `kernel(observation, result)` for each symbol, and returns symbols, gains and variances
    // with the erasures marked, or None if the input is not finite. Both scans run here because
    // each symbol is then fetched into the cache only once.
    template <typename Kernel>
    py::object run(Kernel kernel) const {
        auto symbols = allocate<Complex>();
        auto gains = allocate<float>(), variances = allocate<float>();
        Equalized out{symbols.mutable_data(), gains.mutable_data(), variances.mutable_data()};
        py::ssize_t done = 0;
        {
            py::gil_scoped_release released;
            for (Observation in = first; done < count; ++done) {
                if (!all_finite(in.received, in.inputs()) ||
                    !all_finite(in.channel, in.shape.size()))
                    break;
                kernel(in, out);
                mark_erasures(out, in.outputs());
                in.received += in.inputs();
                in.channel += in.shape.size();
                out = {out.symbols + in.outputs(), out.gains + in.outputs(),
                       out.variances + in.outputs()};
            }
        }
        if (done < count)
            return py::none();
        return py::make_tuple(symbols, gains, variances);
    }

    // An array for results. It starts on a cache line, which NumPy does not promise.
    template <typename T>
    Output<T> allocate() const {
        Output<std::uint8_t> storage(count * first.outputs() * sizeof(T) + 64);
        std::uint8_t* start = storage.mutable_data();
        start += -reinterpret_cast<std::uintptr_t>(start) % 64;
        const std::vector<py::ssize_t> shape{count, first.shape.tx, first.shape.bins};
        return Output<T>(shape, reinterpret_cast<T*>(start), storage);
    }

    py::ssize_t count;
    Observation first;
};

using Array = const Input<Complex>&;

py::object taylor(Array received, Array channel, float noise_var, float loading, bool loaded,
                  int order) {
    require(order >= 0, "order must not be negative");
    return Batch(received, channel, noise_var).run([&](const Observation& in, Equalized out) {
        equalize_taylor(in, loading, loaded, order, out);
    });
}

py::object dfe(Array received, Array channel, float noise_var, const Input<float>& moments,
               float loading, int side, int passes) {
    require(side > 1, "side must be at least 2");
    const Batch batch(received, channel, noise_var);
    const float* means = batch.checked(moments);
    return batch.run([&](const Observation& in, Equalized out) {
        equalize_dfe(in, means, loading, side, passes, out);
    });
}

py::object cg(Array received, Array channel, float noise_var, const Input<float>& moments,
              int iterations) {
    const Batch batch(received, channel, noise_var);
    const float* means = batch.checked(moments);
    return batch.run(
        [&](const Observation& in, Equalized out) { equalize_cg(in, means, iterations, 0, out); });
}

py::object automatic(Array received, Array channel, float noise_var, const Input<float>& moments,
                     int iterations, float tolerance, float negligible) {
    const Batch batch(received, channel, noise_var);
    const float* means = batch.checked(moments);
    return batch.run([&](const Observation& in, Equalized out) {
        equalize_auto(in, means, iterations, tolerance, negligible, out);
    });
}

py::object newton(Array received, Array channel, float noise_var, Array leakage, float loading,
                  int half_width, int steps) {
    const Batch batch(received, channel, noise_var);
    require_shape(leakage, "leakage", {batch.first.shape.orders, any});
    const int width = int(leakage.shape(1));
    require(width % 2 && width <= batch.first.shape.bins && 0 <= half_width &&
                half_width <= width / 2,
            "leakage needs an odd width, from 2 half_width + 1 to the number of carriers");
    require(0 <= steps && steps < 31, "steps must be 0 to 30");
    return batch.run([&](const Observation& in, Equalized out) {
        equalize_newton(in, leakage.data(), width / 2, loading, half_width, steps, out);
    });
}

bool finite(Array values) {
    py::gil_scoped_release released;
    return all_finite(values.data(), values.size());
}

void erase(Output<Complex> symbols, Output<float> gains, Output<float> variances) {
    require(gains.size() == symbols.size() && variances.size() == symbols.size(),
            "symbols, gains and variances must be of one size");
    const Equalized cells{symbols.mutable_data(), gains.mutable_data(), variances.mutable_data()};
    py::gil_scoped_release released;
    mark_erasures(cells, symbols.size());
}

py::tuple unbiased(Array symbols, const Input<float>& gains, const Input<float>& variances) {
    require(gains.size() == symbols.size() && variances.size() == symbols.size(),
            "symbols, gains and variances must be of one size");
    const std::vector<py::ssize_t> shape(symbols.shape(), symbols.shape() + symbols.ndim());
    Output<Complex> cells(shape);
    Output<float> noise(shape);
    {
        py::gil_scoped_release released;
        unbias(symbols.data(), gains.data(), variances.data(), symbols.size(), cells.mutable_data(),
               noise.mutable_data());
    }
    return py::make_tuple(cells, noise);
}

Output<double> solve(Output<std::complex<double>> lower, Output<std::complex<double>> values,
                     double least_pivot) {
    require_shape(lower, "lower", {any, any});
    require_shape(values, "values", {lower.shape(0)});
    require(lower.shape(1) > 0, "lower needs a diagonal");
    Output<double> diagonal(lower.shape(0));
    auto *matrix = lower.mutable_data(), *solution = values.mutable_data();
    double* result = diagonal.mutable_data();
    {
        py::gil_scoped_release released;
        solve_band(matrix, lower.shape(0), int(lower.shape(1)), least_pivot, solution, result);
    }
    return diagonal;
}

Registration registration([](py::module_& module) {
    module.def("equalize_taylor", taylor);
    module.def("equalize_dfe", dfe);
    module.def("equalize_cg", cg);
    module.def("equalize_auto", automatic);
    module.def("equalize_newton", newton);
    module.def("all_finite", finite);
    module.def("unbiased", unbiased, "symbols"_a, "gains"_a, "variances"_a);
    module.def("mark_erasures", erase, "symbols"_a.noconvert(), "gains"_a.noconvert(),
               "variances"_a.noconvert());
    module.def("solve_band", solve, "lower"_a.noconvert(), "values"_a.noconvert(), "least_pivot"_a);
});

} // namespace
} // namespace gr::ici::bindings
