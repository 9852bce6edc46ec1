#include "scrambled_fft.h"

#include <map>
#include <mutex>

namespace gr::ici {

using namespace simd;

namespace {

int bit_reversed(int index, int count) {
    int reversed = 0;
    for (; count > 1; count /= 2, index /= 2)
        reversed = 2 * reversed + index % 2;
    return reversed;
}

Complex turned(double turns) {
    return Complex(std::polar(1.0, 2 * pi * turns));
}

template <int Half>
constexpr int partner(int lane) {
    return lane ^ Half;
}

// The lower lane of each pair gets the sum, and the upper one the difference.
template <int Half>
ICI_INLINE Complexes across(Complexes v, Floats signs) {
    return {shuffle<partner<Half>>(v.re, v.re) + signs * v.re,
            shuffle<partner<Half>>(v.im, v.im) + signs * v.im};
}

} // namespace

const ScrambledFft* ScrambledFft::of_size(int size) {
    if (size < 8 * lanes || size & (size - 1))
        return nullptr;
    static std::mutex mutex;
    static auto& plans = *new std::map<int, ScrambledFft>; // Threads may outlive destructors.
    const std::lock_guard lock(mutex);
    auto found = plans.find(size);
    if (found == plans.end())
        found = plans.emplace(size, ScrambledFft(size)).first;
    return &found->second;
}

ScrambledFft::ScrambledFft(int size)
    : count_(size / lanes), twiddles_(3 * count_ / 2), between_(count_), lane_signs_{},
      vector_times_(count_), lane_times_{} {
    for (int count = count_; count >= 4; count /= 4)
        for (int j = 0; j < count / 4; ++j)
            for (int i = 1; i < 4; ++i)
                twiddles_[3 * (count / 4 + j) + i - 1] =
                    turned(double(j) * bit_reversed(i, 4) / count);
    const auto set = [](Vector& vector, int lane, Complex value) {
        vector.re[lane] = value.real();
        vector.im[lane] = value.imag();
    };
    for (int index = 0; index < count_; ++index) {
        const int sample = bit_reversed(index, count_);
        vector_times_[index] = float((sample - (size - 1) / 2.0) / size);
        for (int lane = 0; lane < lanes; ++lane)
            set(between_[index], lane, turned(double(sample) * lane / size));
    }
    for (int lane = 0; lane < lanes; ++lane) {
        lane_times_[lane] = float(bit_reversed(lane, lanes)) / lanes;
        for (int half = 1; half < lanes; half *= 2) {
            lane_signs_[half][lane] = lane & half ? -1 : 1;
            set(lane_twiddles_[half], lane, turned(lane & half ? 0.5 * (lane % half) / half : 0));
        }
    }
}

template <int Half>
ICI_INLINE Complexes ScrambledFft::split_lanes(Vector v) const {
    v = across<Half>(v, lane_signs_[Half]);
    if constexpr (Half > 1)
        v = split_lanes<Half / 2>(v * lane_twiddles_[Half]);
    return v;
}

template <int Half>
ICI_INLINE Complexes ScrambledFft::merge_lanes(Vector v) const {
    if constexpr (Half > 1)
        v = times_conj(merge_lanes<Half / 2>(v), lane_twiddles_[Half]);
    return across<Half>(v, lane_signs_[Half]);
}

template <bool Splits>
void ScrambledFft::stage(Vector* data, int count, int length) const {
    const auto butterfly = [](Vector* at, int step, auto... twiddles)
                               __attribute__((always_inline)) {
                                   Vector v[4] = {at[0], at[step], at[2 * step], at[3 * step]};
                                   Splits ? split(v, twiddles...) : merge(v, twiddles...);
                                   for (int i = 0; i < 4; ++i)
                                       at[i * step] = v[i];
                               };
    const Complex* twiddles = twiddles_of(length);
    for (Vector* run = data; run < data + count; run += length) {
        butterfly(run, length / 4);
        for (int j = 1; j < length / 4; ++j)
            butterfly(run + j, length / 4, twiddles + 3 * j);
    }
}

// The longest run of vectors that is taken stage by stage: 16 kB.
constexpr int in_cache = 16384 / sizeof(Complexes);

void ScrambledFft::descend(Vector* data, int first, int count, Vector* samples, bool add) const {
    if (count > in_cache) {
        stage<true>(data + first, count, count);
        for (int i = 0; i < 4; ++i)
            descend(data, first + i * count / 4, count / 4, samples, add);
        return;
    }
    int length = count;
    for (; length >= 4; length /= 4)
        stage<true>(data + first, count, length);
    const float scale = 1.0f / (count_ * lanes);
    const auto finish = [&](int index, Vector v) __attribute__((always_inline)) {
        v = split_lanes<lanes / 2>(v * between_[index]) * scale;
        samples[index] = (add ? samples[index] + v : v) * (lane_times_ + vector_times_[index]);
    };
    for (int index = first; index < first + count; index += 2) {
        const Vector a = data[index], b = data[index + 1];
        finish(index, length == 2 ? a + b : a);
        finish(index + 1, length == 2 ? a - b : b);
    }
}

void ScrambledFft::ascend(Vector* data, int first, int count, const Vector* samples,
                          int power) const {
    if (count > in_cache) {
        for (int i = 0; i < 4; ++i)
            ascend(data, first + i * count / 4, count / 4, samples, power);
        return stage<false>(data + first, count, count);
    }
    const bool pairs = __builtin_ctz(count) % 2;
    const auto start = [&](int index) __attribute__((always_inline)) {
        Vector v = samples[index];
        for (int p = 0; p < power; ++p)
            v = v * (lane_times_ + vector_times_[index]);
        return times_conj(merge_lanes<lanes / 2>(v), between_[index]);
    };
    for (int index = first; index < first + count; index += 2) {
        const Vector a = start(index), b = start(index + 1);
        data[index] = pairs ? a + b : a;
        data[index + 1] = pairs ? a - b : b;
    }
    for (int length = pairs ? 8 : 4; length <= count; length *= 4)
        stage<false>(data + first, count, length);
}

} // namespace gr::ici
