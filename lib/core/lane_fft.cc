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
// FFTW leads while a transform and its tables fit the first-level cache.
constexpr int smallest_size = 2048, largest_size = 65536;

// exp(-2 pi j i r / Length), for r from 1 to Radix - 1 and each i of a part.
template <int Length, int Radix>
const Complex* roots() {
    static const std::vector<Complex> table = [] {
        std::vector<Complex> all;
        for (int i = 0; i < Length / Radix; ++i)
            for (int r = 1; r < Radix; ++r)
                all.push_back(Complex(std::polar(1.0, -2 * pi * i * r / Length)));
        return all;
    }();
    return table.data();
}

// One pass of decimation in frequency: `read(i)` for i below Length becomes Radix runs, Pitch
// apart, each of which is left to transform. With all sizes known, addresses cost nothing.
template <int Length, int Radix, int Pitch, typename Read>
ICI_INLINE void split(Read read, Complexes* out) {
    constexpr int part = Length / Radix;
    const Complex* root = part > 1 ? roots<Length, Radix>() : nullptr;
    for (int i = 0; i < part; ++i) {
        Complexes in[Radix], spectrum[Radix];
#pragma GCC unroll 16
        for (int r = 0; r < Radix; ++r)
            in[r] = read(i + r * part);
        dft<Radix>(in, spectrum);
#pragma GCC unroll 16
        for (int r = 0; r < Radix; ++r)
            out[i + r * Pitch] = r && part > 1 ? spectrum[r] * broadcast(*root++) : spectrum[r];
    }
}

constexpr int radix_for(int length) {
    return length <= 16 ? length : length == 32 ? 4 : 8;
}

template <int Length>
void transform_in_place(Complexes* data) {
    constexpr int radix = radix_for(Length), part = Length / radix;
    split<Length, radix, part>([=](int i) { return data[i]; }, data);
    if constexpr (part > 1)
        for (int r = 0; r < radix; ++r)
            transform_in_place<part>(data + r * part);
}

int slot_in_place(int index, int length) {
    if (length == 1)
        return 0;
    const int radix = radix_for(length), part = length / radix;
    return index % radix * part + slot_in_place(index / radix, part);
}

// Of two vectors, these swap every other run of Run lanes, as a 2 by 2 transpose does.
template <int Run>
constexpr int even_runs(int i) {
    return i & Run ? lanes + i - Run : i;
}
template <int Run>
constexpr int odd_runs(int i) {
    return i & Run ? lanes + i : i + Run;
}
// Within each four lanes, a's and b's even lanes, or with Odd the others: one instruction on x86.
template <int Odd>
constexpr int alternate_lanes(int i) {
    return i / 4 * 4 + i % 2 * 2 + Odd + i / 2 % 2 * lanes;
}

template <int (*First)(int), int (*Second)(int), int Apart>
ICI_INLINE void exchange(Floats* rows) {
#pragma GCC unroll 16
    for (int i = 0; i < lanes; ++i)
        if (!(i & Apart) && i + Apart < lanes) {
            const Floats a = rows[i], b = rows[i + Apart];
            rows[i] = shuffle<First>(a, b);
            rows[i + Apart] = shuffle<Second>(a, b);
        }
}

ICI_INLINE void transpose(Floats* rows) {
    exchange<alternate_lanes<0>, alternate_lanes<1>, 1>(rows);
    exchange<alternate_lanes<0>, alternate_lanes<1>, 2>(rows);
    if constexpr (lanes > 4)
        exchange<even_runs<4>, odd_runs<4>, 4>(rows);
    if constexpr (lanes > 8)
        exchange<even_runs<8>, odd_runs<8>, 8>(rows);
}

// Swapping real and imaginary parts on the way in and out gives the inverse transform.
template <bool Swap>
ICI_INLINE Complexes swapped(Complexes z) {
    return Swap ? Complexes{z.im, z.re} : z;
}

// The transforms that run side by side. It looks for their length from Length upwards.
template <bool Inverse, int Length = smallest_size / lanes>
void transform_lanes(const Complex* in, int length, Complexes* data) {
    if constexpr (Length < largest_size / lanes)
        if (length > Length)
            return transform_lanes<Inverse, 2 * Length>(in, length, data);
    constexpr int part = Length / first_radix;
    const auto read = [=](int i) { return swapped<Inverse>(load_complex(in + i * lanes)); };
    split<Length, first_radix, part + 1>(read, data);
    for (int r = 0; r < first_radix; ++r)
        transform_in_place<part>(data + r * (part + 1));
}

} // namespace

bool LaneFft::suits(int size) {
    return lanes >= 8 && size >= smallest_size && size <= largest_size && !(size & (size - 1));
}

LaneFft::LaneFft(int size) : vectors_(size / lanes) {
    const int part = vectors_ / first_radix;
    // The runs lie one vector further apart than they need, to use different cache sets.
    for (int k = 0; k < vectors_; ++k)
        slots_.push_back(k % first_radix * (part + 1) + slot_in_place(k / first_radix, part));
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
    const int vectors = vectors_;
    Workspace work;
    Complexes* data = work.get<Complexes>(vectors + first_radix);
    transform_lanes<Inverse>(in, vectors, data);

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
