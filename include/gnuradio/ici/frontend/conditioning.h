// Passes over the raw input that find and mend a radio's faults.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

// A cell's length is a multiple of this.
constexpr int cell_quantum = 16;

// What a run of cells holds. With it, the caller need not look at a clean run's cells at all.
struct CellSummary {
    std::complex<double> sum, sum_of_squares;
    double energy = 0;
    double effective_cells = 0; // All, if their variances are equal; fewer for a burst.
    float peak = 0;             // The largest I or Q, of either sign.
    std::ptrdiff_t cells_at_peak = 0;
    std::ptrdiff_t zeroed = 0;
};

// Describes `cells` runs of `cell` samples: each one's variance about its own mean, so that DC does
// not count. First it zeroes, in place, each sample that is NaN, infinite, or too large to square.
// A crest is the square of the furthest I or Q from its mean, over half the variance. The summary
// is of the first `summed` cells, but for its count of zeroed samples.
CellSummary measure_cells(Complex* samples, std::ptrdiff_t cells, int cell, std::ptrdiff_t summed,
                          float* variances, float* crests);

// The indices of the powers that have three within a factor `flat` of each other on both sides,
// at levels that are more than a factor `jump` apart.
std::vector<int> find_jumps(const float* powers, int count, float jump, float flat);

// Takes `groups` runs of `group` bins from `first` on, round the end of the spectrum if need be.
// Returns the most by which a bin exceeds the mean of the stronger group beside its own.
float strongest_line(const float* power, int size, int first, int groups, int group);

struct BandLevels {
    float peak_over_median; // Of the groups' powers.
    float power;            // In all, were the groups that stand out like the others.
};

// Of `groups` runs of `group` bins from `first` on, as for strongest_line.
BandLevels band_levels(const float* power, int size, int first, int groups, int group);

// power[k] = the sum of |FFT(window * frame)[k]|^2 over `frames` frames that start `hop` apart.
void sum_periodograms(const Complex* samples, int frames, std::ptrdiff_t hop, const float* window,
                      int size, float* power);

// out[c] = the sum over cell c of samples * conj(wave), where `wave` is one cell long.
void correlate_cells(const Complex* samples, std::ptrdiff_t cells, const Complex* wave, int cell,
                     Complex* out);

// Takes amplitudes[c] * wave from cell c.
void subtract_wave(Complex* samples, std::ptrdiff_t cells, const Complex* wave, int cell,
                   const Complex* amplitudes);

// Takes from `count` samples what passes a filter that reaches `reach` samples each way. `before`
// holds as many earlier ones, and `samples` as many more. `response` is the filter's DFT over
// `size`.
void subtract_filtered(Complex* samples, std::ptrdiff_t count, const Complex* before, int reach,
                       const Complex* response, int size);

constexpr int declip_reach = 31;

// For Gaussian samples whose inverse covariance has the row `precision` (2 * declip_reach + 1 lags,
// earliest sample last), sets each listed value in turn to its mean, given all the others and that
// it lies past its rail. `places` count I and Q apart; those near either end are left alone.
void restore_clipped(Complex* samples, std::ptrdiff_t count, const std::int64_t* places,
                     const float* rails, std::ptrdiff_t clipped, const Complex* precision,
                     int sweeps);

// samples -= weight * conj(samples)
void subtract_image(Complex* samples, std::ptrdiff_t count, Complex weight);

} // namespace gr::ici
