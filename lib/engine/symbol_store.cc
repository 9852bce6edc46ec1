#include <gnuradio/ici/engine/soft_detector.h>
#include <gnuradio/ici/engine/symbol_store.h>

#include "core/leakage.h"
#include "engine/symbol_diagonal.h"

#include <algorithm>
#include <cmath>

namespace gr::ici {

namespace {

// From the taps of the channel and of its slope.
void measure_change(const Complex* taps, const Complex* slopes, const Delays& delays,
                    SymbolState& symbol) {
    double total = 1e-30, mean = 0, mean_square = 0;
    for (int i = 0; i < delays.count; ++i) {
        const double power = std::norm(taps[i]) + std::norm(slopes[i]) / 12;
        const double turn = 2 * pi * (delays.samples[i] - delays.shift) / symbol.bins;
        total += power;
        mean += power * turn;
        mean_square += power * turn * turn;
    }
    symbol.turn_radians = mean /= total;
    symbol.change = std::sqrt(std::max(mean_square / total - mean * mean, 0.0));
}

} // namespace

Layout::Layout(int bins, const Complex* known, const bool* occupied)
    : means(known, known + bins), variances(occupied, occupied + bins) {
    for (int k = 0; k < bins; ++k)
        if (known[k] != Complex()) {
            pilots.carriers.push_back(k);
            pilots.values.push_back(known[k]);
        }
}

SymbolStore::SymbolStore(int rows, int antennas, int streams, int bins, int carriers,
                         std::vector<Layout> layouts)
    : rows(rows), antennas(antennas), streams(streams), bins(bins), carriers(carriers),
      received(std::size_t(rows) * antennas * bins), cleaned(received.size(), true),
      ramped(received.size()), channel(max_orders * order_stride()),
      means(std::size_t(rows) * streams * bins, true), variances(means.size(), true),
      estimates(means.size()), precisions(means.size()), cancelled(rows), decided(rows),
      has_ramped(rows), orders(rows), shifts(rows), excess_noise(antennas * bins),
      weights(antennas * bins, 1), layouts_(std::move(layouts)), layout_indices_(rows),
      turns_(bins) {
    for (int k = 0; k < bins; ++k)
        turns_[k] = std::polar(1.f, float(-2 * pi * k / bins));
}

void SymbolStore::restart(int row, int layout, int shift) {
    cancelled[row] = decided[row] = has_ramped[row] = false;
    orders[row] = 0;
    layout_indices_[row] = layout;
    shifts[row] = shift;
}

SymbolState SymbolStore::state(int row, int antenna, bool use_cancellation) const {
    const std::size_t spectrum = std::size_t(row * antennas + antenna) * bins;
    const Layout& layout = layout_of(row);
    SymbolState symbol{bins,
                       carriers,
                       orders[row],
                       {},
                       &received[spectrum],
                       layout.means.data(),
                       layout.variances.data(),
                       &excess_noise[antenna * bins],
                       &weights[antenna * bins]};
    for (int p = 0; p < max_orders; ++p)
        symbol.channel[p] = &channel[p * order_stride() + spectrum];
    if (cancelled[row] && use_cancellation) {
        symbol.cleaned = &cleaned[spectrum];
        symbol.means = &means[std::size_t(row) * bins];
        symbol.variances = &variances[std::size_t(row) * bins];
    } else if (has_ramped[row]) {
        symbol.ramped = &ramped[spectrum];
    }
    return symbol;
}

void SymbolStore::find_ramped(int row) {
    if (std::exchange(has_ramped[row], true))
        return;
    for (std::size_t spectrum = row * antennas; spectrum < (row + 1u) * antennas; ++spectrum)
        times_ramp(&received[spectrum * bins], bins, &ramped[spectrum * bins]);
}

void SymbolStore::correlate(int row, Cells cells, bool slope, const std::int32_t* delays,
                            int delay_count, Complex* correlations, float* energies) {
    const Delays where{delays, delay_count, shifts[row]};
    if (slope && (cells == Cells::received_pilots || !cancelled[row]))
        find_ramped(row);
    for (int antenna = 0; antenna < antennas; ++antenna) {
        SymbolState symbol = state(row, antenna, cells != Cells::received_pilots);
        if (cells == Cells::received_pilots || !cancelled[row])
            symbol.orders = 0;
        Complex* out = correlations + antenna * delay_count;
        energies[antenna] = cells == Cells::all ? correlate_cells(symbol, slope, where, out)
                                                : correlate_pilots(symbol, layout_of(row).pilots,
                                                                   slope, where, out);
    }
}

void SymbolStore::gains(int row, const std::int32_t* chosen, int count, Complex* out) const {
    const unsigned shift = (shifts[row] % bins + bins) % bins;
    const Complex* known = layout_of(row).means.data();
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const SymbolState symbol = state(row, antenna);
        for (int i = 0; i < count; ++i) {
            const int k = chosen[i];
            const bool pilot = known[k] != Complex();
            Complex gain = symbol.cleaned[k];
            if (pilot)
                gain *= std::conj(known[k]) / std::norm(known[k]);
            if (const float weight = symbol.weights[k]; weight < 1)
                gain = weight * gain + (1 - weight) * pilot * diagonal(symbol, Bin{k});
            *out++ = gain * turns_[shift * k % bins];
        }
    }
}

