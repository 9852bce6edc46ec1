// Cyclic banded matrices with one small block for each pair of carriers: the fast form of
// equalizers/_bands.py.
#pragma once

#include "core/carrier_matrix.h"

namespace gr::ici {

// Entry (q, i, j) at carrier k is M[k + q, k], from input j to output i. Real and imaginary parts
// lie apart, and margins repeat the far end, so that any shift up to `margin` is a plain load.
class Band {
public:
    const int half_width, rows, columns, bins, margin;

    Band(int half_width, int rows, int columns, int bins, int margin, Workspace& work)
        : half_width(half_width), rows(rows), columns(columns), bins(bins),
          margin(whole_vectors(margin + 1)), stride_(whole_vectors(bins) + 2 * this->margin),
          data_(work.get<float>(planes() * stride_) + this->margin) {}

    ICI_INLINE simd::Complexes read(int q, int i, int j, std::ptrdiff_t k) const {
        const float* real = plane(q, i, j) + k;
        return {simd::load(real), simd::load(real + stride_)};
    }
    ICI_INLINE void write(int q, int i, int j, std::ptrdiff_t k, simd::Complexes value) const {
        float* real = plane(q, i, j) + k;
        simd::store(real, value.re);
        simd::store(real + stride_, value.im);
    }

    // Sets each entry to `entry(at)`, where `entry` is what `make_entry(q, i, j)` returns.
    template <typename MakeEntry>
    void assign(MakeEntry make_entry) const {
        for (int q = -half_width; q <= half_width; ++q)
            for (int i = 0; i < rows; ++i)
                for (int j = 0; j < columns; ++j)
                    simd::for_each_span(bins,
                                        [=, band = *this, entry = make_entry(q, i, j)](auto at) {
                                            band.write(q, i, j, at.first, entry(at));
                                        });
        wrap();
    }

    Band adjoint(Workspace& work) const {
        const Band out(half_width, columns, rows, bins, margin, work);
        out.assign([&](int q, int i, int j) {
            return [=, band = *this](auto at) {
                const simd::Complexes entry = band.read(-q, j, i, at.first + q);
                return simd::Complexes{entry.re, -entry.im};
            };
        });
        return out;
    }

    // Sets entry (q, i, j) to M M^H at (k + q + offset, i; k, j). M's margin must be at least
    // |q + offset| + its half width.
    void assign_gram(const Band& m, int offset) const {
        Workspace work;
        auto* factors = work.get<const float*>(2 * (2 * m.half_width + 1) * m.columns);
        for (int q = -half_width; q <= half_width; ++q)
            for (int i = 0; i < rows; ++i)
                for (int j = 0; j < columns; ++j) {
                    const Products sum{factors, m.list_factors(q + offset, i, j, factors),
                                       m.stride_};
                    // Several vectors at a time, or each product would wait for the one before.
                    std::ptrdiff_t k = 0;
                    for (; k + 4 * simd::lanes <= bins; k += 4 * simd::lanes)
                        sum.write<4>(k, plane(q, i, j), stride_);
                    for (; k < bins; k += simd::lanes)
                        sum.write<1>(k, plane(q, i, j), stride_);
                }
        wrap();
    }

private:
    // A sum of each even factor times the next one's conjugate.
    struct Products {
        const float* const* factors;
        int count;
        std::ptrdiff_t imaginary;

        template <int Vectors>
        ICI_INLINE void write(std::ptrdiff_t k, float* real, std::ptrdiff_t stride) const {
            simd::Complexes sums[Vectors];
            for (int i = 0; i < count; i += 2)
#pragma GCC unroll 4
                for (int v = 0; v < Vectors; ++v) {
                    const auto read = [=](const float* factor) {
                        simd::Complexes z{simd::load(factor + k + v * simd::lanes),
                                          simd::load(factor + imaginary + k + v * simd::lanes)};
                        return simd::keep_in_register(z.re), simd::keep_in_register(z.im), z;
                    };
                    add_times_conj(sums[v], read(factors[i]), read(factors[i + 1]));
                }
#pragma GCC unroll 4
            for (int v = 0; v < Vectors; ++v) {
                simd::store(real + k + v * simd::lanes, sums[v].re);
                simd::store(real + stride + k + v * simd::lanes, sums[v].im);
            }
        }
    };

    // Those of M M^H at (k + a, i; k, j). Returns how many.
    int list_factors(int a, int i, int j, const float** factors) const {
        int count = 0;
        for (int q = -half_width; q <= half_width; ++q) {
            const int other = ((q - a + half_width) % bins + bins) % bins - half_width;
            for (int t = 0; other <= half_width && t < columns; ++t) {
                factors[count++] = plane(q, i, t) + a - q;
                factors[count++] = plane(other, j, t) + a - q;
            }
        }
        return count;
    }

    void wrap() const {
        for (float* values = data_; values < data_ + planes() * stride_; values += stride_) {
            for (std::ptrdiff_t k = bins; k < stride_ - margin; ++k)
                values[k] = values[k - bins];
            for (int k = -1; k >= -margin; --k)
                values[k] = values[k + bins];
        }
    }

    static int whole_vectors(int count) {
        return (count + simd::lanes - 1) / simd::lanes * simd::lanes;
    }
    std::ptrdiff_t planes() const {
        return std::ptrdiff_t(2 * half_width + 1) * rows * columns * 2;
    }
    ICI_INLINE float* plane(int q, int i, int j) const {
        return data_ + (((q + half_width) * rows + i) * columns + j) * 2 * stride_;
    }

    std::ptrdiff_t stride_;
    float* data_;
};

} // namespace gr::ici
