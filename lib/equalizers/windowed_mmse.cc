// The recursions run along the bins, so the lanes of a vector hold different symbols.
#include <gnuradio/ici/equalizers/windowed_mmse.h>

#include "core/simd.h"
#include "core/workspace.h"

#include <algorithm>

namespace gr::ici {
namespace {

using Index = std::ptrdiff_t;

constexpr double most_gain = 1 - 1e-11;
constexpr Index most_entries_in_lanes = 1 << 18; // Of the matrix, which every lane has its own of.

// A complex number in each lane.
template <int Lanes>
struct Values {
    typedef double Reals __attribute__((vector_size(Lanes * sizeof(double))));
    Reals re{}, im{};

    ICI_INLINE Values conj() const { return {re, -im}; }
    ICI_INLINE Values operator*(Reals b) const { return {re * b, im * b}; }
    ICI_INLINE Values operator*(Values b) const {
        return {re * b.re - im * b.im, re * b.im + im * b.re};
    }
    // These two are written so that every product fuses with a sum.
    ICI_INLINE void add(Values a, Values b) {
        *this = {re + a.re * b.re - a.im * b.im, im + a.re * b.im + a.im * b.re};
    }
    ICI_INLINE void subtract(Values a, Values b) {
        *this = {re - a.re * b.re + a.im * b.im, im - a.re * b.im - a.im * b.re};
    }
};

// `reach` is the length of a column of B, and `width` that of the matrix's lower band.
struct AnyShape : WindowedShape {
    int reach = diagonals * rx, width = (2 * diagonals - 1) * rx;
};

struct UsualShape {
    static constexpr int diagonals = 3, rx = 1, tx = 1, reach = 3, width = 5;
    int orders, bins;
};

template <int Lanes, typename Shape, typename T>
class Solver {
    using Value = Values<Lanes>;
    using Reals = typename Value::Reals;

public:
    Solver(Shape shape, const WindowedSymbols<T>& in)
        : shape_(shape), in_(in), size_(Index(shape.bins) * shape.rx),
          matrix_(work_.get<Value>((size_ + shape_.width) * shape_.width)),
          x_(work_.get<Value>(size_ + shape_.width)), ratios_(work_.get<Value>(shape_.width)),
          band_(work_.get<Value>(Index(shape.bins) * shape.tx * shape_.reach)),
          spread_(work_.get<Value>(shape.orders * shape.diagonals)),
          colour_(work_.get<Value>(shape.diagonals * shape.diagonals)),
          rows_(work_.get<Index>(size_ + shape_.reach)) {
        // Taking the bins in the order 0, N - 1, 1, N - 2, ... folds the corners of a cyclic band
        // into a plain band of twice the width. Column k of B then fills rows_[k rx] and the next.
        const Index bins = shape.bins;
        for (Index i = 0; i < bins + shape.diagonals - 1; ++i) {
            const Index bin = (i - shape.diagonals / 2 + bins) % bins;
            for (int r = 0; r < shape.rx; ++r)
                rows_[i * shape.rx + r] = folded(bin, r);
        }
    }

    void run() {
        for (Index first = 0; first < in_.count; first += Lanes) {
            for (int lane = 0; lane < Lanes; ++lane) // Spare lanes repeat the last symbol.
                symbols_[lane] = std::min(first + lane, in_.count - 1);
            read_band();
            build();
            factor_and_solve();
            invert();
            write();
        }
    }

private:
    ICI_INLINE Index folded(Index bin, int r) const {
        return std::min(2 * bin, 2 * (shape_.bins - bin) - 1) * shape_.rx + r;
    }
    // The matrix is Hermitian, and its lower band is kept column by column. Rows past the end
    // exist and hold zeros, which spares every loop a bound.
    ICI_INLINE Value* column(Index i) const { return matrix_ + i * shape_.width; }
    ICI_INLINE Value at(Index row, Index i) const {
        return row >= i ? column(i)[row - i] : column(row)[i - row].conj();
    }
    ICI_INLINE Value* band_column(Index k, int stream) const {
        return band_ + (k * shape_.tx + stream) * shape_.reach;
    }

