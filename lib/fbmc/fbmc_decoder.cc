// Each vector lane is a subcarrier, so the small matrices need no shuffles.
#include <gnuradio/ici/fbmc/fbmc_decoder.h>

#include "fbmc/fbmc_reader.h"

#include <cmath>
#include <limits>

namespace gr::ici {

using namespace simd;

namespace {

// Single precision resolves a pivot down to about this share of its diagonal entry.
constexpr float resolution = 1e-5f;
constexpr float infinity = std::numeric_limits<float>::infinity();

// The matrices of one cell. Rx and Tx are the antenna counts, or 0 if they vary.
template <int Rx, int Tx>
class Cell {
public:
    explicit Cell(const FbmcShape& shape) : rx_(shape.rx), tx_(shape.tx) {
        thread_local Scratch<Complexes> complexes;
        thread_local Scratch<Floats> floats;
        h = complexes.get(rx() * (4 * tx() + 1 + rx()) + tx() * tx());
        u = h + rx() * tx();
        b_ = u + 2 * rx() * tx();
        z = b_ + rx() * tx();
        lower_ = z + rx();
        gram_ = lower_ + rx() * rx();
        noise = floats.get(3 * rx() + tx());
        pivots_ = noise + rx();
        weights_ = pivots_ + rx();
        floors_ = weights_ + rx();
    }

    int rx() const { return Rx ? Rx : rx_; }
    int tx() const { return Tx ? Tx : tx_; }

    // Factors C = U U^H + noise as L D L^H, and multiplies H and z by the inverse of L.
    ICI_INLINE void whiten() {
        const int columns = 2 * tx();
        for (int i = 0; i < rx(); ++i) {
            Complexes* row = lower_ + i * rx();
            Floats distortion{};
            for (int k = 0; k < columns; ++k)
                distortion += norm(u[i * columns + k]);
            Floats pivot = distortion * (1 + resolution) + noise[i];
            for (int j = 0; j < i; ++j) {
                Complexes entry;
                for (int k = 0; k < columns; ++k)
                    entry = entry + times_conj(u[i * columns + k], u[j * columns + k]);
                for (int k = 0; k < j; ++k)
                    entry = entry - times_conj(row[k], lower_[j * rx() + k]) * pivots_[k];
                row[j] = entry * weights_[j];
                pivot -= norm(entry) * weights_[j];
                z[i] = z[i] - row[j] * z[j];
                for (int t = 0; t < tx(); ++t)
                    h[i * tx() + t] = h[i * tx() + t] - row[j] * h[j * tx() + t];
            }
            pivots_[i] = max(pivot, distortion * resolution + noise[i]);
            weights_[i] = 1 / pivots_[i];
        }
    }

    // B = (H^H W H)^-1 H^H W by Gauss-Jordan, where W is the inverse of D if whitened, else I.
    // Returns the lanes in which H has full rank.
    ICI_INLINE Ints invert(bool whitened) {
        for (int t = 0; t < tx(); ++t) {
            for (int r = 0; r < rx(); ++r) {
                const Complexes conjugate{h[r * tx() + t].re, -h[r * tx() + t].im};
                b_[t * rx() + r] = whitened ? conjugate * weights_[r] : conjugate;
            }
            for (int s = 0; s < tx(); ++s) {
                Complexes entry;
                for (int r = 0; r < rx(); ++r)
                    entry = entry + b_[t * rx() + r] * h[r * tx() + s];
                gram_[t * tx() + s] = entry;
            }
            floors_[t] = gram_[t * tx() + t].re * resolution;
        }
        Ints regular = ~Ints{};
        for (int t = 0; t < tx(); ++t) {
            const Floats pivot = gram_[t * tx() + t].re, scale = 1 / pivot;
            regular &= pivot > floors_[t];
            for (int s = t + 1; s < tx(); ++s)
                gram_[t * tx() + s] = gram_[t * tx() + s] * scale;
            for (int r = 0; r < rx(); ++r)
                b_[t * rx() + r] = b_[t * rx() + r] * scale;
            for (int other = 0; other < tx(); ++other) {
                if (other == t)
                    continue;
                const Complexes factor = gram_[other * tx() + t];
                for (int s = t + 1; s < tx(); ++s)
                    gram_[other * tx() + s] =
                        gram_[other * tx() + s] - factor * gram_[t * tx() + s];
                for (int r = 0; r < rx(); ++r)
                    b_[other * rx() + r] = b_[other * rx() + r] - factor * b_[t * rx() + r];
            }
        }
        return regular;
    }

