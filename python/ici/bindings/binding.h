// What every binding file needs: array types, shape checks, and a way to register itself.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <initializer_list>
#include <string>
#include <vector>

namespace gr::ici::bindings {

namespace py = pybind11;
using namespace py::literals;

// An array that a kernel reads; converted if its type or layout differs.
template <typename T>
using Input = py::array_t<T, py::array::c_style | py::array::forcecast>;

// An array that a kernel writes. Bind it with .noconvert(), or the result would go to a copy.
template <typename T>
using Output = py::array_t<T, py::array::c_style>;

constexpr py::ssize_t any = -1;

// Raises ValueError unless the array has this shape; `any` matches every length.
inline void require_shape(const py::array& array, const char* name,
                          std::initializer_list<py::ssize_t> shape) {
    bool fits = array.ndim() == py::ssize_t(shape.size());
    std::string wanted;
    py::ssize_t axis = 0;
    for (const py::ssize_t length : shape) {
        fits = fits && (length == any || array.shape(axis) == length);
        wanted += (axis++ ? ", " : "") + (length == any ? "any" : std::to_string(length));
    }
    if (!fits)
        throw py::value_error(std::string(name) + " must have shape (" + wanted + "), not " +
                              std::string(py::str(array.attr("shape"))));
}

// Raises ValueError with this message unless the condition holds.
inline void require(bool condition, const char* message) {
    if (!condition)
        throw py::value_error(message);
}

// `static Registration name([](py::module_& module) { ... });` adds a file's bindings to the
// module. Bind classes with py::module_local(): one process may load several builds.
struct Registration {
    using Binder = void (*)(py::module_&);

    explicit Registration(Binder binder) { binders().push_back(binder); }

    static std::vector<Binder>& binders() {
        static std::vector<Binder> all;
        return all;
    }
};

} // namespace gr::ici::bindings
