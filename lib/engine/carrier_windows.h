// Gives each carrier its window over time, as the flat and the time-frequency detectors design it.
//
// Designing a window costs far more than applying it. Where the channel is smooth over frequency,
// only every eighth carrier, a node, gets its own, and those between take the nearest one's or a
// mean of two.
#pragma once

#include <gnuradio/ici/engine/symbol_state.h>

#include "core/leakage.h"
#include "core/simd_bytes.h"
#include "engine/picks.h"

#include <algorithm>

namespace gr::ici {

// A window as it acts on the spectrum: a weight for each bin within reach, lowest first, and one
// for the carrier's bin of F D F^H.
template <int Reach>
struct Window {
    simd::Complexes taps[2 * Reach + 1], ramp;
};

// What the windows give, times `scale`, is an unbiased estimate times its precision.
struct Design {
    simd::Floats scale, precision;
};

// Pilots spread over the band, enough to tell the noise within a tenth.
class PilotSample {
public:
    explicit PilotSample(const Pilots& pilots)
        : pilots_(pilots), count_(pilots.empty() ? 0 : 128) {}

    // The mean of measure(picks, values) over them.
    template <typename Measure>
    float mean(Measure measure) const {
        simd::Floats total{};
        for (int first = 0; first < count_; first += simd::lanes) {
            Picks picks;
            Complex values[simd::lanes];
            for (int lane = 0; lane < simd::lanes; ++lane) {
                const int pilot = (first + lane) * pilots_.size() / count_;
                picks.carriers[lane] = pilots_.carriers[pilot];
                values[lane] = pilots_.values[pilot];
            }
            total += measure(picks, simd::load_complex(values));
        }
        return simd::sum(total) / std::max(count_, 1);
    }

private:
    const Pilots& pilots_;
    const int count_;
};

// `designer.design(span, windows)` writes a window for each antenna, and returns their Design.
template <int Reach, typename Designer>
class CarrierWindows {
public:
    CarrierWindows(const Designer& designer, const SymbolState* antennas, int count,
                   Workspace& work)
        : designer_(designer), antennas_(antennas), count_(count), carriers_(antennas[0].carriers),
          spectra_(work.get<Spectrum>(count)), windows_(work.get<Window<Reach>>(count)),
          weighted_(lend(work, carriers_)),
          precisions_(work.get<float>(carriers_ + 2 * margin) + margin) {
        const int bins = antennas[0].bins;
        for (int a = 0; a < count; ++a) {
            const Spectrum spectrum = spectra_[a] = {lend(work, bins), lend(work, bins)};
            split(antennas[a].cleaned, spectrum.bins);
            Workspace more;
            const Complex* ramped = antennas[a].ramped;
            if (!ramped) {
                Complex* made = more.get<Complex>(bins);
                times_ramp(antennas[a].cleaned, bins, made);
                ramped = made;
            }
            split(ramped, spectrum.ramped);
        }
    }

    // The power of these pilots' errors, over the variance that their precisions promise.
    float error_ratio(const PilotSample& pilots) const {
        return within_reason(pilots.mean(
            [&](const Picks& at, simd::Complexes sent) { return detect(at).error_ratio(sent); }));
    }

