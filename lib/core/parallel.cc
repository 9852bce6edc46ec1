#include <gnuradio/ici/core/parallel.h>

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <mutex>
#include <numeric>
#include <thread>
#include <utility>

#include <pthread.h>
#include <sched.h>

namespace gr::ici {
namespace {

struct Batch {
    const std::function<void(int)>& job;
    int count;
    std::atomic<int> taken{0};

    void drain(bool backwards = false) {
        for (int index = backwards ? count - 1 : 0; taken++ < count; index += backwards ? -1 : 1)
            job(index);
    }
};

class Helper {
public:
    // Never destroyed, since its thread never ends. A forked child starts its own.
    static Helper& get() {
        static Helper* helper =
            (pthread_atfork(nullptr, nullptr, [] { helper = new Helper; }), new Helper);
        return *helper;
    }

    void share(Batch& batch) {
        std::unique_lock lock(mutex_);
        if (!std::exchange(started_, true))
            std::thread([this] { serve(); }).detach();
        if (!offered_)
            offered_ = &batch;
        lock.unlock();
        offer_made_.notify_one();
        batch.drain();
        lock.lock();
        if (offered_ == &batch)
            offered_ = nullptr;
        batch_left_.wait(lock, [&] { return taken_ != &batch; });
    }

private:
    [[noreturn]] void serve() {
        std::unique_lock lock(mutex_);
        while (true) {
            offer_made_.wait(lock, [&] { return offered_; });
            taken_ = std::exchange(offered_, nullptr);
            lock.unlock();
            taken_->drain(true);
            lock.lock();
            taken_ = nullptr;
            batch_left_.notify_all();
        }
    }

    std::mutex mutex_;
    std::condition_variable offer_made_, batch_left_;
    Batch* offered_ = nullptr;
    Batch* taken_ = nullptr;
    bool started_ = false;
};

int usable_cores() {
#if defined(CPU_COUNT)
    if (cpu_set_t allowed; sched_getaffinity(0, sizeof allowed, &allowed) == 0)
        return CPU_COUNT(&allowed);
#endif
    return std::thread::hardware_concurrency();
}

thread_local bool helper_wanted = true;

} // namespace

void use_helper_thread(bool wanted) {
    helper_wanted = wanted;
}

std::vector<int> order_by_thread(int count, const std::function<std::int64_t(int)>& row_of) {
    std::vector<int> order(count);
    std::iota(order.begin(), order.end(), 0);
    if (helper_wanted)
        std::stable_partition(order.begin(), order.end(),
                              [&](int i) { return row_of(i) % 2 == 0; });
    return order;
}

void parallel_for(int count, const std::function<void(int)>& job) {
    static const bool single_core = usable_cores() < 2;
    Batch batch{job, count};
    if (count < 2 || single_core || !helper_wanted)
        batch.drain();
    else
        Helper::get().share(batch);
}

} // namespace gr::ici
