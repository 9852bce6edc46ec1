#include <gnuradio/ici/engine/doubtful_cells.h>
#include <gnuradio/ici/engine/soft_detector.h>

#include "core/simd.h"
#include "core/workspace.h"
#include "engine/symbol_diagonal.h"

#include <algorithm>

namespace gr::ici {

using namespace simd;

namespace {

// Runs of doubtful cells are laid end to end, as a short symbol for the local detector. Each keeps
// this many bins on both sides; sure cells farther out leave no interference.
constexpr int margin = max_half_width + 1;
constexpr int padding = 64; // Empty bins after them, since the detector is slow where it wraps.

// Powers are over the squared distance between the nearest points. A cell is in doubt if its
// estimate has more noise than the first, which is 3 sigma to a neighbour's region, or if its soft
// cell has more variance than the second.
constexpr float sure_noise = 1 / 18.f, sure_variance = 0.05f;
// Of a soft cell: the least change that is made, and the least for which the cells around it are
// detected again.
constexpr float least_change = 1e-3f, telling_change = 0.05f;
// These two gave the fewest errors on fading channels, from QPSK to 64-QAM.
constexpr float caution = 1.1f;        // Times a detector's variance.
constexpr float most_own_share = 0.5f; // Of a posterior's precision, that is taken out again.

constexpr int reach = 16; // In bins, of the leakage that is cancelled between iterations.

// What A_p leaks into the bins near its own, over j for odd p. Each value stands twice, for a real
// and an imaginary part.
class NearLeakage {
public:
    constexpr NearLeakage() {
        for (int p = 1; p < max_orders; ++p)
            for (int q = -reach; q <= reach; ++q) {
                float* pair = shares_[p] + 2 * (middle + q);
                pair[0] = pair[1] = q ? leakage(p, q) : 0;
            }
    }
    const float* from(int p, int q) const { return shares_[p] + 2 * (middle + q); }

private:
    static constexpr int middle = reach + lanes / 2;
    float shares_[max_orders][4 * middle] = {};
};
constexpr NearLeakage near_leakage;

// It works on copies of the soft cells and of `cleaned`, which are the decoder's to change.
class Settler {
public:
    Settler(SymbolStore& store, int row, const Settling& how)
        : store_(store), how_(how), bins_(store.bins), antennas_(store.antennas),
          orders_(store.orders[row]), first_(std::size_t(row) * bins_),
          channel_(&store.channel[first_ * antennas_]),
          cleaned_(copied(&store.cleaned[first_ * antennas_], antennas_ * bins_)),
          means_(copied(&store.means[first_], bins_)), estimates_(&store.estimates[first_]),
          variances_(copied(&store.variances[first_], bins_)),
          precisions_(&store.precisions[first_]), cells_(work_.get<int>(bins_)) {}

    bool empty() const { return count_ == 0; }

    void choose(DataPlaces data) {
        const float least = 1 / (sure_noise * how_.spacing), most = sure_variance * how_.spacing;
        int count = 0;
        // By masks, since a branch would be guessed wrongly and a store would hold up the loads.
        for (int first = 0; first < data.count; first += 64) {
            std::uint64_t doubtful = 0;
            for (int n = std::min(first + 64, data.count) - 1; n >= first; --n) {
                const int k = data.places[n];
                doubtful = 2 * doubtful + ((precisions_[k] < least) | (variances_[k] > most));
            }
            for (; doubtful; doubtful &= doubtful - 1)
                cells_[count++] = data.places[first + __builtin_ctzll(doubtful)];
        }
        if (!std::is_sorted(cells_, cells_ + count))
            std::sort(cells_, cells_ + count);
        count_ = count;
    }

    void detect(const float* noise) {
        Workspace work;
        int* places = work.get<int>(count_);           // Of the cells, in the short symbol.
        int* bins = work.get<int>(bins_ + 2 * margin); // That it is made of.
        int length = 0;
        for (int n = 0, k = -margin; n < count_; ++n) {
            for (k = std::max(k, cells_[n] - margin); k <= cells_[n] + margin; ++k)
                bins[length++] = wrapped(k);
            places[n] = length - margin - 1;
        }
        const auto packed = [&](const auto* from) {
            auto* to = work.get<std::decay_t<decltype(*from)>>(length + padding);
#pragma GCC unroll 8
            for (int n = 0; n < length; ++n)
                std::memcpy(to + n, from + bins[n], sizeof *to);
            std::fill_n(to + length, padding, 0.f);
            return to;
        };
        SymbolState symbols[max_antennas];
        const Complex* means = packed(means_);
        const float* variances = packed(variances_);
        for (int antenna = 0; antenna < antennas_; ++antenna) {
            SymbolState& symbol = symbols[antenna];
            symbol.bins = length + padding;
            symbol.carriers = length;
            symbol.orders = orders_;
            for (int p = 0; p < orders_; ++p)
                symbol.channel[p] = packed(response(p, antenna));
            symbol.cleaned = packed(cleaned_ + antenna * bins_);
            symbol.means = means;
            symbol.variances = variances;
            symbol.excess_noise = packed(&store_.excess_noise[antenna * bins_]);
        }
        Complex* estimates = work.get<Complex>(length);
        float* precisions = work.get<float>(length);
        detect_locally(symbols, antennas_, noise, how_.half_width, estimates, precisions);
        for (int n = 0; n < count_; ++n) {
            estimates_[cells_[n]] = estimates[places[n]];
            precisions_[cells_[n]] = precisions[places[n]];
        }
    }

