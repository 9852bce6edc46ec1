#include <gnuradio/ici/core/fft.h>

#include "core/lane_fft.h"

#include <fftw3.h>

#include <map>
#include <mutex>

namespace gr::ici {

static fftwf_complex* as_fftw(const Complex* data) {
    return reinterpret_cast<fftwf_complex*>(const_cast<Complex*>(data));
}

// FFTW_MEASURE would cost a tenth of a second a plan, and its choice, and with it the rounding
// and the receiver's output, would vary from run to run.
Fft::Fft(int size) {
    if (LaneFft::suits(size)) {
        own_ = new LaneFft(size);
        return;
    }
    AlignedVector<Complex> in(size), out(size);
    const auto plan = [&](int sign) {
        return fftwf_plan_dft_1d(size, as_fftw(in.data()), as_fftw(out.data()), sign,
                                 FFTW_ESTIMATE);
    };
    forward_ = plan(FFTW_FORWARD);
    inverse_ = plan(FFTW_BACKWARD);
}

void Fft::prepare_fftw() {
    // gr-fft plans in this process too, and rejects its saved wisdom if threads come late.
    static std::once_flag once;
    std::call_once(once, [] {
        fftwf_init_threads();
        fftwf_make_planner_thread_safe();
    });
}

const Fft& Fft::of_size(int size) {
    static std::mutex mutex;
    static auto& plans = *new std::map<int, Fft>; // Threads may outlive static destructors.
    const std::lock_guard lock(mutex);
    prepare_fftw();
    auto found = plans.find(size);
    if (found == plans.end())
        found = plans.emplace(size, Fft(size)).first;
    return found->second;
}

void Fft::forward(const Complex* in, Complex* out) const {
    own_ ? own_->transform(in, out, false) : fftwf_execute_dft(forward_, as_fftw(in), as_fftw(out));
}

void Fft::inverse(const Complex* in, Complex* out) const {
    own_ ? own_->transform(in, out, true) : fftwf_execute_dft(inverse_, as_fftw(in), as_fftw(out));
}

} // namespace gr::ici
