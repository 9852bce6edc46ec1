// Types that all kernels share.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <new>
#include <vector>

namespace gr::ici {

using Complex = std::complex<float>;

constexpr double pi = 3.14159265358979323846;

// Allocates on cache lines, which suits FFTW and the widest vectors.
template <typename T>
struct AlignedAllocator {
    using value_type = T;
    static constexpr std::align_val_t alignment{64};

    AlignedAllocator() = default;
    template <typename U>
    AlignedAllocator(const AlignedAllocator<U>&) {}

    T* allocate(std::size_t count) {
        return static_cast<T*>(::operator new(count * sizeof(T), alignment));
    }
    void deallocate(T* data, std::size_t) { ::operator delete(data, alignment); }
    bool operator==(const AlignedAllocator&) const { return true; }
    bool operator!=(const AlignedAllocator&) const { return false; }
};

template <typename T>
using AlignedVector = std::vector<T, AlignedAllocator<T>>;

// Working memory that only grows. Declared thread_local, it makes a kernel reentrant and free of
// allocation in steady state.
template <typename T>
class Scratch {
public:
    T* get(std::size_t count) {
        if (storage_.size() < count)
            storage_.resize(count);
        return storage_.data();
    }

private:
    AlignedVector<T> storage_;
};

} // namespace gr::ici
