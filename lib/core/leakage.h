// F D^p F^H, from which the channel operator and the equalizers are built.
#pragma once

#include <gnuradio/ici/core/fft.h>

#include "core/carrier_matrix.h"

namespace gr::ici {

// A symbol in the time domain. Spectra come from `source(at)` and go to `sink(at, values)`, a span
// of bins at a time.
class Samples {
public:
    // How far apart to store several in one array: aligned, and staggered as Workspace does.
    static std::ptrdiff_t stride(std::ptrdiff_t bins) { return (bins + 7) / 8 * 8 + 40; }

    Samples(int bins, Complex* storage) : bins_(bins), data_(storage), fft_(Fft::of_size(bins)) {}
    Samples(int bins, Workspace& work) : Samples(bins, work.get<Complex>(bins)) {}

    // samples = D F^H source, or with `add`, D (samples + F^H source).
    template <typename Source>
    void from_spectrum(Source source, bool add = false) const {
        Workspace work;
        Complex* spectrum = work.get<Complex>(bins_);
        Complex* added = add ? work.get<Complex>(bins_) : data_;
        simd::for_each_span(bins_, [=](auto at) { at.write(spectrum, source(at)); });
        fft_.inverse(spectrum, added);
        weigh(added, 1.0f / bins_);
    }

    // samples = D samples.
    void multiply_by_time() const { weigh(data_, 1); }

    // Gives the sink F samples.
    template <typename Sink>
    void to_spectrum(Sink sink) const {
        Workspace work;
        Complex* spectrum = work.get<Complex>(bins_);
        fft_.forward(data_, spectrum);
        simd::for_each_span(bins_, [=](auto at) { sink(at, at.read(spectrum)); });
    }

    // The same, into an aligned array.
    void to_spectrum_in(Complex* spectrum) const { fft_.forward(data_, spectrum); }

private:
    // samples = D (scale values), plus D samples if the values are another array.
    void weigh(const Complex* values, float scale) const;

    int bins_;
    Complex* data_;
    const Fft& fft_;
};

// A source: the sum over t of gains[t] symbols[t], both [tx][bins].
template <typename Dim>
auto mixed_streams(const Complex* gains, const Complex* symbols, Dim tx, std::ptrdiff_t bins) {
    return [=](auto at) {
        return simd::sum_over(
            tx, [&](int t) { return at.read(gains + t * bins) * at.read(symbols + t * bins); });
    };
}

// Gives the sink the sum of F D^p F^H s_p for p from 1 to `highest`; `term(p)` is s_p's source.
template <typename Term, typename Sink>
void leak(int highest, int bins, Term term, Sink sink) {
    Workspace work;
    const Samples samples(bins, work);
    for (int order = highest; order > 0; --order) // Horner's rule in D.
        samples.from_spectrum(term(order), order < highest);
    samples.to_spectrum(sink);
}

// out = F D F^H spectrum.
inline void times_ramp(const Complex* spectrum, int bins, Complex* out) {
    leak(
        1, bins, [=](int) { return [=](auto at) { return at.read(spectrum); }; },
        [=](auto at, simd::Complexes z) { at.write(out, z); });
}

// A sink that adds conj(gains[t]) times its values to out[t], or with `first` writes that there.
template <typename Dim>
auto matched_streams(const Complex* gains, Complex* out, Dim tx, std::ptrdiff_t bins, bool first) {
    return [=](auto at, simd::Complexes values) {
        for (int t = 0; t < tx; ++t) {
            const simd::Complexes matched = times_conj(values, at.read(gains + t * bins));
            at.write(out + t * bins, first ? matched : at.read(out + t * bins) + matched);
        }
    };
}

} // namespace gr::ici