    // Detects every carrier, with precisions that the errors on any `pilots` bear out. Unless it is
    // the `first`, it adds to what other antennas left; the `last` divides the estimates.
    void write(const Pilots& pilots, bool first, bool last, Complex* estimates,
               float* precisions) const {
        float change = 0;
        for (int a = 0; a < count_; ++a)
            change = std::max(change, step * antennas_[a].change);
        const bool shared = change < change_for_mean;
        if (shared)
            change < change_for_nearest
                ? share_windows<std::max(step, simd::lanes)>(estimates, precisions)
                : share_windows<2 * step>(estimates, precisions);
        simd::for_each_span(carriers_, [&](auto at) {
            if (shared && !noise_varies(at))
                return;
            const auto [weighted, precision] = detect(at);
            weighted_.write(at, weighted);
            at.write(precisions_, precision);
        });

        simd::Floats errors{};
        for_each_pilot_span(pilots, [&](auto, const Picks& at, simd::Complexes sent) {
            const Detected cell{weighted_.read(at), at.read(precisions_)};
            errors += norm(sent) > 0 ? cell.error_ratio(sent) : 0;
        });
        const float trust =
            pilots.empty() ? 1 : 1 / within_reason(simd::sum(errors) / pilots.size());
        simd::for_each_span(carriers_, [&](auto at) {
            simd::Complexes weighted = weighted_.read(at) * trust;
            simd::Floats precision = at.read(precisions_) * trust;
            if (!first) {
                weighted = weighted + at.read(estimates);
                precision += at.read(precisions);
            }
            precision = simd::max(precision, least_precision());
            at.write(estimates, last ? weighted * (1 / precision) : weighted);
            at.write(precisions, precision);
        });
    }

private:
    static constexpr int step = 8, margin = 48; // The bins that a node may read past an end.
    // From node to node. Below these, sharing errs by less than -40 dB.
    static constexpr float change_for_mean = 0.1f, change_for_nearest = 0.033f;
    static_assert(Reach + 2 * step <= margin);

    // Real and imaginary parts apart, so that bins at any distance are loaded without a shuffle.
    struct Split {
        float *re, *im;

        template <typename Span>
        ICI_INLINE simd::Complexes read(const Span& at, int above = 0) const {
            return {at.read(re + above), at.read(im + above)};
        }
        template <typename Span>
        ICI_INLINE void write(Span at, simd::Complexes z) const {
            at.write(re, z.re);
            at.write(im, z.im);
        }
    };
    struct Spectrum {
        Split bins, ramped; // They continue cyclically past both ends.
    };
    struct Detected {
        simd::Complexes weighted;
        simd::Floats precision;

        ICI_INLINE simd::Floats error_ratio(simd::Complexes sent) const {
            return norm(weighted - sent * precision) / simd::max(precision, least_precision());
        }
    };

    static ICI_INLINE simd::Floats least_precision() { return simd::broadcast(1e-20f); }
    static float within_reason(float ratio) { return std::clamp(ratio, 0.1f, 100.f); }

    static Split lend(Workspace& work, int count) {
        return {work.get<float>(count + 2 * margin) + margin,
                work.get<float>(count + 2 * margin) + margin};
    }

    void split(const Complex* from, Split to) const {
        const int bins = antennas_[0].bins, end = std::min(carriers_ + margin, bins);
        simd::for_each_span(end, [=](auto at) { to.write(at, at.read(from)); });
        const auto wrap = [&](int k) {
            const Complex value = from[(k % bins + bins) % bins];
            to.re[k] = value.real();
            to.im[k] = value.imag();
        };
        for (int k = -margin; k < 0; ++k)
            wrap(k);
        for (int k = end; k < carriers_ + margin; ++k)
            wrap(k);
    }

    // The window's sum over the carriers `at` and the vectors that follow, `Parts` in all. `pick`
    // turns each of its weights into a vector.
    template <int Parts, typename Span, typename Pick>
    ICI_INLINE void apply(int antenna, const Span& at, Pick pick, simd::Complexes* sums) const {
        const Window<Reach>& window = windows_[antenna];
        const Spectrum spectrum = spectra_[antenna];
        simd::Complexes by_real[Parts], by_imaginary[Parts];
#pragma GCC unroll 34
        for (int q = -Reach; q <= Reach + 1; ++q) {
            const simd::Complexes tap = pick(q > Reach ? window.ramp : window.taps[Reach + q]);
#pragma GCC unroll 4
            for (int part = 0; part < Parts; ++part) {
                const int above = part * simd::lanes;
                simd::Complexes bin =
                    q > Reach ? spectrum.ramped.read(at, above) : spectrum.bins.read(at, above + q);
                simd::keep_in_register(bin.re);
                simd::keep_in_register(bin.im);
                by_real[part] = by_real[part] + bin * tap.re;
                by_imaginary[part] = by_imaginary[part] + bin * tap.im;
            }
        }
#pragma GCC unroll 4
        for (int part = 0; part < Parts; ++part)
            sums[part] = {by_real[part].re - by_imaginary[part].im,
                          by_real[part].im + by_imaginary[part].re};
    }

