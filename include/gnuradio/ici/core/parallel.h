// Shares a batch of independent jobs with one helper thread.
#pragma once

#include <functional>

namespace gr::ici {

// Runs job(0) to job(count - 1), in any order, and returns when all are done. Jobs must not
// throw. If the helper is busy or gets no processor, the caller does them all.
void parallel_for(int count, const std::function<void(int)>& job);

// Whether this thread's batches are shared; at first they are. Light work costs less on one core.
void use_helper_thread(bool wanted);

} // namespace gr::ici
