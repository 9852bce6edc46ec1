// FFT plans, made once for each size and shared by all threads: FFTW's, or our own where it is
// faster.
#pragma once

#include <gnuradio/ici/core/types.h>

struct fftwf_plan_s;

namespace gr::ici {

class LaneFft;

class Fft {
public:
    // The transform of this size; it lives until the process ends.
    static const Fft& of_size(int size);

    // Makes FFTW's planner safe for threads. Whatever else plans in this process calls it first.
    static void prepare_fftw();

    // Neither direction is normalised. `in` and `out` must not overlap, and both must be aligned
    // to 16 bytes. `in` is left as it was.
    void forward(const Complex* in, Complex* out) const;
    void inverse(const Complex* in, Complex* out) const;

private:
    explicit Fft(int size);

    const LaneFft* own_ = nullptr;
    fftwf_plan_s* forward_ = nullptr;
    fftwf_plan_s* inverse_ = nullptr;
};

} // namespace gr::ici
