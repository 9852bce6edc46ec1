#include "equalizers/newton_start.h"
#include "equalizers/variances.h"

#include <algorithm>
#include <cmath>

namespace gr::ici {

using namespace simd;

namespace {

// Rows of carriers, as a band whose margins are zero, which stops W_0 from wrapping around.
Band padded(int rows, int bins, int margin, Workspace& work) {
    const Band band(0, rows, 1, bins, margin, work);
    for (int row = 0; row < rows; ++row)
        for (int k = 0; k < band.margin; k += lanes) {
            band.write(0, row, 0, k - band.margin, {});
            band.write(0, row, 0, bins + k, {});
        }
    return band;
}

// Output t of W_0 times the residual, for the carriers from k on.
template <typename Dim>
ICI_INLINE Complexes weighted(std::ptrdiff_t k, const Start& start, Dim rows, int t,
                              const Band& residual) {
    Complexes sum;
    const auto add = [&](int q) {
        for (int r = 0; r < rows; ++r)
            add_times_conj(sum, residual.read(0, r, 0, k + q), start.diagonals(r, t, k)[q]);
    };
    if (start.half_width == 1) // The usual case is worth unrolling.
        return add(-1), add(0), add(1), sum;
    for (int q = -start.half_width; q <= start.half_width; ++q)
        add(q);
    return sum;
}

template <typename Dim>
class Iteration {
public:
    Iteration(const Observation& in, Dim rx, Dim tx, int half_width, int passes, Equalized out)
        : in_(in), out_(out), rx_(rx), tx_(tx), bins_(in.shape.bins), half_width_(half_width),
          passes_(passes), start_gains_(work_.get<float>(in.outputs())),
          correction_(work_.get<Complex>(in.outputs())),
          at_antennas_(work_.get<Complex>(in.inputs())),
          at_streams_(work_.get<Complex>(in.outputs())) {
        std::fill_n(start_gains_, in.outputs(), 0.0f);
        std::fill_n(out.symbols, in.outputs(), Complex{});
    }

    // The band of H, with the margins that every product made from it needs.
    Band band(const Complex* leakage, int half_width, Workspace& work) const {
        const Band band(half_width, rx_, tx_, bins_, 3 * half_width, work);
        band.assign([&](int q, int r, int t) {
            const Complex *gains = in_.channel + in_.shape.offset(0, r, t),
                          *weights = leakage + half_width + q;
            return [=, orders = in_.shape.orders, step = in_.shape.offset(1, 0, 0)](auto at) {
                return sum_over(orders, [&](int p) {
                    return at.read(gains + p * step) * broadcast(weights[p * (2 * half_width + 1)]);
                });
            };
        });
        return band;
    }

    void zero_forcing(const Complex* leakage, int design_half_width) {
        const bool square = rx_ == tx_;
        const Start start(half_width_, tx_, tx_, bins_, work_);
        {
            Workspace work;
            const Band channel = band(leakage, design_half_width, work);
            const float typical = column_power(in_, 0);
            design_start(square ? channel : normal_matrix(channel, work), 0,
                         square ? typical : typical * typical, start, 0, tx_, start_gains_);
        }
        const Band residual = padded(tx_, bins_, half_width_, work_);
        for (int pass = 0; pass <= passes_; ++pass) {
            if (pass)
                apply_channel(in_.shape, in_.channel, out_.symbols, at_antennas_);
            for (int r = 0; r < rx_; ++r) {
                const Complex* received = in_.received + r * bins_;
                Complex* left = at_antennas_ + r * bins_;
                for_each_span(bins_, [=](auto at) {
                    at.write(left, at.read(received) - (pass ? at.read(left) : Complexes{}));
                });
            }
            if (!square)
                apply_adjoint(in_.shape, in_.channel, at_antennas_, at_streams_);
            for (int t = 0; t < tx_; ++t) {
                const Complex* left = (square ? at_antennas_ : at_streams_) + t * bins_;
                for_each_span(bins_,
                              [=](auto at) { residual.write(0, t, 0, at.first, at.read(left)); });
            }
            correct(pass, [=, rows = tx_](auto at, int t) {
                return weighted(at.first, start, rows, t, residual);
            });
        }
    }