void SymbolStore::pilot_errors(int row, const std::int32_t* chosen, int count, float* powers,
                               float* expected) const {
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const SymbolState symbol = state(row, antenna);
        const float white = white_noise(row, antenna);
        for (int i = 0; i < count; ++i) {
            const int k = chosen[i];
            const float doubt =
                symbol.variances[std::max(k - 1, 0)] + symbol.variances[std::min(k + 1, bins - 1)];
            *powers++ = std::norm(symbol.cleaned[k] - diagonal(symbol, Bin{k}) * symbol.means[k]);
            *expected++ = white + leaking_power(symbol, Bin{k}) * doubt / 2;
        }
    }
}

float SymbolStore::white_noise(int row, int antenna) const {
    const SymbolState symbol = state(row, antenna);
    const auto [signal, residual] = measure_pilots(symbol, layout_of(row).pilots);
    // The pilots are too few to tell the white part once it is small.
    return std::max(residual - leftover_power(symbol), 0.07f * residual) + least_noise(signal);
}

void SymbolStore::set_channel(int row, const Taps& taps) {
    orders[row] = taps.orders;
    const Delays delays{taps.delays, taps.delay_count, shifts[row]};
    const Complex* values = taps.values;
    for (std::size_t p = 0, paths = antennas * streams; int(p) < taps.orders; ++p)
        for (std::size_t path = row * paths; path < (row + 1) * paths;
             ++path, values += delays.count)
            synthesize_response(values, delays, bins, &channel[p * order_stride() + path * bins]);
}

void SymbolStore::cancel(int row) {
    const std::size_t spectra = std::size_t(row) * antennas * bins;
    cancel_leakage(orders[row], antennas, bins, &channel[spectra], order_stride(),
                   &means[std::size_t(row) * bins], &received[spectra], &cleaned[spectra]);
    cancelled[row] = decided[row] = true;
}

void SymbolStore::cancel_linearly(int row) {
    const Layout& layout = layout_of(row);
    const std::size_t first = std::size_t(row) * bins;
    simd::for_each_span(carriers, [&](auto at) {
        const simd::Floats prior = at.read(layout.variances.data());
        const simd::Floats variance = prior / (1 + at.read(&precisions[first]));
        at.write(&means[first],
                 at.read(layout.means.data()) + at.read(&estimates[first]) * (prior - variance));
        at.write(&variances[first], variance);
    });
    cancel(row);
    decided[row] = false;
}

void SymbolStore::detect(int row, const Taps& taps, const Pass& how, const float* noise) {
    set_channel(row, taps);
    if (how.cancel_again && decided[row])
        cancel(row);
    Complex* cells = &estimates[std::size_t(row) * bins];
    float* cell_precisions = &precisions[std::size_t(row) * bins];
    const bool by_windows =
        !decided[row] && taps.orders > 1 && (how.instants || how.harmonics >= 0);
    const bool flat = by_windows && !how.instants;
    if (by_windows)
        find_ramped(row);
    const Pilots& pilots = layout_of(row).pilots;
    SymbolState symbols[max_antennas];
    EdgeNoise edges[max_antennas];
    float white[max_antennas];
    for (int antenna = 0, count = taps.delay_count; antenna < antennas; ++antenna) {
        symbols[antenna] = state(row, antenna, decided[row]);
        if (!flat)
            white[antenna] = noise ? noise[antenna] : white_noise(row, antenna);
        if (by_windows) {
            const Complex* own = taps.values + antenna * count;
            const Delays delays{taps.delays, count, shifts[row]};
            edges[antenna] = edge_noise(own, taps.orders, antennas * count, delays, bins);
            measure_change(own, own + antennas * count, delays, symbols[antenna]);
        }
    }
    static const Pilots none;
    if (flat)
        detect_flat(symbols, antennas, edges, pilots, noise, how.harmonics, cells, cell_precisions);
    else if (by_windows)
        detect_time_frequency(symbols, antennas, edges, noise ? none : pilots, white, how.instants,
                              cells, cell_precisions);
    else
        detect_locally(symbols, antennas, white, how.half_width, cells, cell_precisions);
}

} // namespace gr::ici
