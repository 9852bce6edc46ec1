#include <gnuradio/ici/equalizers/band_solver.h>

#include <algorithm>

namespace gr::ici {

namespace {

using Number = std::complex<double>;

// The standard operator checks every product for NaN.
Number times(Number a, Number b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

} // namespace

void solve_band(Number* lower, std::ptrdiff_t size, int width, double least_pivot, Number* values,
                double* inverse_diagonal) {
    const auto height = [&](std::ptrdiff_t k) {
        return int(std::min<std::ptrdiff_t>(width, size - k));
    };
    // L D L^H in place, with 1 / D on the diagonal, and the forward substitution.
    for (std::ptrdiff_t k = 0; k < size; ++k) {
        Number* column = lower + k * width;
        const double scale = column[0].real() > least_pivot ? 1 / column[0].real() : 0;
        for (int j = 1; j < height(k); ++j) {
            const Number factor = column[j] * scale;
            for (int i = j; i < height(k); ++i)
                column[j * width + i - j] -= times(column[i], std::conj(factor));
            values[k + j] -= times(factor, values[k]);
            column[j] = factor;
        }
        column[0] = scale;
        values[k] *= scale;
    }
    // The back substitution, and Takahashi's recursion, which replaces L by the inverse's band.
    thread_local Scratch<Number> scratch;
    Number* factors = scratch.get(width);
    for (std::ptrdiff_t k = size - 1; k >= 0; --k) {
        Number* column = lower + k * width;
        std::copy_n(column, width, factors);
        for (int i = 1; i < height(k); ++i) {
            values[k] -= times(std::conj(factors[i]), values[k + i]);
            Number sum = 0;
            for (int j = 1; j < i; ++j)
                sum -= times(column[j * width + i - j], factors[j]);
            for (int j = i; j < height(k); ++j)
                sum -= times(std::conj(column[i * width + j - i]), factors[j]);
            column[i] = sum;
            column[0] -= times(std::conj(sum), factors[i]).real();
        }
        inverse_diagonal[k] = column[0].real();
    }
}

} // namespace gr::ici
