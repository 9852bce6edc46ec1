// The extension module. It is linked once for each instruction set, under that set's name.
#include "binding.h"

using namespace gr::ici::bindings;

static py::list supported_paths() {
    py::list paths;
    paths.append("portable");
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        paths.append("avx2");
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
        paths.append("avx512");
#endif
    return paths;
}

PYBIND11_MODULE(ICI_MODULE_NAME, module) {
    module.def("supported_paths", supported_paths);
    for (const auto binder : Registration::binders())
        binder(module);
}