    // The unknowns are x and v, in H x + root v = z (upper) and H^H v - root x = 0 (lower).
    void mmse(const Complex* leakage, int design_half_width, float root) {
        const Dim rx = rx_, tx = tx_;
        const std::ptrdiff_t bins = bins_;
        const Start upper_start(half_width_, rx, tx + rx, bins, work_);
        const Start lower_start(half_width_, tx, rx + tx, bins, work_);
        {
            Workspace work;
            const Band channel = band(leakage, design_half_width, work);
            const float typical = column_power(in_, 0);
            design_start(channel, root, typical, upper_start, 0, tx, start_gains_);
            design_start(channel.adjoint(work), -root, typical, lower_start, rx, tx, start_gains_);
        }
        const Band upper = padded(rx, bins, half_width_, work_);
        const Band lower = padded(tx, bins, half_width_, work_);
        Complex* slack = work_.get<Complex>(in_.inputs());
        for (int pass = 0; pass <= passes_; ++pass) {
            if (pass) {
                apply_channel(in_.shape, in_.channel, out_.symbols, at_antennas_);
                apply_adjoint(in_.shape, in_.channel, slack, at_streams_);
            }
            for_each_span(bins, [=, z = in_.received, x = out_.symbols, hx = at_antennas_,
                                 hv = at_streams_](auto at) {
                for (int r = 0; r < rx; ++r) {
                    Complexes left = at.read(z + r * bins);
                    if (pass)
                        left = left - at.read(hx + r * bins) - at.read(slack + r * bins) * root;
                    upper.write(0, r, 0, at.first, left);
                }
                for (int t = 0; pass && t < tx; ++t)
                    lower.write(0, t, 0, at.first,
                                at.read(x + t * bins) * root - at.read(hv + t * bins));
            });
            // The lower residual is zero at first.
            const auto change = [=](std::ptrdiff_t k, int upper_output, int lower_output) {
                const Complexes sum = weighted(k, upper_start, rx, upper_output, upper);
                return pass ? sum + weighted(k, lower_start, tx, lower_output, lower) : sum;
            };
            correct(pass, [=, more = pass < passes_](auto at, int t) {
                for (int r = 0; r < rx && more && t == 0; ++r) { // While these are at hand.
                    const Complexes before = pass ? at.read(slack + r * bins) : Complexes{};
                    at.write(slack + r * bins, before + change(at.first, tx + r, r));
                }
                return change(at.first, t, rx + t);
            });
        }
    }

    // As _newton.py's _quality.
    void quality(float loading, int design_half_width, int steps) {
        Workspace work;
        float* noise_gains = work.get<float>(in_.outputs());
        float* last = work.get<float>(in_.outputs());
        float* far = work.get<float>(bins_);
        solved_quality(in_, loading, out_.gains, noise_gains, out_.variances);
        smoothed_power(in_.shape, correction_, last);
        outside(in_, design_half_width, far);
        const float trust = 8.0f * passes_ * passes_;
        for (std::ptrdiff_t first = 0; first < in_.outputs(); first += bins_)
            for_each_span(bins_, [=, out = out_, start_gains = start_gains_](auto at) {
                const Floats start =
                    min(max(at.read(start_gains + first), Floats{}), broadcast(1.0f));
                const Floats gain = at.read(out.gains + first);
                const Floats initial =
                    start *
                    (gain * (1 - start) + start * at.read(noise_gains + first) * at.read(far));
                Floats missing = 1 - start, left = initial,
                       shrink = 4 * initial / (1 + 4 * initial);
                for (int step = 0; step < steps; ++step) {
                    missing *= missing;
                    left *= shrink;
                    shrink *= shrink;
                }
                left += at.read(last + first) * (trust * initial / (1 + trust * initial));
                const Floats reached = 1 - missing;
                at.write(out.gains + first, gain * reached);
                at.write(out.variances + first,
                         at.read(out.variances + first) * reached * reached + left);
            });
    }

private:
    // The band of H^H H.
    Band normal_matrix(const Band& channel, Workspace& work) const {
        const int half_width = std::min<int>(2 * channel.half_width, (bins_ - 1) / 2);
        const Band normal(half_width, tx_, tx_, bins_, channel.margin, work);
        normal.assign_gram(channel.adjoint(work), 0);
        return normal;
    }

    template <typename Change>
    void correct(int pass, Change change) {
        for (int t = 0; t < tx_; ++t) {
            Complex *symbols = out_.symbols + t * bins_, *correction = correction_ + t * bins_;
            const bool last = pass == passes_;
            for_each_span(bins_, [=](auto at) {
                const Complexes value = change(at, t);
                at.write(symbols, at.read(symbols) + value);
                if (last)
                    at.write(correction, value);
            });
        }
    }

    Workspace work_;
    const Observation in_;
    const Equalized out_;
    const Dim rx_, tx_;
    const std::ptrdiff_t bins_;
    const int half_width_, passes_;
    float* const start_gains_;
    Complex *const correction_, *const at_antennas_, *const at_streams_;
};

} // namespace

void equalize_newton(const Observation& in, const Complex* leakage, int design_half_width,
                     float loading, int half_width, int steps, Equalized out) {
    with_antennas(in.shape, [&](auto rx, auto tx) {
        Iteration iteration(in, rx, tx, half_width, (1 << steps) - 1, out);
        if (loading > 0)
            iteration.mmse(leakage, design_half_width, std::sqrt(loading));
        else
            iteration.zero_forcing(leakage, design_half_width);
        iteration.quality(loading, design_half_width, steps);
    });
}

} // namespace gr::ici
