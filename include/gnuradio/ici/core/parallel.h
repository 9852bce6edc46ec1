// Shares a batch of independent jobs with one helper thread.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

namespace gr::ici {

// Runs job(0) to job(count - 1), and returns when all are done. Jobs must not throw. The caller
// begins with the first and the helper with the last, unless it is busy or gets no processor.
void parallel_for(int count, const std::function<void(int)>& job);

// An order for jobs on the rows row_of(0) to row_of(count - 1). It gives a thread the same rows in
// every step, since moving them between two cores' caches can take longer than the work.
std::vector<int> order_by_thread(int count, const std::function<std::int64_t(int)>& row_of);

// Whether this thread's batches are shared; at first they are. Light work costs less on one core.
void use_helper_thread(bool wanted);

} // namespace gr::ici
