// From samples to one OFDM symbol's spectrum, with carrier and clock offsets taken out.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

// Input samples that the interpolator reads on each side of the FFT window.
constexpr int demodulator_reach = 14;

struct Demodulation {
    int bins;
    int first_bin;    // The bin, counted from DC, that comes out first.
    double step;      // Input samples for each sample of the transmitter's clock; near 1.
    double frequency; // To take out, in cycles per input sample.
    float gain;
    bool conjugate; // Undoes a mirrored spectrum, before anything else.
};

// The unitary FFT of the window that begins at the fractional position `start`, where the carrier
// offset's phase is `phase` cycles. Samples outside the array, NaNs and absurd values count as 0.
// The interpolator is accurate to -55 dB up to 0.42 of the sample rate. `ramped` gets
// F D F^H of the spectrum, which takes one FFT here and two later.
void demodulate(const Demodulation& settings, const Complex* samples, std::ptrdiff_t count,
                double start, double phase, Complex* spectrum, Complex* ramped = nullptr);

} // namespace gr::ici
