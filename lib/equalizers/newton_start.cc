#include "equalizers/newton_start.h"

namespace gr::ici {

using namespace simd;

namespace {

// L D L^H in place of the lower triangle, with 1 / D on the diagonal. The diagonal's imaginary
// parts come in as the least pivots that count; an unknown with a smaller one will be zero.
template <typename Size>
ICI_INLINE void factorise(Complexes* lower, Size size) {
    const int count = size;
#pragma GCC unroll 3
    for (int k = 0; k < count; ++k) {
        Complexes& pivot = lower[k * size + k];
        pivot.re = pivot.re > pivot.im ? 1 / pivot.re : Floats{};
        for (int j = k + 1; j < size; ++j) {
            const Complexes entry = lower[j * size + k], factor = entry * pivot.re;
            lower[j * size + j].re -= real_product(entry, factor);
            for (int i = j + 1; i < size; ++i)
                lower[i * size + j] = lower[i * size + j] - times_conj(lower[i * size + k], factor);
            lower[j * size + k] = factor;
        }
    }
}

// Solves in place, and returns the right side's product with the solution.
template <typename Size>
ICI_INLINE Floats substitute(const Complexes* lower, Size size, Complexes* values) {
    Floats total{};
    const int count = size;
#pragma GCC unroll 3
    for (int i = 0; i < count; ++i) {
        for (int k = 0; k < i; ++k)
            values[i] = values[i] - lower[i * size + k] * values[k];
        total += real_product(values[i] * lower[i * size + i].re, values[i]);
    }
#pragma GCC unroll 3
    for (int i = count - 1; i >= 0; --i) {
        values[i] = values[i] * lower[i * size + i].re;
        for (int k = i + 1; k < size; ++k)
            values[i] = values[i] - times_conj(values[k], lower[k * size + i]);
    }
    return total;
}

template <typename Size, typename Dim>
void design(Size size, Dim rows, Dim columns, const Band band, float root, float typical,
            const Start start, int first_counted, int counted, float* gains) {
    const std::ptrdiff_t bins = band.bins;
    const auto each_row = [=](auto body) {
        const int half_width = size / rows / 2;
#pragma GCC unroll 3
        for (int q = -half_width; q <= half_width; ++q)
            for (int r = 0; r < rows; ++r)
                body((q + half_width) * rows + r, q, r);
    };
    Workspace work;
    // Every carrier's matrix is cut from one band of M M^H, kept from its diagonal downwards.
    const int reach = start.half_width;
    const Band products(reach, rows, rows, bins, reach, work);
    products.assign_gram(band, reach);
    constexpr bool usual = !std::is_same_v<Size, int>;
    Complexes* shared = usual ? nullptr : work.get<Complexes>((size + 1) * size);
    const float loading = root * root;

    for_each_span(bins, [=](auto at) {
        Complexes in_registers[usual ? 12 : 1];
        Complexes *lower = usual ? in_registers : shared, *values = lower + size * size;
        each_row([&](int i, int q, int r) {
            each_row([&](int j, int other, int s) {
                if (j <= i)
                    lower[i * size + j] = products.read(q - other - reach, r, s, at.first + other);
            });
            // A zero pivot drops a bin that is past the edge, or whose carrier is dead.
            const Floats bin = lane_numbers() + float(at.first + q);
            const auto own = [&](int t) { return norm(band.read(0, r, t, at.first + q)); };
            const Floats usable =
                min(min(bin + 1, float(bins) - bin), loading + sum_over(columns, own));
            const Floats energy = lower[i * size + i].re + loading;
            lower[i * size + i] = {usable > 0 ? energy : Floats{},
                                   least_pivot(energy, typical + loading)};
        });
        factorise(lower, size);
        for (int t = 0; t < start.columns; ++t) {
            each_row([&](int i, int q, int r) {
                const Complexes unit{broadcast(q == 0 && r == t - columns ? root : 0), Floats{}};
                values[i] = t < columns ? band.read(q, r, t, at.first) : unit;
            });
            const Floats gain = substitute(lower, size, values);
            each_row([&](int i, int q, int r) { start.diagonals(r, t, at.first)[q] = values[i]; });
            if (t >= first_counted && t < first_counted + counted) {
                float* stream = gains + (t - first_counted) * bins;
                at.write(stream, at.read(stream) + gain);
            }
        }
    });
}

} // namespace

void design_start(Band band, float root, float typical, Start start, int first_counted, int counted,
                  float* gains) {
    const auto run = [&](auto... dimensions) {
        design(dimensions..., band, root, typical, start, first_counted, counted, gains);
    };
    // The usual case is worth unrolling.
    if (band.rows == 1 && band.columns == 1 && start.half_width == 1)
        run(std::integral_constant<int, 3>{}, One{}, One{});
    else
        run((2 * start.half_width + 1) * band.rows, band.rows, band.columns);
}

} // namespace gr::ici
