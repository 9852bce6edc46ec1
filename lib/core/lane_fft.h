// An FFT for powers of two on the widest vectors. Debian's FFTW stops at AVX without FMA, and with
// AVX-512 this is over twice as fast at 8192 points (benchmarks/dvbt_stages.py measures both).
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

class LaneFft {
public:
    static bool suits(int size);

    explicit LaneFft(int size);

    // Not normalised.
    void transform(const Complex* in, Complex* out, bool inverse) const;

private:
    template <bool Inverse>
    void run(const Complex* in, Complex* out) const;

    int vectors_;
    AlignedVector<float> lane_roots_;
    std::vector<int> slots_; // Where each output of the long transforms ends up.
};

} // namespace gr::ici