    // Entry i of each lane's symbol, where a symbol has `length` entries.
    template <typename U>
    ICI_INLINE Value read(const std::complex<U>* array, Index length, Index i) const {
        Value value;
#pragma GCC unroll 8
        for (int lane = 0; lane < Lanes; ++lane) {
            value.re[lane] = array[symbols_[lane] * length + i].real();
            value.im[lane] = array[symbols_[lane] * length + i].imag();
        }
        return value;
    }

    void read_band() {
        const int diagonals = shape_.diagonals, orders = shape_.orders, rx = shape_.rx;
        const Index bins = shape_.bins, links = size_ * shape_.tx;
        for (int i = 0; i < orders * diagonals; ++i)
            spread_[i] = read(in_.spread, orders * diagonals, i);
        for (Index k = 0; k < bins; ++k)
            for (int r = 0; r < rx; ++r) {
                x_[folded(k, r)] = read(in_.received, size_, r * bins + k);
                for (int stream = 0; stream < shape_.tx; ++stream) {
                    Value* entries = band_column(k, stream) + r;
                    const Index place = (r * shape_.tx + stream) * bins + k;
                    const Value mean = read(in_.channel, orders * links, place);
                    for (int q = 0; q < diagonals; ++q)
                        entries[q * rx] = mean * spread_[q];
                    for (int p = 1; p < orders; ++p) {
                        const Value gain = read(in_.channel, orders * links, p * links + place);
                        for (int q = 0; q < diagonals; ++q)
                            entries[q * rx].add(gain, spread_[p * diagonals + q]);
                    }
                }
            }
        std::fill_n(x_ + size_, shape_.width, Value{});
    }

    void build() {
        const int diagonals = shape_.diagonals, rx = shape_.rx;
        for (int a = 0; a < diagonals; ++a)
            for (int b = 0; b <= a; ++b)
                colour_[a * diagonals + b] =
                    read(in_.colour, diagonals, a) * read(in_.colour, diagonals, b).conj();
        for (int lane = 0; lane < Lanes; ++lane)
            colour_[0].re[lane] += in_.loading[symbols_[lane]];
        std::fill_n(matrix_, (size_ + shape_.width) * shape_.width, Value{});
        for (Index k = 0; k < shape_.bins; ++k) {
            const Index* row = rows_ + k * rx;
#pragma GCC unroll 3
            for (int a = 0; a < shape_.reach; ++a)
#pragma GCC unroll 3
                for (int b = 0; b <= a; ++b) {
                    Value sum = a % rx == b % rx ? colour_[a / rx * diagonals + b / rx] : Value{};
                    for (int stream = 0; stream < shape_.tx; ++stream)
                        sum.add(band_column(k, stream)[a], band_column(k, stream)[b].conj());
                    const auto [left, lower] = std::minmax(row[a], row[b]);
                    Value& entry = column(left)[lower - left];
                    entry = {entry.re + sum.re, entry.im + (row[a] < row[b] ? -sum.im : sum.im)};
                }
        }
    }

    // To L D L^H, with 1 / D on the diagonal and L below it; and x to L^-1 x.
    void factor_and_solve() {
        for (Index i = 0; i < size_; ++i) {
            Value* own = column(i);
            const Reals inverse = own[0].re = 1 / own[0].re;
            const Value known = x_[i];
#pragma GCC unroll 4
            for (int a = 1; a < shape_.width; ++a) {
                const Value ratio = own[a] * inverse;
#pragma GCC unroll 4
                for (int b = a; b < shape_.width; ++b)
                    column(i + a)[b - a].subtract(own[b], ratio.conj());
                own[a] = ratio;
                x_[i + a].subtract(ratio, known);
            }
        }
    }

