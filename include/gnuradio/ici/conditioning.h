// Passes over the raw input that find and mend a radio's faults.
#pragma once

#include <gnuradio/ici/types.h>

namespace gr::ici {

// A cell's length is a multiple of this.
constexpr int cell_quantum = 16;

struct CellStatistics {
    float variance; // About the cell's own mean, so that a DC offset does not count.
    float peak;     // The largest I or Q, of either sign.
};

struct Moments {
    std::complex<double> sum, sum_of_squares;
    double energy = 0;
    std::ptrdiff_t zeroed = 0;
};

// Describes `cells` runs of `cell` samples. First it zeroes, in place, each sample that is NaN,
// infinite, or too large to be squared and summed.
Moments measure_cells(Complex* samples, std::ptrdiff_t cells, int cell, CellStatistics* out);

// power[k] = the sum of |FFT(window * frame)[k]|^2 over `frames` frames that start `hop` apart.
void sum_periodograms(const Complex* samples, int frames, std::ptrdiff_t hop, const float* window,
                      int size, float* power);

// out[c] = the sum over cell c of samples * conj(wave), where `wave` is one cell long.
void correlate_cells(const Complex* samples, std::ptrdiff_t cells, const Complex* wave, int cell,
                     Complex* out);

// Takes amplitudes[c] * wave from cell c.
void subtract_wave(Complex* samples, std::ptrdiff_t cells, const Complex* wave, int cell,
                   const Complex* amplitudes);

// samples -= weight * conj(samples)
void subtract_image(Complex* samples, std::ptrdiff_t count, Complex weight);

} // namespace gr::ici
