// A large array of zeros that costs neither time nor memory until it is used.
#pragma once

#include <cstddef>
#include <new>

#include <sys/mman.h>

namespace gr::ici {

template <typename T>
class ZeroPages {
public:
    // One that is often `sparse`, with only a few rows in use, keeps to small pages.
    explicit ZeroPages(std::size_t size, [[maybe_unused]] bool sparse = false) : size_(size) {
        void* pages = mmap(nullptr, size * sizeof(T), PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (pages == MAP_FAILED)
            throw std::bad_alloc();
#if defined(MADV_HUGEPAGE)
        if (!sparse)
            madvise(pages, size * sizeof(T), MADV_HUGEPAGE); // Fewer faults, and fewer misses.
#endif
        data_ = static_cast<T*>(pages);
    }
    ~ZeroPages() { munmap(data_, size_ * sizeof(T)); }
    ZeroPages(const ZeroPages&) = delete;
    ZeroPages& operator=(const ZeroPages&) = delete;

    T* data() const { return data_; }
    std::size_t size() const { return size_; }
    T& operator[](std::size_t index) const { return data_[index]; }

private:
    T* data_;
    std::size_t size_;
};

} // namespace gr::ici