    ICI_INLINE Floats estimate(int t) const {
        Floats total{};
        for (int r = 0; r < rx(); ++r)
            total += (b_[t * rx() + r] * z[r]).re;
        return total;
    }

    ICI_INLINE Floats variance(int t, bool whitened) const {
        Floats total{};
        for (int r = 0; r < rx(); ++r)
            total += norm(b_[t * rx() + r]) * (whitened ? pivots_[r] : noise[r]);
        for (int k = 0; !whitened && k < 2 * tx(); ++k) {
            Complexes leak;
            for (int r = 0; r < rx(); ++r)
                leak = leak + b_[t * rx() + r] * u[r * 2 * tx() + k];
            total += norm(leak);
        }
        return total;
    }

    Complexes* __restrict h;  // [rx][tx]
    Complexes* __restrict u;  // [rx][2 tx]: Psi = U U^H.
    Complexes* __restrict z;  // [rx]
    Floats* __restrict noise; // [rx], of the real part.

private:
    int rx_, tx_;
    Complexes* __restrict lower_, * __restrict gram_, * __restrict b_;
    Floats* __restrict pivots_, * __restrict weights_, * __restrict floors_;
};

template <int Rx, int Tx, typename Channel>
void decode_sized(const FbmcShape& shape, const FbmcDecoder& decoder, const Channel& channel,
                  const Complex* received, float* cells, float* variances) {
    // Completing the square in Psi gives U = [a H_t + j b H_f, c H_f].
    const float a = std::sqrt(decoder.eta_time), b = decoder.eta_cross / a;
    const float c = std::sqrt(std::fmax(decoder.eta_frequency - b * b, 0.0f));
    // With no spare antenna the two decoders are one, and whitening would only add rounding.
    const bool whitened = decoder.optimized && shape.rx > shape.tx;
    const std::ptrdiff_t bins = shape.bins, symbols = shape.symbols;

    for_each_span(bins, [&](auto at) {
        Cell<Rx, Tx> cell(shape);
        const int rx = cell.rx(), tx = cell.tx();
        const auto gain_of = make_reader(shape, channel, at);
        for (int r = 0; r < rx; ++r)
            cell.noise[r] = at.read(decoder.noise + r * bins) * 0.5f;
        for (std::ptrdiff_t symbol = 0; symbol < symbols; ++symbol) {
            for (int r = 0; r < rx; ++r) {
                cell.z[r] = at.read(received + (symbol * rx + r) * bins);
                for (int t = 0; t < tx; ++t) {
                    const int link = r * tx + t;
                    const FbmcGain gain = gain_of(symbol, link);
                    cell.h[link] = gain.value;
                    cell.u[2 * link] = gain.by_time * a + times_j(gain.by_frequency) * b;
                    cell.u[2 * link + 1] = gain.by_frequency * c;
                }
            }
            if (whitened)
                cell.whiten();
            const Ints regular = cell.invert(whitened);
            for (int t = 0; t < tx; ++t) {
                const Floats estimate = cell.estimate(t), variance = cell.variance(t, whitened);
                const Ints sound = regular & (abs(estimate) < infinity) & (variance < infinity);
                at.write(cells + (symbol * tx + t) * bins, sound ? estimate : Floats{});
                at.write(variances + (symbol * tx + t) * bins,
                         sound ? variance : broadcast(infinity));
            }
        }
    });
}

} // namespace

template <typename Channel>
void decode_fbmc(const FbmcShape& shape, const FbmcDecoder& decoder, const Channel& channel,
                 const Complex* received, float* cells, float* variances) {
    const bool usual = shape.rx == 4 && shape.tx == 2;
    (usual ? decode_sized<4, 2, Channel> : decode_sized<0, 0, Channel>)(shape, decoder, channel,
                                                                        received, cells, variances);
}

template void decode_fbmc(const FbmcShape&, const FbmcDecoder&, const DenseChannel&, const Complex*,
                          float*, float*);
template void decode_fbmc(const FbmcShape&, const FbmcDecoder&, const SeparableChannel&,
                          const Complex*, float*, float*);

} // namespace gr::ici
