#include <gnuradio/ici/core/rotate.h>

#include "core/simd.h"

#include <algorithm>

namespace gr::ici {

void rotate(const Complex* in, std::ptrdiff_t count, double frequency, double phase, bool mirror,
            Complex* out) {
    // One table serves every piece. The recursions are in double precision, so nothing builds up.
    constexpr std::ptrdiff_t piece = 64;
    float within_re[piece], within_im[piece];
    const std::complex<double> step = std::polar(1.0, 2 * pi * frequency);
    std::complex<double> across = 1, start = std::polar(1.0, 2 * pi * phase);
    for (int n = 0; n < piece; ++n, across *= step) {
        within_re[n] = across.real();
        within_im[n] = across.imag();
    }
    const float sign = mirror ? -1 : 1;
    for (std::ptrdiff_t first = 0; first < count; first += piece, start *= across) {
        const simd::Complexes coarse = simd::broadcast(Complex(start));
        simd::for_each_span(std::min(piece, count - first), [&, in, out, first, sign](auto at) {
            const simd::Complexes within{at.read(within_re), at.read(within_im)};
            const simd::Complexes turned = at.read(in + first) * (within * coarse);
            at.write(out + first, simd::Complexes{turned.re, turned.im * sign});
        });
    }
}

} // namespace gr::ici