    template <typename Span>
    ICI_INLINE Detected detect(const Span& at) const {
        const Design design = designer_.design(at, windows_);
        simd::Complexes sum, own;
        for (int a = 0; a < count_; ++a) {
            apply<1>(a, at, [](const simd::Complexes& weights) { return weights; }, &own);
            sum = sum + own;
        }
        return {sum * design.scale, design.precision};
    }

    // Would the nodes' windows be wrong for these carriers, as they are beside an interferer?
    template <typename Span>
    ICI_INLINE bool noise_varies(Span at) const {
        const int below = at.first / step * step;
        const int above = std::min(below + std::max(step, simd::lanes), carriers_ - 1);
        bool varies = false;
        for (int a = 0; a < count_; ++a) {
            const float* weights = antennas_[a].weights;
            const simd::Floats change = at.read(weights) - weights[below];
            varies |= std::abs(weights[above] - weights[below]) > 0.2f * weights[below] ||
                      simd::sign_bits(simd::Bytes(simd::abs(change) > 0.2f * weights[below]));
        }
        return varies;
    }

    // A node serves the Width carriers around it: alone, or the less the farther they lie. The
    // echoes' common delay turns the channel from one to the next, and is turned back. The
    // memory is idle meanwhile, so it fetches the arrays for the results.
    template <int Width>
    void share_windows(const Complex* soon, const float* also_soon) const {
        constexpr int parts = Width / simd::lanes;
        simd::Floats triangle[parts];
        Workspace work;
        auto* shares = work.get<simd::Complexes>(count_ * parts);
        for (int i = 0; i < Width; ++i) {
            const int part = i / simd::lanes, lane = i % simd::lanes;
            triangle[part][lane] = Width == step ? 1 : 1 - std::abs(float(i - step)) / step;
            for (int a = 0; a < count_; ++a) {
                const Complex share = std::polar<float>(
                    triangle[part][lane], antennas_[a].turn_radians * (i - Width / 2));
                shares[a * parts + part].re[lane] = share.real();
                shares[a * parts + part].im[lane] = share.imag();
            }
        }
        for (float* sums : {weighted_.re, weighted_.im, precisions_})
            std::fill(sums - margin, sums + carriers_ + margin, 0);

        const int nodes = (carriers_ + step - 2) / step + 1, bins = antennas_[0].bins;
        const Split weighted = weighted_; // Copies, which no store can be feared to change.
        float* const precisions = precisions_;
        for (int first = 0; first < nodes; first += simd::lanes) {
            Picks picks;
            for (int lane = 0; lane < simd::lanes; ++lane)
                picks.carriers[lane] = std::min((first + lane) * step, bins - 1);
            const Design design = designer_.design(picks, windows_);
            for (int lane = 0; lane < std::min(simd::lanes, nodes - first); ++lane) {
                __builtin_prefetch(soon + (first + lane) * step, 1, 2);
                __builtin_prefetch(also_soon + (first + lane) * step, 1, 2);
                const auto own = [=](const simd::Complexes& weights) {
                    return simd::broadcast(Complex(weights.re[lane], weights.im[lane]));
                };
                const auto span = [lowest = (first + lane) * step - Width / 2](int part) {
                    return simd::Span<true>{lowest + part * simd::lanes, simd::lanes};
                };
                for (int a = 0; a < count_; ++a) {
                    simd::Complexes sums[parts];
                    apply<parts>(a, span(0), own, sums);
#pragma GCC unroll 4
                    for (int part = 0; part < parts; ++part) {
                        const simd::Complexes sum = sums[part] * shares[a * parts + part];
                        weighted.write(span(part),
                                       weighted.read(span(part)) + sum * design.scale[lane]);
                    }
                }
#pragma GCC unroll 4
                for (int part = 0; part < parts; ++part)
                    span(part).write(precisions, span(part).read(precisions) +
                                                     triangle[part] * design.precision[lane]);
            }
        }
    }

    const Designer& designer_;
    const SymbolState* antennas_;
    const int count_, carriers_;
    Spectrum* spectra_;
    Window<Reach>* windows_;
    const Split weighted_;
    float* precisions_;
};

} // namespace gr::ici
