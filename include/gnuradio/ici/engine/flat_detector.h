// An LMMSE detector for channels whose echoes are short beside the symbol.
//
// Around any one carrier such a channel is flat: it multiplies the symbol by a gain h(t), and a
// window conj(h) / (|h|^2 + noise) over time undoes that. Each carrier gets its own window, as a
// sum of a constant, a few sines and cosines, and a ramp. The first are the neighbouring bins. The
// ramp takes two FFTs, and removes the far interference that no few bins can.
#pragma once

#include <gnuradio/ici/engine/delay_taps.h>

namespace gr::ici {

constexpr int max_harmonics = 3;

// Near the symbol's ends an echo wraps around, which a flat channel does not model. A window w
// lets through start |w(start)|^2 + end |w(end)|^2 - 2 both Re w(start) conj(w(end)) of it.
struct EdgeNoise {
    float start, end, both;
};

// From taps[p * stride + i], of A_p at the delay i. The delays are in order.
EdgeNoise edge_noise(const Complex* taps, int orders, int stride, const Delays& delays, int bins);

// Detects a symbol of whose data nothing is known, with `harmonics` sines and cosines. It writes
// what detect_locally does. If `noise` is null, the pilots tell it, the channel estimate's error
// included.
void detect_flat(const SymbolState* antennas, int antenna_count, const EdgeNoise* edges,
                 const Pilots& pilots, const float* noise, int harmonics, Complex* estimates,
                 float* precisions);

} // namespace gr::ici
