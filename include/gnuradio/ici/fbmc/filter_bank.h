// The polyphase FBMC-OQAM filter bank: one FFT a symbol, and a symbol every half FFT length.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

struct FilterBank {
    int bins, overlap;
    const float* taps;     // [overlap][bins][2]: the pulse, each value twice.
    const Complex* phases; // [4][bins]: each subcarrier's phase at the start of symbol l mod 4.

    std::ptrdiff_t samples(std::ptrdiff_t symbols) const {
        return symbols ? (symbols - 1) * (bins / 2) + std::ptrdiff_t(overlap) * bins : 0;
    }
};

// Both work on one antenna, whose symbols lie `stride` cells apart.

// Adds the signal of these real cells to bank.samples(symbols) samples.
void synthesize(const FilterBank& bank, const float* cells, std::ptrdiff_t symbols,
                std::ptrdiff_t stride, Complex* samples);

// The matched filters' outputs, from bank.samples(symbols) samples.
void analyze(const FilterBank& bank, const Complex* samples, std::ptrdiff_t symbols,
             std::ptrdiff_t stride, Complex* cells);

} // namespace gr::ici
