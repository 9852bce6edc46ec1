// Algebra on one small matrix a carrier, for a vector of carriers at a time.
#pragma once

#include <gnuradio/ici/core/channel_operator.h>

#include "core/simd.h"
#include "core/workspace.h"

#include <type_traits>

namespace gr::ici::simd {

// A dimension is an int, or One. With One, loops vanish and a matrix lives in registers.
using One = std::integral_constant<int, 1>;

// Calls `body(rx, tx)`.
template <typename Body>
void with_antennas(const ChannelShape& shape, Body body) {
    if (shape.rx == 1 && shape.tx == 1)
        body(One{}, One{});
    else
        body(shape.rx, shape.tx);
}

template <typename Dim>
struct Matrix {
    static constexpr bool scalar = std::is_same_v<Dim, One>;

    Dim rows, columns;
    std::conditional_t<scalar, Complexes[1], Complexes*> entries;

    Matrix(Dim rows, Dim columns, Workspace& work) : rows(rows), columns(columns) {
        if constexpr (!scalar)
            entries = work.get<Complexes>(std::size_t(rows) * columns);
    }
    // A column vector.
    Matrix(Dim rows, Workspace& work) : Matrix(rows, Dim(One{}), work) {}

    ICI_INLINE Complexes& operator()(int i, int j = 0) { return entries[i * columns + j]; }
    ICI_INLINE Complexes operator()(int i, int j = 0) const { return entries[i * columns + j]; }

    template <typename Entry>
    ICI_INLINE void assign(Entry entry) {
        for (int i = 0; i < rows; ++i)
            for (int j = 0; j < columns; ++j)
                (*this)(i, j) = entry(i, j);
    }
    // The arrays are [rows][columns][bins].
    template <typename At>
    ICI_INLINE void read(At at, const Complex* array, std::ptrdiff_t bins) {
        assign([&](int i, int j) { return at.read(array + (i * columns + j) * bins); });
    }
    template <typename At>
    ICI_INLINE void write(At at, Complex* array, std::ptrdiff_t bins) const {
        for (int i = 0; i < rows * columns; ++i)
            at.write(array + i * bins, entries[i]);
    }
};

// The sum of `term(i)` for i below `count`, which is at least 1.
template <typename Dim, typename Term>
ICI_INLINE auto sum_over(Dim count, Term term) {
    auto total = term(0);
    for (int i = 1; i < count; ++i)
        total = total + term(i);
    return total;
}

// Entry (i, j) of a b, of a^H b and of a b^H.
template <typename Dim>
ICI_INLINE Complexes product(const Matrix<Dim>& a, const Matrix<Dim>& b, int i, int j = 0) {
    return sum_over(a.columns, [&](int k) { return a(i, k) * b(k, j); });
}
template <typename Dim>
ICI_INLINE Complexes adjoint_product(const Matrix<Dim>& a, const Matrix<Dim>& b, int i, int j = 0) {
    return sum_over(a.rows, [&](int k) { return times_conj(b(k, j), a(k, i)); });
}
template <typename Dim>
ICI_INLINE Complexes product_adjoint(const Matrix<Dim>& a, const Matrix<Dim>& b, int i, int j) {
    return sum_over(a.columns, [&](int k) { return times_conj(a(i, k), b(j, k)); });
}

template <typename Dim>
ICI_INLINE Floats row_energy(const Matrix<Dim>& a, int i) {
    return sum_over(a.columns, [&](int j) { return norm(a(i, j)); });
}

// The real part of a conj(b).
ICI_INLINE Floats real_product(Complexes a, Complexes b) {
    return a.re * b.re + a.im * b.im;
}

// 0, 1, 2, ... divided by `repeats`.
ICI_INLINE Floats lane_numbers(int repeats = 1) {
    Floats numbers;
    for (int lane = 0; lane < lanes; ++lane)
        numbers[lane] = float(lane / repeats);
    return numbers;
}

inline float energy(const Complex* values, std::ptrdiff_t count) {
    Floats real{}, imaginary{};
    for_each_span(count, [&](auto at) {
        const Complexes z = at.read(values);
        real += z.re * z.re;
        imaginary += z.im * z.im;
    });
    return sum(real + imaginary);
}

// A stream is dead under this pivot; see _carriers.py. `own` is its diagonal entry before any
// elimination, and `typical` that entry's mean over the symbol.
ICI_INLINE Floats least_pivot(Floats own, float typical) {
    return 1e-6f * own + 1e-12f * typical;
}

// Turns a Gram matrix into the inverse of (matrix + loading), as _carriers.invert does. `typical`
// is the mean of its diagonal over the symbol. A dead stream's row and column become zero.
template <typename Dim>
class Inverter {
public:
    Inverter(Dim size, float loading, float typical, Workspace& work)
        : loading_(loading), typical_(typical + loading), floors_(size, work) {}

    ICI_INLINE void operator()(Matrix<Dim>& a) {
        for (int t = 0; t < a.rows; ++t) {
            a(t, t).re += loading_;
            floors_(t).re = least_pivot(a(t, t).re, typical_);
        }
        for (int t = 0; t < a.rows; ++t) {
            const Floats scale = a(t, t).re > floors_(t).re ? 1 / a(t, t).re : Floats{};
            a(t, t) = {broadcast(1.0f), Floats{}};
            for (int j = 0; j < a.rows; ++j)
                a(t, j) = a(t, j) * scale;
            for (int i = 0; i < a.rows; ++i) {
                if (i == t)
                    continue;
                const Complexes factor = std::exchange(a(i, t), Complexes{});
                for (int j = 0; j < a.rows; ++j)
                    a(i, j) = a(i, j) - factor * a(t, j);
            }
        }
    }

private:
    float loading_, typical_;
    Matrix<Dim> floors_;
};

} // namespace gr::ici::simd
