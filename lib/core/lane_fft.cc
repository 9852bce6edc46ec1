// With L lanes, N = L M. Lane l holds the samples L m + l, so the L transforms of length M run side
// by side with no shuffle. Their outputs are rotated, transposed L at a time, and joined by
// transforms of length L.
#include "core/lane_fft.h"

#include "core/short_dft.h"
#include "core/workspace.h"

namespace gr::ici {

using namespace simd;

namespace {

constexpr int first_radix = 8;

// One pass of decimation in frequency: `read(i)` for i below `length` becomes Radix runs, `pitch`
// apart, each of which is left to transform.
template <int Radix, typename Read>
ICI_INLINE void split(Read read, int length, const Complex* roots, int root_step, Complexes* out,
                      int pitch) {
    const int part = length / Radix;
    for (int i = 0; i < part; ++i) {
        Complexes in[Radix], spectrum[Radix];
#pragma GCC unroll 8
        for (int r = 0; r < Radix; ++r)
            in[r] = read(i + r * part);
        dft<Radix>(in, spectrum);
#pragma GCC unroll 8
        for (int r = 0; r < Radix; ++r)
            out[i + r * pitch] =
                r && i ? spectrum[r] * broadcast(roots[i * r * root_step]) : spectrum[r];
    }
}

constexpr int radix_for(int length) {
    return length == 4 || length == 16 ? 4 : 8;
}

void transform_in_place(Complexes* data, int length, const Complex* roots, int root_step) {
    const int radix = radix_for(length), part = length / radix;
    const auto read = [=](int i) { return data[i]; };
    if (radix == 4)
        split<4>(read, length, roots, root_step, data, part);
    else
        split<8>(read, length, roots, root_step, data, part);
    for (int r = 0; part > 1 && r < radix; ++r)
        transform_in_place(data + r * part, part, roots, root_step * radix);
}

int slot_in_place(int index, int length) {
    if (length == 1)
        return 0;
    const int radix = radix_for(length), part = length / radix;
    return index % radix * part + slot_in_place(index / radix, part);
}

ICI_INLINE void transpose(Floats* rows) {
#pragma GCC unroll 4
    for (int round = 1; round < lanes; round *= 2) {
        Floats next[lanes];
#pragma GCC unroll 8
        for (int i = 0; i < lanes / 2; ++i) {
            next[2 * i] = shuffle<zip_low<lanes>>(rows[i], rows[i + lanes / 2]);
            next[2 * i + 1] = shuffle<zip_high<lanes>>(rows[i], rows[i + lanes / 2]);
        }
#pragma GCC unroll 16
        for (int i = 0; i < lanes; ++i)
            rows[i] = next[i];
    }
}

// Swapping real and imaginary parts on the way in and out gives the inverse transform.
template <bool Swap>
ICI_INLINE Complexes swapped(Complexes z) {
    return Swap ? Complexes{z.im, z.re} : z;
}

} // namespace

bool LaneFft::suits(int size) {
    // FFTW leads while a transform fits the first-level cache, unless our vectors are far wider.
    const int smallest = lanes == 16 ? 2048 : 8192;
    return lanes >= 8 && size >= smallest && size <= 65536 && (size & (size - 1)) == 0;
}

LaneFft::LaneFft(int size) : vectors_(size / lanes) {
    const int part = vectors_ / first_radix;
    for (int k = 0; k < vectors_; ++k) {
        roots_.push_back(Complex(std::polar(1.0, -2 * pi * k / vectors_)));
        // The runs lie one vector further apart than they need, to use different cache sets.
        slots_.push_back(k % first_radix * (part + 1) + slot_in_place(k / first_radix, part));
    }
    // Lane l of output k turns by l k / N. Two short tables, for k mod L and for the rest, cost
    // less than one that would fill the cache.
    const auto add_vector = [&](int k) {
        for (const double quarter : {0.0, pi / 2})
            for (int lane = 0; lane < lanes; ++lane)
                lane_roots_.push_back(std::cos(2 * pi * lane * k / size + quarter));
    };
    for (int k = 0; k < lanes; ++k)
        add_vector(k);
    for (int k = 0; k < vectors_; k += lanes)
        add_vector(k);
}

void LaneFft::transform(const Complex* in, Complex* out, bool inverse) const {
    inverse ? run<true>(in, out) : run<false>(in, out);
}

template <bool Inverse>
void LaneFft::run(const Complex* in, Complex* out) const {
    const int vectors = vectors_, part = vectors / first_radix;
    Workspace work;
    Complexes* data = work.get<Complexes>(vectors + first_radix);
    const auto read = [=](int i) { return swapped<Inverse>(load_complex(in + i * lanes)); };
    split<first_radix>(read, vectors, roots_.data(), 1, data, part + 1);
    for (int r = 0; r < first_radix; ++r)
        transform_in_place(data + r * (part + 1), part, roots_.data(), first_radix);

    const auto* lane_roots = reinterpret_cast<const Complexes*>(lane_roots_.data());
    for (int first = 0; first < vectors; first += lanes) {
        const Complexes coarse = lane_roots[lanes + first / lanes];
        Floats re[lanes], im[lanes];
#pragma GCC unroll 16
        for (int i = 0; i < lanes; ++i) {
            const Complexes z = data[slots_[first + i]] * (coarse * lane_roots[i]);
            re[i] = z.re;
            im[i] = z.im;
        }
        transpose(re);
        transpose(im);
        Complexes columns[lanes], spectrum[lanes];
#pragma GCC unroll 16
        for (int i = 0; i < lanes; ++i)
            columns[i] = {re[i], im[i]};
        dft<lanes>(columns, spectrum);
#pragma GCC unroll 16
        for (int i = 0; i < lanes; ++i)
            store_complex(out + first + i * vectors, swapped<Inverse>(spectrum[i]));
    }
}

} // namespace gr::ici
