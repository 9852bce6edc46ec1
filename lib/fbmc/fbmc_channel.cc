#include "fbmc/fbmc_reader.h"

#include <algorithm>

namespace gr::ici {

using namespace simd;

void correlate_residual(const FbmcShape& shape, const SeparableChannel& channel,
                        const Complex* received, const Complex* const echoes[3], const float* basis,
                        int size, Complex* correlation, float* power) {
    const int rx = shape.rx, tx = shape.tx;
    const std::ptrdiff_t bins = shape.bins, symbols = shape.symbols, rows = rx * tx * size;
    thread_local Scratch<Complexes> scratch;
    Complexes* sums = scratch.get(rows + rx + 3 * tx);
    Complexes* energies = sums + rows; // Of the real and the imaginary parts.
    Complexes* sent = energies + rx;

    for_each_span(bins, [=, &shape, &channel](auto at) {
        const auto gain_of = make_reader(shape, channel, at);
        std::fill_n(sums, rows + rx, Complexes{});
        for (std::ptrdiff_t symbol = 0; symbol < symbols; ++symbol) {
            for (int t = 0; t < tx; ++t)
                for (int echo = 0; echo < 3; ++echo)
                    sent[3 * t + echo] = at.read(echoes[echo] + (symbol * tx + t) * bins);
            for (int r = 0; r < rx; ++r) {
                Complexes rest = at.read(received + (symbol * rx + r) * bins);
                for (int t = 0; t < tx; ++t) {
                    const FbmcGain gain = gain_of(symbol, r * tx + t);
                    rest = rest - gain.value * sent[3 * t] - gain.by_time * sent[3 * t + 1] -
                           times_j(gain.by_frequency * sent[3 * t + 2]);
                }
                energies[r] = energies[r] + Complexes{rest.re * rest.re, rest.im * rest.im};
                for (int t = 0; t < tx; ++t) {
                    const Complexes product = times_conj(rest, sent[3 * t]);
                    Complexes* link = sums + (r * tx + t) * size;
                    for (int term = 0; term < size; ++term)
                        link[term] = link[term] + product * basis[symbol * size + term];
                }
            }
        }
        for (std::ptrdiff_t row = 0; row < rows; ++row)
            at.write(correlation + row * bins, sums[row]);
        for (int r = 0; r < rx; ++r)
            at.write(power + r * bins, (energies[r].re + energies[r].im) / float(symbols));
    });
}

} // namespace gr::ici
