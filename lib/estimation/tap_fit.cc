#include <gnuradio/ici/estimation/tap_fit.h>

#include "core/simd.h"
#include "core/workspace.h"

#include <algorithm>

namespace gr::ici {

using namespace simd;

namespace {

constexpr double silence = 1e-30; // The noise that is left in a symbol of zeros, to divide by.

ICI_INLINE Complexes entries(const TrimmedRows& matrix, TrimmedRows::Row row, int vector) {
    const float* parts = matrix.values.data() + row.start + 2 * lanes * vector;
    return {load(parts), load(parts + lanes)};
}

// One row of the matrix, times x.
ICI_INLINE Complex row_times(const TrimmedRows& matrix, int index, const Complexes* x) {
    const auto row = matrix.rows[index];
    Complexes total;
    for (int v = 0; v < row.count; ++v)
        total = total + entries(matrix, row, v) * x[row.first + v];
    return {sum(total.re), sum(total.im)};
}

// y += gain times the conjugate of one row.
ICI_INLINE void add_row(const TrimmedRows& matrix, int index, Complex gain, Complexes* y) {
    const auto row = matrix.rows[index];
    const Complexes gains = broadcast(gain);
    for (int v = 0; v < row.count; ++v)
        add_times_conj(y[row.first + v], gains, entries(matrix, row, v));
}

Complexes* zeros(Workspace& work, int count) {
    Complexes* vectors = work.get<Complexes>(count / lanes + 1);
    std::fill_n(vectors, count / lanes + 1, Complexes{});
    return vectors;
}

} // namespace

TrimmedRows::TrimmedRows(const Complex* dense, int row_count, int columns) : columns(columns) {
    for (int row = 0; row < row_count; ++row, dense += columns) {
        int first = 0, end = columns;
        while (end && dense[end - 1] == Complex())
            --end;
        while (first < end && dense[first] == Complex())
            ++first;
        first -= first % lanes;
        rows.push_back({values.size(), first / lanes, (end - first + lanes - 1) / lanes});
        values.resize(values.size() + 2 * lanes * rows.back().count);
        for_each_span(end - first, [&, to = values.data() + rows.back().start](auto at) {
            store(to + 2 * at.first, at.read(dense + first));
        });
    }
}

// With w = L^-1 B^H correlations, the components' gains are a = L^-H w, and they explain the energy
// |w|^2 + loading |a|^2.
TapFigures fit_taps(const TrimmedRows& components, const TapSolution& solution,
                    const Complex* correlations, double energy, Complex* taps) {
    const int count = components.rows.size(), delays = components.columns;
    Workspace work;
    Complexes *given = zeros(work, delays), *fitted = zeros(work, delays);
    Complexes *projected = zeros(work, count), *gains = zeros(work, count);
    for_each_span(delays, [=](auto at) { given[at.first / lanes] = at.read(correlations); });
    for (int i = 0; i < count; ++i) {
        const Complex value = row_times(components, i, given);
        projected[i / lanes].re[i % lanes] = value.real();
        projected[i / lanes].im[i % lanes] = value.imag();
    }
    double explained = 0;
    for (int i = 0; i < count; ++i) { // Each row serves twice while it is in the cache.
        const Complex white = row_times(solution.whitening, i, projected);
        add_row(solution.whitening, i, white, gains);
        explained += std::norm(std::complex<double>(white));
    }
    for (int i = 0; i < count; ++i) {
        const Complex gain(gains[i / lanes].re[i % lanes], gains[i / lanes].im[i % lanes]);
        add_row(components, i, gain, fitted);
        explained += solution.loading * std::norm(std::complex<double>(gain));
    }
    for_each_span(delays, [=](auto at) { at.write(taps, fitted[at.first / lanes]); });

    const double cells = solution.cells, unexplained = std::max(energy - explained, 1e-6 * energy);
    const double noise = unexplained / std::max(cells - solution.freedom, 0.1 * cells);
    // Silence fits perfectly, yet says nothing of the channel around it.
    const double variance = energy > 0 ? noise * solution.noise_gain + silence : 1e-3;
    const double power = std::max(energy - noise * cells, 0.0) / solution.weight;
    return {power, noise + silence, variance, solution.freedom};
}

} // namespace gr::ici
