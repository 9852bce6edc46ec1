#include <gnuradio/ici/engine/soft_detector.h>
#include <gnuradio/ici/engine/symbol_store.h>

#include "core/workspace.h"

#include <algorithm>
#include <cmath>

namespace gr::ici {

CellPriors::CellPriors(int bins, int carriers, const float* known, const float* signalling_signs)
    : means(known, known + bins), variances(bins), pilot_mask(bins) {
    for (int k = 0; k < carriers; ++k) {
        pilot_mask[k] = known[k] != 0;
        variances[k] = known[k] == 0;
        if (known[k] != 0)
            pilots.push_back({k, known[k]});
        if (signalling_signs[k] != 0)
            signalling.push_back({k, signalling_signs[k]});
    }
}

SymbolStore::SymbolStore(int rows, int antennas, int bins, int carriers,
                         std::vector<CellPriors> priors)
    : rows(rows), antennas(antennas), bins(bins), carriers(carriers),
      received(std::size_t(rows) * antennas * bins), cleaned(received.size()),
      channel(max_orders * received.size()), means(std::size_t(rows) * bins),
      variances(means.size()), cancelled(rows), orders(rows), signs(rows),
      priors_(std::move(priors)), in_use_(bins, 1) {}

void SymbolStore::restart(int row) {
    cancelled[row] = false;
    orders[row] = 0;
}

SymbolState SymbolStore::state(int row, int antenna, bool use_cancellation) const {
    const std::size_t spectrum = std::size_t(row * antennas + antenna) * bins;
    const CellPriors& priors = priors_of(row);
    SymbolState symbol{bins,
                       carriers,
                       orders[row],
                       {},
                       &received[spectrum],
                       priors.means.data(),
                       priors.variances.data()};
    for (int p = 0; p < max_orders; ++p)
        symbol.channel[p] =
            &channel[std::size_t((row * max_orders + p) * antennas + antenna) * bins];
    if (cancelled[row] && use_cancellation) {
        symbol.cleaned = &cleaned[spectrum];
        symbol.means = &means[std::size_t(row) * bins];
        symbol.variances = &variances[std::size_t(row) * bins];
    }
    return symbol;
}

void SymbolStore::correlate(int row, Cells cells, bool slope, const Delays& delays,
                            Complex* correlations, float* energies) {
    const CellPriors& priors = priors_of(row);
    for (int antenna = 0; antenna < antennas; ++antenna) {
        SymbolState symbol = state(row, antenna, cells != Cells::received_pilots);
        if (cells == Cells::received_pilots || !cancelled[row])
            symbol.orders = 0;
        Complex* out = correlations + antenna * delays.count;
        if (cells == Cells::all) {
            energies[antenna] = correlate_response(symbol, in_use_.data(), 1, slope, delays, out);
        } else if (slope) {
            const float gain = 1 / std::norm(priors.pilots.front().value);
            energies[antenna] =
                correlate_response(symbol, priors.pilot_mask.data(), gain, true, delays, out);
        } else {
            energies[antenna] = correlate_pilots(symbol, priors.pilots, delays, out);
        }
    }
}

void SymbolStore::set_channel(int row, const Taps& taps) {
    orders[row] = taps.orders;
    Complex* responses = &channel[std::size_t(row) * max_orders * antennas * bins];
    for (int i = 0; i < taps.orders * antennas; ++i)
        synthesize_response(taps.values + i * taps.delays.count, taps.delays, bins,
                            responses + i * bins);
    const CellPriors& priors = priors_of(row);
    signs[row] = 0;
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const SymbolState symbol = state(row, antenna);
        const float noise = measure_pilots(symbol, priors.pilots).residual + 1e-20f;
        signs[row] += 4 * match_cells(symbol, priors.signalling) / noise;
    }
}

void SymbolStore::cancel(int row) {
    const std::size_t spectra = std::size_t(row) * antennas * bins;
    cancel_leakage(orders[row], antennas, bins, &channel[max_orders * spectra],
                   &means[std::size_t(row) * bins], &received[spectra], &cleaned[spectra]);
    cancelled[row] = true;
}

void SymbolStore::feed_back(int row, const CellMap& map, const Llr* llrs) {
    Complex* mean = &means[std::size_t(row) * bins];
    float* variance = &variances[std::size_t(row) * bins];
    remap(map, llrs, mean, variance);
    const float sign = std::tanh(signs[row] / 2);
    for (const auto [carrier, value] : priors_of(row).signalling) {
        mean[carrier] = sign * value;
        variance[carrier] = 1 - sign * sign;
    }
    cancel(row);
}

void SymbolStore::detect(int row, int half_width, Complex* estimates, float* precisions) const {
    SymbolState symbols[max_antennas];
    float noise[max_antennas];
    for (int antenna = 0; antenna < antennas; ++antenna) {
        const SymbolState& symbol = symbols[antenna] = state(row, antenna);
        const auto [signal, residual] = measure_pilots(symbol, priors_of(row).pilots);
        // What the model does not account for is taken as white. The pilots are too few to tell
        // that part once it is small.
        const float white = std::max(residual - leftover_power(symbol), 0.07f * residual);
        noise[antenna] = white + least_noise(signal);
    }
    gr::ici::detect(symbols, antennas, noise, half_width, estimates, precisions);
}

void SymbolStore::detect_flat(int row, const Taps& taps, int harmonics, Complex* estimates,
                              float* precisions) const {
    SymbolState symbols[max_antennas];
    EdgeNoise edges[max_antennas];
    const int count = taps.delays.count;
    for (int antenna = 0; antenna < antennas; ++antenna) {
        symbols[antenna] = state(row, antenna, false);
        edges[antenna] = edge_noise(taps.values + antenna * count, taps.orders, antennas * count,
                                    taps.delays, bins);
    }
    gr::ici::detect_flat(symbols, antennas, edges, priors_of(row).pilots, harmonics, estimates,
                         precisions);
}

float SymbolStore::pass(int row, const Taps& taps, const Pass& how, const CellMap& map, Llr* llrs) {
    set_channel(row, taps);
    if (how.cancel_again && cancelled[row])
        cancel(row);
    Workspace work;
    Complex* estimates = work.get<Complex>(bins);
    float* precisions = work.get<float>(bins);
    if (how.harmonics >= 0 && !cancelled[row] && taps.orders > 1)
        detect_flat(row, taps, how.harmonics, estimates, precisions);
    else
        detect(row, how.half_width, estimates, precisions);
    return demap(map, estimates, precisions, llrs);
}

} // namespace gr::ici