    // Updates the soft cells, and keeps only the cells near one that has changed much.
    void soften(const Constellation& constellation, float lean) {
        Workspace work;
        Complex *cells = work.get<Complex>(count_), *means = work.get<Complex>(count_);
        float *noise = work.get<float>(count_), *variances = work.get<float>(count_);
        const float stretch = 1 / (1 - lean);
        const Complex* leaned_to = &store_.means[first_];
        for (int n = 0; n < count_; ++n) {
            const int k = cells_[n];
            cells[n] = leaned_to[k] + (estimates_[k] - leaned_to[k]) * stretch;
            noise[n] = caution * stretch / precisions_[k];
        }
        posterior(constellation, cells, noise, count_, means, variances);
        // Expectation propagation: the detector gets the posterior over the Gaussian that it gave.
        for_each_span(count_, [=](auto at) {
            const Floats own = min(at.read(variances) / at.read(noise), broadcast(most_own_share));
            const Floats gain = 1 / (1 - own);
            at.write(means, (at.read(means) - at.read(cells) * own) * gain);
            at.write(variances, at.read(variances) * gain);
        });
        int* telling = work.get<int>(count_ + 1);
        int told = 0;
        for (int n = 0; n < count_; ++n) {
            const int k = telling[told] = cells_[n];
            const Complex change = means[n] - means_[k];
            const float size = change.real() * change.real() + change.imag() * change.imag();
            variances_[k] = variances[n];
            told += size > telling_change * how_.spacing;
            if (size > least_change * how_.spacing) {
                means_[k] = means[n];
                cancel(k, change);
            }
        }
        telling[told] = 2 * bins_ + margin;
        int kept = 0;
        for (int n = 0; n < count_; ++n) {
            const int k = cells_[kept] = cells_[n];
            while (*telling < k - margin)
                ++telling;
            kept += *telling <= k + margin;
        }
        count_ = kept;
    }

private:
    template <typename T>
    T* copied(const T* from, int count) {
        T* to = work_.get<T>(count);
        std::copy_n(from, count, to);
        return to;
    }

    const Complex* response(int order, int antenna) const {
        return channel_ + order * store_.order_stride() + antenna * bins_;
    }

    int wrapped(int k) const { return k < 0 ? k + bins_ : k >= bins_ ? k - bins_ : k; }

    // Takes the leakage of a change in one soft cell off the bins near it.
    void cancel(int k, Complex change) const {
        constexpr int step = lanes / 2, width = 2 * reach + step;
        // On whole vectors, so that a load can take what the last cell's store has just left.
        const int first = k / step * step - reach;
        const bool inside = first >= 0 && first + width <= bins_;
        for (int antenna = 0; antenna < antennas_; ++antenna) {
            Floats leaked[width / step];
#pragma GCC unroll 32
            for (Floats& each : leaked) // An initializer would put them in memory.
                each = Floats{};
            for (int p = 1; p < orders_; ++p) {
                const Complexes sent = broadcast(response(p, antenna)[k]) * broadcast(change);
                const Floats parts = p % 2 ? shuffle<zip_low<lanes>>(-sent.im, sent.re)
                                           : shuffle<zip_low<lanes>>(sent.re, sent.im);
#pragma GCC unroll 32
                for (int i = 0; i < width / step; ++i)
                    leaked[i] += parts * load(near_leakage.from(p, first - k + i * step));
            }
            Complex* cleaned = cleaned_ + antenna * bins_;
#pragma GCC unroll 32
            for (int i = 0; i < width / step; ++i) {
                const int at = first + i * step;
                const Floats own = leaked[i];
                if (inside)
                    simd::store(cleaned + at, load(cleaned + at) - own);
                for (int n = 0; !inside && n < step; ++n)
                    cleaned[wrapped(at + n)] -= Complex(own[2 * n], own[2 * n + 1]);
            }
        }
    }

    Workspace work_;
    const SymbolStore& store_;
    const Settling how_;
    const int bins_, antennas_, orders_;
    const std::size_t first_;
    const Complex* const channel_;
    Complex *const cleaned_, *const means_, *const estimates_;
    float *const variances_, *const precisions_;
    int* const cells_; // The bins of those that are still in doubt, ascending.
    int count_ = 0;
};

} // namespace

void settle_cells(SymbolStore& store, int row, const Taps& taps, const float* noise,
                  const Constellation& constellation, DataPlaces data, float lean,
                  const Settling& how) {
    const bool is_short = store.bins < 4 * reach; // Its leakage would wrap onto itself.
    store.detect(row, taps, {true, is_short ? how.half_width : 0, -1, 0}, noise);
    if (is_short || taps.orders < 2)
        return;
    Settler settler(store, row, how);
    settler.choose(data);
    for (int left = how.iterations; left > 0 && !settler.empty(); --left) {
        settler.detect(noise);
        if (left > 1)
            settler.soften(constellation, lean);
    }
}

} // namespace gr::ici
