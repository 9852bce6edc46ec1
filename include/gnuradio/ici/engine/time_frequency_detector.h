// An MMSE detector for strong ICI, which equalizes in time and in frequency at once.
//
// As in flat_detector.h, each carrier gets the window conj(h) / (|h|^2 + noise) over time. Here the
// window is evaluated at instants spread evenly over the symbol, and interpolated between them by
// sines and cosines, which are the neighbouring bins, and by a ramp. That takes two FFTs however
// many the instants are, and no system of equations, so it can follow a fade within the symbol.
#pragma once

#include <gnuradio/ici/engine/flat_detector.h>

namespace gr::ici {

// Detects a symbol of whose data nothing is known, from all antennas jointly, and writes what
// detect_locally does. `instants` is 16 or 32. noise[antennas] is as there, but
// if there are `pilots`, it gives only the antennas' proportions, and their errors set its scale.
void detect_time_frequency(const SymbolState* antennas, int antenna_count, const EdgeNoise* edges,
                           const Pilots& pilots, const float* noise, int instants,
                           Complex* estimates, float* precisions);

} // namespace gr::ici
