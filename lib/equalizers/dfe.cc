#include "core/leakage.h"
#include "equalizers/variances.h"

#include <cmath>

namespace gr::ici {

using namespace simd;

namespace {

// Hard decisions on a square constellation, and their expected error.
class Slicer {
public:
    explicit Slicer(int side)
        : spacing_(std::sqrt(6.0f / (side * side - 1))), per_spacing_(1 / spacing_),
          middle_((side - 1) / 2.0f), inner_share_(1 - 1.0f / side) {}

    ICI_INLINE Floats decide(Floats value) const {
        const Floats index =
            min(max(value * per_spacing_ + middle_, Floats{}), broadcast(2 * middle_));
        const Floats whole =
            __builtin_convertvector(__builtin_convertvector(index + 0.5f, Ints), Floats);
        return (whole - middle_) * spacing_;
    }

    ICI_INLINE Complexes decide(Complexes z) const { return {decide(z.re), decide(z.im)}; }

    // As _dfe.py's _decision_error.
    ICI_INLINE Floats error(Floats variance) const {
        const Floats ratio = min(variance * (per_spacing_ * per_spacing_ / 0.11f), broadcast(1e6f));
        const Floats cube = ratio * ratio * ratio;
        const Floats unlimited = ratio * cube * (1.3f * 0.11f * inner_share_ * spacing_ * spacing_);
        return unlimited / (1 + cube + 0.5f * unlimited);
    }

private:
    float spacing_, per_spacing_, middle_, inner_share_;
};

// out -= W times the leakage of the decisions, one antenna at a time.
template <typename Dim>
void cancel(const Observation in, Dim rx, Dim tx, const Complex* weights, const Complex* decisions,
            Complex* out) {
    const std::ptrdiff_t bins = in.shape.bins;
    for (int r = 0; r < rx; ++r) {
        const auto term = [&](int order) {
            return mixed_streams(in.channel + in.shape.offset(order, r, 0), decisions, tx, bins);
        };
        leak(in.shape.orders - 1, bins, term, [=](auto at, Complexes leaked) {
            for (int t = 0; t < tx; ++t)
                at.write(out + t * bins,
                         at.read(out + t * bins) - at.read(weights + (t * rx + r) * bins) * leaked);
        });
    }
}

template <typename Dim>
void run_dfe(const Observation in, Dim rx, Dim tx, const float* moments, float loading,
             const Slicer slicer, int passes, const Equalized out) {
    const std::ptrdiff_t bins = in.shape.bins;
    const bool moves = in.shape.orders > 1;
    const float typical = column_power(in, 0);
    Workspace work;
    Complex* weights = work.get<Complex>(in.inputs() * tx);
    Complex* decisions = work.get<Complex>(in.outputs());
    float* errors = work.get<float>(in.outputs());

    // Decides, and writes W (z + (B - A_0) s), which lacks only the leakage, and the variances
    // without it. Making W again costs less than fetching what else a pass would have to keep.
    const auto decide = [&](auto first, auto feeds_back) {
        Workspace work;
        OneTap tap(rx, tx, loading, typical, work);
        Matrix received(rx, work), decided(tx, work), higher(rx, tx, work), slope(rx, tx, work);
        for_each_span(bins, [&, in, out, slicer](auto at) {
            higher.assign([&](int r, int t) {
                Complexes sum;
                for (int p = 2; p < in.shape.orders; p += 2) // The odd moments are zero.
                    sum = sum + at.read(in.channel + in.shape.offset(p, r, t)) * moments[p];
                return sum;
            });
            tap.response.read(at, in.channel, bins);
            tap.response.assign([&](int r, int t) { return tap.response(r, t) + higher(r, t); });
            tap.design();
            received.read(at, in.received, bins);
            if (first)
                tap.weights.write(at, weights, bins);
            if (first && feeds_back)
                slope.read(at, in.order(1), bins);
            for (int t = 0; t < tx; ++t) {
                const Floats gain = tap.gain(t), floor = tap.variance(t, in.noise_var);
                Floats error = broadcast(1.0f);
                if (feeds_back) {
                    const Floats scale = gain > 0 ? 1 / gain : Floats{};
                    const Complexes symbol =
                        first ? product(tap.weights, received, t) : at.read(out.symbols + t * bins);
                    const Floats variance = first ? floor + tap.passed(slope, t) * (1.0f / 12)
                                                  : at.read(out.variances + t * bins);
                    decided(t) = slicer.decide(symbol * scale) * (scale * gain);
                    error = gain > 0 ? slicer.error(variance * scale * scale) : error;
                }
                at.write(errors + t * bins, error);
                at.write(out.variances + t * bins, floor);
                if (first)
                    at.write(out.gains + t * bins, gain);
            }
            if (feeds_back) {
                decided.write(at, decisions, bins);
                received.assign(
                    [&](int r, int) { return received(r) + product(higher, decided, r); });
            }
            for (int t = 0; t < tx; ++t)
                at.write(out.symbols + t * bins, product(tap.weights, received, t));
        });
        if (feeds_back)
            cancel(in, rx, tx, weights, decisions, out.symbols);
        if (moves)
            add_interference(in, weights, errors, out.variances);
    };
    constexpr std::true_type yes;
    constexpr std::false_type no;
    if (!moves || passes == 0)
        return decide(yes, no);
    decide(yes, yes);
    for (int pass = 1; pass < passes; ++pass)
        decide(no, yes);
}

} // namespace

void equalize_dfe(const Observation& in, const float* moments, float loading, int side, int passes,
                  Equalized out) {
    with_antennas(in.shape, [&](auto rx, auto tx) {
        run_dfe(in, rx, tx, moments, loading, Slicer(side), passes, out);
    });
}

} // namespace gr::ici
