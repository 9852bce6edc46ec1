// Scratch arrays for kernels that need many of them.
#pragma once

#include <gnuradio/ici/core/types.h>

namespace gr::ici {

// Lends arrays from a stack that the thread keeps, and takes them back when it goes out of scope.
// A later borrower gets the same memory, still in cache. Only the newest workspace may lend.
class Workspace {
public:
    Workspace() : stack_(stack()), first_(stack_.lent) {}
    ~Workspace() { stack_.lent = first_; }
    Workspace(const Workspace&) = delete;
    Workspace& operator=(const Workspace&) = delete;

    // Aligned for FFTW, and not cleared.
    template <typename T>
    T* get(std::size_t count) {
        if (stack_.lent == stack_.arrays.size())
            stack_.arrays.emplace_back();
        // Arrays that start alike within a page compete for the same cache sets; that alone slows
        // an FFT by 15 %.
        const std::size_t stagger = stack_.lent * 9 * 64 % 4096;
        std::byte* bytes = stack_.arrays[stack_.lent++].get(stagger + count * sizeof(T));
        return reinterpret_cast<T*>(bytes + stagger);
    }

private:
    struct Stack {
        std::vector<Scratch<std::byte>> arrays;
        std::size_t lent = 0;
    };
    static Stack& stack() {
        thread_local Stack stack;
        return stack;
    }

    Stack& stack_;
    std::size_t first_;
};

} // namespace gr::ici