    // Finishes x, and goes from the factors to the band of the inverse by Takahashi's recursion.
    void invert() {
        for (Index i = size_ - 1; i >= 0; --i) {
            Value* own = column(i);
            Value solved = x_[i] * own[0].re, diagonal = own[0];
#pragma GCC unroll 4
            for (int a = shape_.width - 1; a > 0; --a) {
                ratios_[a] = own[a];
                solved.subtract(own[a].conj(), x_[i + a]);
            }
            x_[i] = solved;
#pragma GCC unroll 4
            for (int b = 1; b < shape_.width; ++b) {
                Value value;
#pragma GCC unroll 4
                for (int a = shape_.width - 1; a > 0; --a)
                    value.subtract(b >= a ? column(i + a)[b - a] : column(i + b)[a - b].conj(),
                                   ratios_[a]);
                own[b] = value;
                diagonal.subtract(ratios_[b].conj(), value);
            }
            own[0] = {diagonal.re, Reals{}};
        }
    }

    void write() const {
        const Index bins = shape_.bins;
        for (int stream = 0; stream < shape_.tx; ++stream)
            for (Index k = 0; k < bins; ++k) {
                const Index* row = rows_ + k * shape_.rx;
                const Value* entries = band_column(k, stream);
                Value symbol, half_gain;
#pragma GCC unroll 3
                for (int a = 0; a < shape_.reach; ++a) {
                    Value weighted = entries[a] * (0.5 * column(row[a])[0].re);
#pragma GCC unroll 3
                    for (int b = 0; b < a; ++b)
                        weighted.add(at(row[a], row[b]), entries[b]);
                    half_gain.add(entries[a].conj(), weighted);
                    symbol.add(entries[a].conj(), x_[row[a]]);
                }
                const Reals gain =
                    simd::min(most_gain - Reals{}, simd::max(Reals{}, 2 * half_gain.re));
                const Reals variance = gain * (1 - gain);
#pragma GCC unroll 8
                for (int lane = 0; lane < Lanes; ++lane) {
                    const Index place = (symbols_[lane] * shape_.tx + stream) * bins + k;
                    in_.symbols[place] = {T(symbol.re[lane]), T(symbol.im[lane])};
                    in_.gains[place] = T(gain[lane]);
                    in_.variances[place] = T(variance[lane]);
                }
            }
    }

    Workspace work_;
    const Shape shape_;
    const WindowedSymbols<T> in_;
    const Index size_;
    Value *const matrix_, *const x_, *const ratios_, *const band_, *const spread_, *const colour_;
    Index* const rows_;
    Index symbols_[Lanes];
};

} // namespace

template <typename T>
void windowed_mmse(const WindowedShape& shape, const WindowedSymbols<T>& symbols) {
    constexpr int lanes = simd::lanes / 2;
    const Index entries = Index(shape.bins) * shape.rx * shape.rx * (2 * shape.diagonals - 1);
    if (entries > most_entries_in_lanes)
        Solver<1, AnyShape, T>({shape}, symbols).run();
    else if (shape.diagonals == UsualShape::diagonals && shape.rx == 1 && shape.tx == 1)
        Solver<lanes, UsualShape, T>({shape.orders, shape.bins}, symbols).run();
    else
        Solver<lanes, AnyShape, T>({shape}, symbols).run();
}

template void windowed_mmse(const WindowedShape&, const WindowedSymbols<float>&);
template void windowed_mmse(const WindowedShape&, const WindowedSymbols<double>&);

std::ptrdiff_t channel_moments(const Complex* rows, int orders, std::ptrdiff_t length,
                               DoubleComplex* moments) {
    using namespace simd;
    for (int p = 0; p < orders; ++p)
        for (int q = 0; q <= p; ++q) {
            Complexes total;
            for_each_span(length, [&](auto at) {
                total = total + times_conj(at.read(rows + q * length), at.read(rows + p * length));
            });
            moments[p * orders + q] = {sum(total.re), p == q ? 0 : sum(total.im)};
            moments[q * orders + p] = std::conj(moments[p * orders + q]);
        }
    Floats live{};
    for_each_span(length, [&](auto at) {
        const Complexes gain = at.read(rows);
        live += abs(gain.re) + abs(gain.im) == 0 ? Floats{} : broadcast(1.0f);
    });
    return std::ptrdiff_t(sum(live));
}

} // namespace gr::ici
