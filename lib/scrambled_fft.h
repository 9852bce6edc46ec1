// A transform pair for multiplying by D in the time domain, at sizes that are powers of two.
//
// D is diagonal, so the samples may lie in any order. Leaving them in bit-reversed order, with real
// and imaginary parts apart, saves all the reordering that FFTW has to do; see
// benchmarks/equalizer_speed.py for the gain. Bin l + lanes m goes to lane l of vector m. A
// radix-4 transform over m is then plain vector arithmetic, and a short one across the lanes ends
// it.
#pragma once

#include "simd.h"

namespace gr::ici {

class ScrambledFft {
public:
    // The transform of this size, which lives until the process ends; null if there is none.
    static const ScrambledFft* of_size(int size);

    // samples = D F^H source / sqrt(N), or with `add`, D (samples + F^H source / sqrt(N)). `spare`
    // may be `samples` unless `add` is set. Both start on a cache line.
    template <typename Source>
    __attribute__((flatten)) void inverse(Source source, Complex* spare, Complex* samples,
                                          bool add) const {
        Vector* data = vectors(spare);
        const int quarter = count_ / 4;
        const Complex* twiddles = twiddles_of(count_);
        for (int j = 0; j < quarter; ++j) {
            Vector v[4];
            for (int i = 0; i < 4; ++i)
                v[i] = source(span(j + i * quarter));
            split(v, twiddles + 3 * j);
            for (int i = 0; i < 4; ++i)
                data[j + i * quarter] = v[i];
        }
        for (int first = 0; first < count_; first += quarter)
            descend(data, first, quarter, vectors(samples), add);
    }

    // Gives the sink sqrt(N) F D^power samples. `spare` may be `samples`.
    template <typename Sink>
    __attribute__((flatten)) void forward(Complex* samples, int power, Complex* spare,
                                          Sink sink) const {
        Vector* data = vectors(spare);
        const int quarter = count_ / 4;
        const Complex* twiddles = twiddles_of(count_);
        for (int first = 0; first < count_; first += quarter)
            ascend(data, first, quarter, vectors(samples), power);
        for (int j = 0; j < quarter; ++j) {
            Vector v[4];
            for (int i = 0; i < 4; ++i)
                v[i] = data[j + i * quarter];
            merge(v, twiddles + 3 * j);
            for (int i = 0; i < 4; ++i)
                sink(span(j + i * quarter), v[i]);
        }
    }

private:
    using Vector = simd::Complexes;

    explicit ScrambledFft(int size);

    static Vector* vectors(Complex* array) { return reinterpret_cast<Vector*>(array); }
    static simd::Span<true> span(int index) {
        return {std::ptrdiff_t(index) * simd::lanes, simd::lanes};
    }
    const Complex* twiddles_of(int count) const { return &twiddles_[3 * (count / 4)]; }

    // The inverse transform's butterfly, and its adjoint. Without twiddles they are all 1.
    static ICI_INLINE void split(Vector (&v)[4], const Complex* twiddles = nullptr) {
        const Vector a = v[0] + v[2], b = v[0] - v[2], c = v[1] + v[3], d = v[1] - v[3];
        v[0] = a + c;
        v[1] = a - c;
        v[2] = {b.re - d.im, b.im + d.re};
        v[3] = {b.re + d.im, b.im - d.re};
        for (int i = 1; twiddles && i < 4; ++i)
            v[i] = v[i] * simd::broadcast(twiddles[i - 1]);
    }
    static ICI_INLINE void merge(Vector (&v)[4], const Complex* twiddles = nullptr) {
        for (int i = 1; twiddles && i < 4; ++i)
            v[i] = times_conj(v[i], simd::broadcast(twiddles[i - 1]));
        const Vector a = v[0] + v[1], c = v[0] - v[1], b = v[2] + v[3], d = v[2] - v[3];
        v[0] = a + b;
        v[2] = a - b;
        v[1] = {c.re + d.im, c.im - d.re};
        v[3] = {c.re - d.im, c.im + d.re};
    }

    // The rest of each transform, on `count` vectors from `first`; depth first, to stay in cache.
    void descend(Vector* data, int first, int count, Vector* samples, bool add) const;
    void ascend(Vector* data, int first, int count, const Vector* samples, int power) const;

    // The butterflies of transforms of this length, on `count` vectors.
    template <bool Splits>
    void stage(Vector* data, int count, int length) const;
    template <int Half>
    ICI_INLINE Vector split_lanes(Vector v) const;
    template <int Half>
    ICI_INLINE Vector merge_lanes(Vector v) const;

    int count_;                         // Vectors in a symbol.
    std::vector<Complex> twiddles_;     // Three a butterfly, for each length of transform.
    AlignedVector<Vector> between_;     // Twiddles between the two transforms, by vector.
    Vector lane_twiddles_[simd::lanes]; // By half the length of the step across the lanes.
    simd::Floats lane_signs_[simd::lanes];
    std::vector<float> vector_times_; // A sample's time is its vector's plus its lane's.
    simd::Floats lane_times_;
};

} // namespace gr::ici
