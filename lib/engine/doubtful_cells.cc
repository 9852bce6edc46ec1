#include <gnuradio/ici/engine/doubtful_cells.h>
#include <gnuradio/ici/engine/soft_detector.h>

#include "core/simd.h"
#include "core/workspace.h"

#include <algorithm>

namespace gr::ici {

using namespace simd;

namespace {

// Runs of doubtful cells are laid end to end, as a short symbol for the local detector. Each keeps
// this many bins on both sides; sure cells farther out leave no interference.
constexpr int margin = max_half_width + 1;
constexpr int padding = 320; // Empty bins after them, since the detector is slow where it wraps.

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

// It works on copies of the soft cells and of `cleaned`, which are the decoder's to change.
class Settler {
public:
    Settler(SymbolStore& store, int row, const Settling& how)
        : store_(store), how_(how), bins_(store.bins), antennas_(store.antennas),
          orders_(store.orders[row]), first_(std::size_t(row) * bins_),
          channel_(&store.channel[first_ * max_orders * antennas_]),
          cleaned_(copied(&store.cleaned[first_ * antennas_], antennas_ * bins_)),
          means_(copied(&store.means[first_], bins_)), estimates_(&store.estimates[first_]),
          variances_(copied(&store.variances[first_], bins_)),
          precisions_(&store.precisions[first_]), cells_(work_.get<int>(bins_)) {}

    bool empty() const { return count_ == 0; }

    void choose(DataPlaces data) {
        const float least = 1 / (sure_noise * how_.spacing), most = sure_variance * how_.spacing;
        int count = 0;
        for (int n = 0; n < data.count; ++n) {
            const int k = cells_[count] = data.places[n];
            count += (precisions_[k] < least) | (variances_[k] > most);
        }
        if (!std::is_sorted(cells_, cells_ + count))
            std::sort(cells_, cells_ + count);
        count_ = count;
    }

    void detect(const float* noise) {
        Workspace work;
        Run* runs = work.get<Run>(count_);
        int* places = work.get<int>(count_);
        int run_count = 0, length = 0;
        for (int n = 0; n < count_; ++n) {
            const int k = cells_[n];
            if (n == 0 || k - cells_[n - 1] > 2 * margin)
                runs[run_count++] = {k - margin, length, 0};
            Run& run = runs[run_count - 1];
            places[n] = run.place + k - run.bin;
            length = places[n] + margin + 1;
            run.length = length - run.place;
        }
        const auto packed = [&](const auto* from) {
            auto* to = work.get<std::decay_t<decltype(*from)>>(length + padding);
            for (const Run* run = runs; run < runs + run_count; ++run)
                copy_cyclically(from, run->bin, run->length, to + run->place);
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
    struct Run {
        int bin, place, length; // Its start in the symbol, and in the short one.
    };

    template <typename T>
    T* copied(const T* from, int count) {
        T* to = work_.get<T>(count);
        std::copy_n(from, count, to);
        return to;
    }

    const Complex* response(int order, int antenna) const {
        return channel_ + (order * antennas_ + antenna) * bins_;
    }

    template <typename T>
    void copy_cyclically(const T* from, int first, int count, T* to) const {
        for (int at = first < 0 ? first + bins_ : first; count > 0; at = 0) {
            const int part = std::min(count, bins_ - at);
            to = std::copy_n(from + at, part, to);
            count -= part;
        }
    }

    // Takes the leakage of a change in one soft cell off the bins near it.
    void cancel(int k, Complex change) const {
        const int width = 2 * how_.reach, first = k - how_.reach;
        const bool wraps = first < 0 || first + width > bins_;
        for (int antenna = 0; antenna < antennas_; ++antenna) {
            Complex* cleaned = cleaned_ + antenna * bins_;
            Complexes sent[max_orders];
            for (int p = 1; p < orders_; ++p)
                sent[p] = broadcast(response(p, antenna)[k]) * broadcast(change);
            for_each_span(width, [&](auto at) {
                Complexes leaked;
                for (int p = 1; p < orders_; ++p)
                    leaked = leaked + sent[p] * at.read(how_.leakage + p * width);
                if (!wraps)
                    return at.write(cleaned + first, at.read(cleaned + first) - leaked);
                for (int lane = 0; lane < at.count; ++lane)
                    cleaned[(first + at.first + lane + bins_) % bins_] -=
                        Complex(leaked.re[lane], leaked.im[lane]);
            });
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

void settle_doubtful_cells(SymbolStore& store, int row, const Constellation& constellation,
                           DataPlaces data, const float* noise, float lean, const Settling& how) {
    Settler settler(store, row, how);
    settler.choose(data);
    for (int left = how.iterations; left > 0 && !settler.empty(); --left) {
        settler.detect(noise);
        if (left > 1)
            settler.soften(constellation, lean);
    }
}

} // namespace gr::ici
