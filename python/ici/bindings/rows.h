// For kernels that work on chosen rows of arrays that hold one OFDM symbol a row.
#pragma once

#include "binding.h"

#include <gnuradio/ici/core/parallel.h>

namespace gr::ici::bindings {

using Rows = Input<std::int64_t>;

// Calls job(index, row) for each of the rows, on two threads and without the GIL.
template <typename Job>
void for_each_row(const Rows& rows, py::ssize_t row_count, Job job) {
    require_shape(rows, "rows", {any});
    const std::int64_t* chosen = rows.data();
    for (py::ssize_t i = 0; i < rows.size(); ++i)
        require(chosen[i] >= 0 && chosen[i] < row_count, "a row lies outside the arrays");
    const int count = rows.size();
    py::gil_scoped_release released;
    const auto order = order_by_thread(count, [=](int index) { return chosen[index]; });
    parallel_for(count, [&](int turn) { job(py::ssize_t(order[turn]), chosen[order[turn]]); });
}

// A table's lines repeat.
template <typename T>
const T* line_for(const Input<T>& table, py::ssize_t row) {
    return table.data() + row % table.shape(0) * table.shape(1);
}

inline void require_table(const py::array& table, const char* name, py::ssize_t length) {
    require_shape(table, name, {any, length});
    require(table.shape(0) > 0, "a table needs at least one line");
}

} // namespace gr::ici::bindings
