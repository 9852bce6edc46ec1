#include "equalizers/variances.h"

#include <algorithm>
#include <limits>

namespace gr::ici {

using namespace simd;

namespace {

// Writes the warm start, and the inverses of the diagonal blocks of H^H H + noise.
template <typename Dim>
void prepare(const Observation in, Dim rx, Dim tx, const float* moments, Complex* symbols,
             Complex* inverses) {
    const std::ptrdiff_t bins = in.shape.bins;
    const float typical = column_power(in, 0);
    Workspace work;
    OneTap tap(rx, tx, in.noise_var + ici_power(in), typical, work);
    Inverter invert(tx, in.noise_var, typical, work);
    Matrix received(rx, work), left(rx, tx, work), right(rx, tx, work), block(tx, tx, work);
    for_each_span(bins, [&](auto at) {
        tap.response.read(at, in.channel, bins);
        tap.design();
        received.read(at, in.received, bins);
        for (int t = 0; t < tx; ++t)
            at.write(symbols + t * bins, product(tap.weights, received, t));
        block.assign([](int, int) { return Complexes{}; });
        for (int p = 0; p < in.shape.orders; ++p) {
            left.read(at, in.order(p), bins);
            for (int q = p % 2; q < in.shape.orders; q += 2) { // The odd moments are zero.
                right.read(at, in.order(q), bins);
                block.assign([&](int i, int j) {
                    return block(i, j) + adjoint_product(left, right, i, j) * moments[p + q];
                });
            }
        }
        invert(block);
        block.write(at, inverses, bins);
    });
}

template <typename Dim>
void run_cg(const Observation in, Dim rx, Dim tx, const float* moments, int iterations,
            float tolerance, const Equalized out) {
    const std::ptrdiff_t bins = in.shape.bins;
    const float noise_var = in.noise_var;
    Workspace work;
    Complex* inverses = work.get<Complex>(in.outputs() * tx);
    Complex* residuals = work.get<Complex>(in.outputs());
    Complex* direction = work.get<Complex>(in.outputs());
    Complex* image = work.get<Complex>(in.outputs());
    Complex* at_antennas = work.get<Complex>(in.inputs());
    float* floats = work.get<float>(in.outputs());
    Matrix inverse(tx, tx, work), residual(tx, work);

    solved_quality(in, noise_var, out.gains, floats, out.variances);
    Floats noise_gains{};
    for_each_span(in.outputs(), [&](auto at) { noise_gains += at.read(floats); });
    const float rounding = 4 * std::numeric_limits<float>::epsilon();
    const float enough = std::max(tolerance * noise_var * (noise_var * sum(noise_gains)),
                                  rounding * rounding * energy(in.received, in.inputs()));

    prepare(in, rx, tx, moments, out.symbols, inverses);
    apply_channel(in.shape, in.channel, out.symbols, at_antennas);
    for_each_span(in.inputs(), [=](auto at) {
        at.write(at_antennas, at.read(in.received) - at.read(at_antennas));
    });
    apply_adjoint(in.shape, in.channel, at_antennas, image);

    // Sets each residual to `next(index, at)`, and `preconditioned` to match; returns their
    // product.
    const auto update = [&](Complex* preconditioned, auto next) {
        Floats total{};
        for_each_span(bins, [&](auto at) {
            residual.assign([&](int t, int) { return next(t * bins, at); });
            residual.write(at, residuals, bins);
            inverse.read(at, inverses, bins);
            for (int t = 0; t < tx; ++t) {
                const Complexes value = product(inverse, residual, t);
                at.write(preconditioned + t * bins, value);
                total += real_product(residual(t), value);
            }
        });
        return sum(total);
    };
    float gradient = update(direction, [=](std::ptrdiff_t first, auto at) {
        return at.read(image + first) - at.read(out.symbols + first) * noise_var;
    });
    float direction_energy = energy(direction, in.outputs());

    for (int done = 0; done < iterations && gradient > enough; ++done) {
        apply_channel(in.shape, in.channel, direction, at_antennas);
        const float curvature = energy(at_antennas, in.inputs()) + noise_var * direction_energy;
        if (!(curvature > 0))
            break;
        apply_adjoint(in.shape, in.channel, at_antennas, image);
        const float step = gradient / curvature;
        const float next = update(image, [=](std::ptrdiff_t first, auto at) {
            const Complexes change =
                at.read(image + first) + at.read(direction + first) * noise_var;
            return at.read(residuals + first) - change * step;
        });
        const float memory = next / std::exchange(gradient, next);
        Floats total{};
        for_each_span(in.outputs(), [=, &total](auto at) {
            const Complexes old = at.read(direction), turned = at.read(image) + old * memory;
            at.write(out.symbols, at.read(out.symbols) + old * step);
            at.write(direction, turned);
            total += norm(turned);
        });
        direction_energy = sum(total);
    }
    smoothed_power(in.shape, direction, floats);
    for_each_span(in.outputs(), [=](auto at) {
        at.write(out.variances, at.read(out.variances) + 2 * at.read(floats));
    });
}

} // namespace

void equalize_cg(const Observation& in, const float* moments, int iterations, float tolerance,
                 Equalized out) {
    with_antennas(in.shape, [&](auto rx, auto tx) {
        run_cg(in, rx, tx, moments, iterations, tolerance, out);
    });
}

void equalize_auto(const Observation& in, const float* moments, int iterations, float tolerance,
                   float negligible, Equalized out) {
    Observation kept = in;
    float dropped = 0;
    for (int p = in.shape.orders - 1; p > 0; --p) {
        dropped += moments[2 * p] * column_power(in, p) * in.shape.tx / in.shape.rx;
        if (!(dropped <= negligible * in.noise_var))
            break;
        kept.shape.orders = p;
        kept.noise_var = in.noise_var + dropped;
    }
    if (kept.shape.orders > 1)
        equalize_cg(kept, moments, iterations, tolerance, out);
    else
        equalize_taylor(kept, kept.noise_var, false, 0, out);
}

} // namespace gr::ici
