#include <gnuradio/ici/equalizers/windowed_mmse.h>

#include <algorithm>

namespace gr::ici {
namespace {

using Index = std::ptrdiff_t;

// Without the standard operator's checks for infinities.
inline DoubleComplex times(DoubleComplex a, DoubleComplex b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

// The lower band of a Hermitian matrix, column by column. Rows past the end exist and hold zeros,
// which spares every loop a bound.
struct HermitianBand {
    DoubleComplex* entries;
    Index size;
    int width;

    DoubleComplex* column(Index i) const { return entries + i * width; }
    DoubleComplex& lower(Index row, Index i) const { return column(i)[row - i]; }
    DoubleComplex at(Index row, Index i) const {
        return row >= i ? lower(row, i) : std::conj(lower(i, row));
    }
};

// To L D L^H, with 1 / D on the diagonal and L below it.
void factor(const HermitianBand& m) {
    for (Index i = 0; i < m.size; ++i) {
        DoubleComplex* column = m.column(i);
        const double inverse = 1 / column[0].real();
        column[0] = inverse;
        for (int a = 1; a < m.width; ++a) {
            const DoubleComplex ratio = column[a] * inverse;
            for (int b = a; b < m.width; ++b)
                m.column(i + a)[b - a] -= times(column[b], std::conj(ratio));
            column[a] = ratio;
        }
    }
}

void solve(const HermitianBand& m, DoubleComplex* x) {
    for (Index i = 0; i < m.size; ++i)
        for (int a = 1; a < m.width; ++a)
            x[i + a] -= times(m.column(i)[a], x[i]);
    for (Index i = m.size - 1; i >= 0; --i) {
        DoubleComplex value = x[i] * m.column(i)[0].real();
        for (int a = m.width - 1; a > 0; --a)
            value -= times(std::conj(m.column(i)[a]), x[i + a]);
        x[i] = value;
    }
}

// From the factors to the band of the inverse, by Takahashi's recursion.
void invert(const HermitianBand& m, DoubleComplex* ratios) {
    for (Index i = m.size - 1; i >= 0; --i) {
        DoubleComplex* column = m.column(i);
        std::copy_n(column, m.width, ratios);
        for (int b = 1; b < m.width; ++b) {
            DoubleComplex value = 0;
            for (int a = m.width - 1; a > 0; --a)
                value -= times(m.at(i + b, i + a), ratios[a]);
            column[b] = value;
            column[0] -= times(std::conj(ratios[b]), value).real();
        }
    }
}

} // namespace

void windowed_mmse(const WindowedShape& shape, const DoubleComplex* band,
                   const DoubleComplex* colour, double loading, const DoubleComplex* received,
                   DoubleComplex* symbols, double* gains) {
    const int diagonals = shape.diagonals, rx = shape.rx, tx = shape.tx, reach = diagonals * rx;
    const Index bins = shape.bins, size = bins * rx;
    const int width = (2 * diagonals - 1) * rx;
    thread_local Scratch<DoubleComplex> matrix_memory, vector_memory;
    thread_local Scratch<Index> row_memory;
    const HermitianBand matrix{matrix_memory.get((size + width) * width), size, width};
    DoubleComplex* x = vector_memory.get(size + 2 * width);
    DoubleComplex* entries = x + size + width; // Of one column of B.
    std::fill_n(matrix.entries, (size + width) * width, 0);
    std::fill_n(x + size, width, 0);

    // Taking the bins in the order 0, N - 1, 1, N - 2, ... folds the corners of a cyclic band
    // into a plain band of twice the width. Column k of B then fills rows[k rx] and the next ones.
    Index* rows = row_memory.get(size + reach);
    for (Index i = 0; i < bins + diagonals - 1; ++i) {
        const Index bin = (i - diagonals / 2 + bins) % bins;
        for (int r = 0; r < rx; ++r) {
            rows[i * rx + r] = std::min(2 * bin, 2 * (bins - bin) - 1) * rx + r;
            x[rows[i * rx + r]] = received[r * bins + bin];
        }
    }
    const auto gather = [&](int stream, Index k) {
        for (int a = 0; a < reach; ++a)
            entries[a] = band[(Index(a) * tx + stream) * bins + k];
    };
    const auto add = [&](Index row, Index column, DoubleComplex value) {
        if (row >= column)
            matrix.lower(row, column) += value;
        else
            matrix.lower(column, row) += std::conj(value);
    };

    for (Index k = 0; k < bins; ++k) {
        const Index* row = rows + k * rx;
        for (int stream = 0; stream < tx; ++stream) {
            gather(stream, k);
            for (int a = 0; a < reach; ++a)
                for (int b = 0; b <= a; ++b)
                    add(row[a], row[b], times(entries[a], std::conj(entries[b])));
        }
        for (int r = 0; r < rx; ++r) {
            matrix.column(k * rx + r)[0] += loading;
            for (int a = 0; a < diagonals; ++a)
                for (int b = 0; b <= a; ++b)
                    add(row[a * rx + r], row[b * rx + r], times(colour[a], std::conj(colour[b])));
        }
    }
    factor(matrix);
    solve(matrix, x);
    invert(matrix, entries);

    for (int stream = 0; stream < tx; ++stream)
        for (Index k = 0; k < bins; ++k) {
            const Index* row = rows + k * rx;
            gather(stream, k);
            DoubleComplex symbol = 0;
            double gain = 0;
            for (int a = 0; a < reach; ++a) {
                DoubleComplex weighted = 0.5 * matrix.column(row[a])[0].real() * entries[a];
                for (int b = 0; b < a; ++b)
                    weighted += times(matrix.at(row[a], row[b]), entries[b]);
                gain += 2 * times(std::conj(entries[a]), weighted).real();
                symbol += times(std::conj(entries[a]), x[row[a]]);
            }
            symbols[stream * bins + k] = symbol;
            gains[stream * bins + k] = gain;
        }
}

} // namespace gr::ici
