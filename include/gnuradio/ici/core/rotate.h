#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

// out[n] = in[n] exp(2 pi j (phase + n frequency)), and with `mirror` the conjugate of that.
void rotate(const Complex* in, std::ptrdiff_t count, double frequency, double phase, bool mirror,
            Complex* out);

} // namespace gr::ici
