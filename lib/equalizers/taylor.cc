#include "core/leakage.h"
#include "equalizers/variances.h"

#include <algorithm>
#include <cmath>

namespace gr::ici {

using namespace simd;

namespace {

// The last few arrays of a sequence.
class History {
public:
    History(int depth, std::ptrdiff_t size, Workspace& work)
        : depth_(std::max(depth, 1)), size_(size), data_(work.get<Complex>(depth * size)) {}

    Complex* operator[](int n) const { return data_ + n % depth_ * size_; }

private:
    int depth_;
    std::ptrdiff_t size_;
    Complex* data_;
};

template <typename Dim>
class Series {
public:
    Series(const Observation& in, Dim rx, Dim tx, float loading, int order, Equalized out)
        : in_(in), out_(out), rx_(rx), tx_(tx), bins_(in.shape.bins), loading_(loading),
          order_(order), depth_(std::min(order, in.shape.orders - 1)),
          residuals_vanish_(order == 0 || (loading == 0 && rx == tx)),
          weights_(work_.get<Complex>(in.inputs() * tx)),
          inverses_(work_.get<Complex>(residuals_vanish_ ? 0 : in.outputs() * tx)),
          errors_(work_.get<float>(in.outputs())), left_(work_.get<Complex>(in.inputs())),
          matched_(work_.get<Complex>(residuals_vanish_ ? 0 : in.outputs())),
          terms_(order > 1 ? depth_ : 0, Samples::stride(in.outputs()), work_),
          residuals_(residuals_vanish_ ? 0 : depth_, rx * Samples::stride(bins_), work_) {}

    void run() {
        first_term();
        for (int n = 1; n <= order_; ++n) {
            if (!residuals_vanish_)
                match_residuals(n);
            leak_terms(n);
            next_term(n);
        }
        if (in_.shape.orders > 1)
            add_interference(in_, weights_, errors_, out_.variances);
    }

private:
    // Writes x_0, and u_0 to `left_`.
    void first_term() {
        Workspace work;
        OneTap tap(rx_, tx_, loading_, column_power(in_, 0), work);
        Matrix received(rx_, work), term(tx_, work), higher(rx_, tx_, work);
        const int neglected = std::max(order_ + 1, 2);
        const Complex* neglected_gains =
            neglected < in_.shape.orders ? in_.order(neglected) : nullptr;
        const float neglected_share = std::pow(0.25f, neglected) / (2 * neglected + 1);
        for_each_span(bins_, [&](auto at) {
            tap.response.read(at, in_.channel, bins_);
            tap.design();
            received.read(at, in_.received, bins_);
            term.assign([&](int t, int) { return product(tap.weights, received, t); });
            term.write(at, out_.symbols, bins_);
            if (neglected_gains)
                higher.read(at, neglected_gains, bins_);
            for (int t = 0; t < tx_; ++t) {
                Floats variance = tap.variance(t, in_.noise_var);
                if (neglected_gains)
                    variance += neglected_share * tap.passed(higher, t);
                at.write(out_.gains + t * bins_, tap.gain(t));
                at.write(out_.variances + t * bins_, variance);
            }
            if (in_.shape.orders > 1)
                tap.weights.write(at, weights_, bins_);
            if (residuals_vanish_)
                return;
            tap.inverse.write(at, inverses_, bins_);
            for (int r = 0; r < rx_; ++r)
                at.write(left_ + r * bins_, received(r) - product(tap.response, term, r));
        });
        if (order_ == 0 && in_.shape.orders > 1)
            std::fill_n(errors_, in_.outputs(), 1.0f);
        if (order_ > 1)
            std::copy_n(out_.symbols, in_.outputs(), terms_[0]);
    }

    // matched_ = the sum over p of H_p^H u_(n - p). Each u is kept in the time domain, where every
    // use multiplies it by D once more.
    void match_residuals(int n) {
        for (int r = 0; r < rx_; ++r) {
            const auto residual = [&](int index) {
                return Samples(bins_, residuals_[index] + r * Samples::stride(bins_));
            };
            residual(n - 1).from_spectrum([u = left_ + r * bins_](auto at) { return at.read(u); });
            for (int p = 1; p <= std::min(n, depth_); ++p) {
                const Complex* gains = in_.channel + in_.shape.offset(p, r, 0);
                if (p > 1)
                    residual(n - p).multiply_by_time();
                residual(n - p).to_spectrum(
                    matched_streams(gains, matched_, tx_, bins_, r == 0 && p == 1));
            }
        }
    }

    // left_ = minus the sum over p of H_p x_(n - p).
    void leak_terms(int n) {
        for (int r = 0; r < rx_; ++r) {
            const auto term = [&](int p) {
                return mixed_streams(in_.channel + in_.shape.offset(p, r, 0),
                                     n == 1 ? out_.symbols : terms_[n - p], tx_, bins_);
            };
            leak(std::min(n, depth_), bins_, term,
                 [left = left_ + r * bins_](auto at, Complexes leaked) {
                     at.write(left, Complexes{} - leaked);
                 });
        }
    }

    // Adds x_n to the output, and turns `left_` into u_n.
    void next_term(int n) {
        Workspace work;
        Matrix weights(tx_, rx_, work), inverse(tx_, tx_, work), response(rx_, tx_, work);
        Matrix left(rx_, work), matched(tx_, work), term(tx_, work);
        const bool last = n == order_;
        Complex* kept = terms_[n];
        for_each_span(bins_, [&](auto at) {
            weights.read(at, weights_, bins_);
            left.read(at, left_, bins_);
            term.assign([&](int t, int) { return product(weights, left, t); });
            if (!residuals_vanish_) {
                inverse.read(at, inverses_, bins_);
                matched.read(at, matched_, bins_);
                term.assign([&](int t, int) { return term(t) + product(inverse, matched, t); });
            }
            for (int t = 0; t < tx_; ++t) {
                Complex* symbols = out_.symbols + t * bins_;
                at.write(symbols, at.read(symbols) + term(t));
                if (last) {
                    const Floats bias = 1 - at.read(out_.gains + t * bins_);
                    at.write(errors_ + t * bins_, norm(term(t)) + bias * bias);
                    float* variances = out_.variances + t * bins_;
                    at.write(variances, at.read(variances) + bias * norm(term(t)));
                }
            }
            if (last)
                return;
            term.write(at, kept, bins_);
            if (residuals_vanish_)
                return;
            response.read(at, in_.channel, bins_);
            for (int r = 0; r < rx_; ++r)
                at.write(left_ + r * bins_, left(r) - product(response, term, r));
        });
    }

    Workspace work_;
    const Observation in_;
    const Equalized out_;
    const Dim rx_, tx_;
    const std::ptrdiff_t bins_;
    const float loading_;
    const int order_, depth_;
    const bool residuals_vanish_;
    Complex *const weights_, *const inverses_;
    float* const errors_;
    Complex *const left_, *const matched_;
    const History terms_, residuals_;
};

} // namespace

void equalize_taylor(const Observation& in, float loading, bool loaded, int order, Equalized out) {
    if (loaded)
        loading += ici_power(in);
    with_antennas(in.shape, [&](auto rx, auto tx) {
        Series(in, rx, tx, loading, in.shape.orders > 1 ? order : 0, out).run();
    });
}

} // namespace gr::ici
