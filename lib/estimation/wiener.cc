// With observed + noise = L L^H, it solves V L^H = cross and then weights L = V. Only the factoring
// needs double precision: L spans half the decibels that the covariances do.
#include <gnuradio/ici/estimation/wiener.h>

#include "core/simd.h"
#include "core/workspace.h"

#include <algorithm>
#include <cmath>

namespace gr::ici {

using namespace simd;

namespace {

// Two vectors' worth of neighbouring rows, in one column of a complex matrix.
template <typename Real>
struct Strip {
    typedef Real Vector __attribute__((vector_size(vector_bytes)));
    static constexpr int half = vector_bytes / sizeof(Real), rows = 2 * half;
    Real re[rows], im[rows];

    std::complex<Real> get(int row) const { return {re[row], im[row]}; }
    void set(int row, std::complex<Real> z) {
        re[row] = z.real();
        im[row] = z.imag();
    }

    // this = (this - the sum of others[k] conj(factors[k])) scale
    void eliminate(const Strip* others, const std::complex<Real>* factors, int count, Real scale) {
        Vector sums[2][4] = {};
        for (int k = 0; k < count; ++k)
#pragma GCC unroll 2
            for (int h = 0; h < 2; ++h) {
                const auto a = load<Vector>(others[k].re + h * half);
                const auto b = load<Vector>(others[k].im + h * half);
                sums[h][0] += a * factors[k].real();
                sums[h][1] += b * factors[k].imag();
                sums[h][2] += b * factors[k].real();
                sums[h][3] += a * factors[k].imag();
            }
#pragma GCC unroll 2
        for (int h = 0; h < 2; ++h) {
            store(re + h * half, (load<Vector>(re + h * half) - sums[h][0] - sums[h][1]) * scale);
            store(im + h * half, (load<Vector>(im + h * half) - sums[h][2] + sums[h][3]) * scale);
        }
    }
};

// Cholesky's, of the `used` rows and columns: factor[i][j] is L_ij for j < i, and 1 / L_ii.
void factorize(const std::complex<double>* observed, const double* noise, int measured,
               const int* used, int size, std::complex<double>* factor) {
    constexpr int rows = Strip<double>::rows;
    Workspace work;
    auto* strips = work.get<Strip<double>>(size);
    for (int first = 0; first < size; first += rows) {
        const int count = std::min(rows, size - first);
        for (int j = 0; j < first + count; ++j) {
            std::complex<double>* own = factor + j * size;
            strips[j] = {};
            for (int i = 0; i < count; ++i)
                strips[j].set(i, observed[used[first + i] * measured + used[j]]);
            if (j >= first) {
                double pivot = strips[j].re[j - first] + noise[used[j]];
                for (int k = 0; k < j; ++k)
                    pivot -= own[k].real() * own[k].real() + own[k].imag() * own[k].imag();
                own[j] = 1 / std::sqrt(std::max(pivot, noise[used[j]]));
            }
            strips[j].eliminate(strips, own, j, own[j].real());
            for (int i = std::max(j + 1 - first, 0); i < count; ++i)
                factor[(first + i) * size + j] = strips[j].get(i);
        }
    }
}

} // namespace

void wiener_weights(const std::complex<double>* cross, const std::complex<double>* observed,
                    const double* noise, int wanted, int measured, Complex* weights) {
    Workspace work;
    int *used = work.get<int>(measured), size = 0;
    for (int j = 0; j < measured; ++j)
        if (std::isfinite(noise[j]))
            used[size++] = j;
    auto* exact = work.get<std::complex<double>>(size * size);
    factorize(observed, noise, measured, used, size, exact);
    Complex* factor = work.get<Complex>(size * size); // With L^H above the diagonal.
    for (int i = 0; i < size; ++i)
        for (int j = 0; j <= i; ++j)
            factor[j * size + i] = std::conj(factor[i * size + j] = Complex(exact[i * size + j]));

    std::fill_n(weights, wanted * measured, Complex());
    auto* strips = work.get<Strip<float>>(size);
    for (int first = 0; first < wanted; first += Strip<float>::rows) {
        const int count = std::min(Strip<float>::rows, wanted - first);
        for (int j = 0; j < size; ++j) {
            strips[j] = {};
            for (int i = 0; i < count; ++i)
                strips[j].set(i, Complex(cross[(first + i) * measured + used[j]]));
        }
        for (int j = 0; j < size; ++j)
            strips[j].eliminate(strips, factor + j * size, j, factor[j * size + j].real());
        for (int j = size - 1; j >= 0; --j) {
            const Complex* diagonal = factor + j * size + j;
            strips[j].eliminate(strips + j + 1, diagonal + 1, size - 1 - j, diagonal->real());
        }
        for (int i = 0; i < count; ++i)
            for (int j = 0; j < size; ++j)
                weights[(first + i) * measured + used[j]] = strips[j].get(i);
    }
}

} // namespace gr::ici
