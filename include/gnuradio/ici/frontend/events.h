// Finds steps in level and bursts of pulses among the cells' powers, and estimates the pulses.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

// Both searches need `reach` cells on each side of an index, and allow for the powers' own scatter.

// The indices at which the level steps by more than the factor `smallest`, while it runs smoothly
// on both sides.
std::vector<int> find_steps(const float* powers, int count, int reach, float smallest);

struct Burst {
    int index;
    float level; // The power around it: the median on its stronger side.
};

// The cells that exceed the level around them by `least_rise`, or whose crest exceeds
// `least_crest`.
std::vector<Burst> find_bursts(const float* powers, const float* crests, int count, int reach,
                               float least_rise, float least_crest);

// With A[i][j] = row[places[i] - places[j]], and loading[i] added on the diagonal, gives A^-1 z and
// the diagonal of A^-1. `row` has lags 0 to `reach`, and A is Hermitian. `places` must ascend.
void solve_at_places(const std::int64_t* places, int count, const std::complex<double>* row,
                     int reach, const double* loading, const std::complex<double>* z,
                     std::complex<double>* solution, double* diagonal);

} // namespace gr::ici
