#include <gnuradio/ici/core/fft.h>
#include <gnuradio/ici/fbmc/filter_bank.h>

#include "core/simd.h"

namespace gr::ici {

using namespace simd;

namespace {

thread_local Scratch<Complex> period_scratch, spectrum_scratch;

} // namespace

void synthesize(const FilterBank& bank, const float* cells, std::ptrdiff_t symbols,
                std::ptrdiff_t stride, Complex* samples) {
    const int bins = bank.bins;
    const Fft& fft = Fft::of_size(bins);
    Complex* spectrum = spectrum_scratch.get(bins);
    Complex* period = period_scratch.get(bins);
    const float* parts = reinterpret_cast<const float*>(period);

    for (std::ptrdiff_t symbol = 0; symbol < symbols; ++symbol) {
        const Complex* phases = bank.phases + symbol % 4 * bins;
        const float* in = cells + symbol * stride;
        for_each_span(bins, [=](auto at) { at.write(spectrum, at.read(phases) * at.read(in)); });
        fft.inverse(spectrum, period);
        for (int fold = 0; fold < bank.overlap; ++fold) {
            float* out = reinterpret_cast<float*>(samples + symbol * (bins / 2) + fold * bins);
            const float* taps = bank.taps + 2 * fold * bins;
            for_each_span(2 * bins, [=](auto at) {
                at.write(out, at.read(out) + at.read(parts) * at.read(taps));
            });
        }
    }
}

void analyze(const FilterBank& bank, const Complex* samples, std::ptrdiff_t symbols,
             std::ptrdiff_t stride, Complex* cells) {
    const int bins = bank.bins, overlap = bank.overlap;
    const float* taps = bank.taps;
    const Fft& fft = Fft::of_size(bins);
    Complex* spectrum = spectrum_scratch.get(bins);
    Complex* period = period_scratch.get(bins);

    for (std::ptrdiff_t symbol = 0; symbol < symbols; ++symbol) {
        const float* in = reinterpret_cast<const float*>(samples + symbol * (bins / 2));
        for_each_span(2 * bins, [=](auto at) {
            Floats folded{};
            for (int fold = 0; fold < overlap; ++fold)
                folded += at.read(in + 2 * fold * bins) * at.read(taps + 2 * fold * bins);
            at.write(reinterpret_cast<float*>(period), folded);
        });
        fft.forward(period, spectrum);
        const Complex* phases = bank.phases + symbol % 4 * bins;
        Complex* out = cells + symbol * stride;
        for_each_span(
            bins, [=](auto at) { at.write(out, times_conj(at.read(spectrum), at.read(phases))); });
    }
}

} // namespace gr::ici
