#include <gnuradio/ici/core/parallel.h>

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>
#include <utility>

#include <pthread.h>

namespace gr::ici {
namespace {

struct Batch {
    const std::function<void(int)>& job;
    int count;
    std::atomic<int> next{0};

    void drain() {
        for (int index; (index = next++) < count;)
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
            taken_->drain();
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

thread_local bool helper_wanted = true;

} // namespace

void use_helper_thread(bool wanted) {
    helper_wanted = wanted;
}

void parallel_for(int count, const std::function<void(int)>& job) {
    static const bool single_core = std::thread::hardware_concurrency() < 2;
    Batch batch{job, count};
    if (count < 2 || single_core || !helper_wanted)
        batch.drain();
    else
        Helper::get().share(batch);
}

} // namespace gr::ici
