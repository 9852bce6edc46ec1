# Serves both `pip install .` (scikit-build-core sets SKBUILD) and `cmake && make install`.
cmake_minimum_required(VERSION 3.18)
project(gr-ici LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

if(SKBUILD_STATE STREQUAL "editable")
  message(FATAL_ERROR "An editable install would hide GNU Radio's own `gnuradio` package. "
                      "Use `pip install .`, or scripts/run, which rebuilds what changed.")
endif()
if(DEFINED ENV{CONDA_PREFIX})
  list(PREPEND CMAKE_PREFIX_PATH "$ENV{CONDA_PREFIX}")
elseif(NOT SKBUILD AND NOT Python_EXECUTABLE AND EXISTS /usr/bin/python3)
  # A distribution's GNU Radio runs only under its own Python, whatever comes first in PATH.
  set(Python_EXECUTABLE /usr/bin/python3)
endif()

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 2.9 CONFIG REQUIRED)
find_path(FFTW_INCLUDE_DIR fftw3.h REQUIRED)
find_library(FFTW_LIBRARY fftw3f REQUIRED)
find_library(FFTW_THREADS_LIBRARY fftw3f_threads REQUIRED)

if(SKBUILD)
  set(ICI_PYTHON_DIR .)
  set(ICI_DATA_DIR "${SKBUILD_DATA_DIR}/share")
else()
  execute_process(COMMAND "${Python_EXECUTABLE}" -c "import gnuradio.gr"
                  RESULT_VARIABLE no_gnuradio ERROR_QUIET)
  if(no_gnuradio)
    message(FATAL_ERROR "${Python_EXECUTABLE} cannot import GNU Radio. Install it, or name the "
                        "Python that has it with -DPython_EXECUTABLE=...")
  endif()
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c [[
import os, site, sys
prefix = os.path.join(sys.argv[1], "")
known = [path for path in site.getsitepackages() if path.startswith(prefix + "lib")]
print(os.path.relpath((known or site.getsitepackages([prefix]))[0], prefix))
]] "${CMAKE_INSTALL_PREFIX}"
    OUTPUT_VARIABLE ICI_PYTHON_DIR OUTPUT_STRIP_TRAILING_WHITESPACE)
  set(ICI_DATA_DIR share)
  configure_file(apps/gr-ici.in gr-ici @ONLY)
  install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/gr-ici" TYPE BIN)
endif()

file(GLOB kernel_sources CONFIGURE_DEPENDS lib/*.cc)
file(GLOB binding_sources CONFIGURE_DEPENDS python/ici/bindings/*.cc)
list(FILTER binding_sources EXCLUDE REGEX "/module\\.cc$")
include_directories(include "${FFTW_INCLUDE_DIR}")
add_compile_options(-Wall -Wextra -fno-math-errno)

add_library(bindings OBJECT ${binding_sources})
target_link_libraries(bindings PRIVATE pybind11::module)
target_compile_options(bindings PRIVATE -O1) # Slow to compile and never hot.

# The kernels are compiled once for each instruction set, each into a module of its own, so that
# no wide instruction can leak into the portable one. _kernels/__init__.py picks at run time.
function(add_kernels path)
  add_library(${path}_objects OBJECT ${kernel_sources})
  target_compile_options(${path}_objects PRIVATE ${ARGN})
  pybind11_add_module(${path} NO_EXTRAS python/ici/bindings/module.cc)
  target_compile_definitions(${path} PRIVATE ICI_MODULE_NAME=${path})
  target_compile_options(${path} PRIVATE -O1)
  target_link_libraries(${path} PRIVATE bindings ${path}_objects
                        "${FFTW_THREADS_LIBRARY}" "${FFTW_LIBRARY}")
  install(TARGETS ${path} DESTINATION "${ICI_PYTHON_DIR}/gnuradio/ici/_kernels")
endfunction()

add_kernels(portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_kernels(avx2 -mavx2 -mfma)
  add_kernels(avx512 -mavx512f -mavx512bw -mavx512dq -mavx512vl -mfma -mprefer-vector-width=512)
endif()

install(DIRECTORY python/ici DESTINATION "${ICI_PYTHON_DIR}/gnuradio"
        PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION "${ICI_DATA_DIR}/gnuradio/grc/blocks")
install(DIRECTORY examples/ DESTINATION "${ICI_DATA_DIR}/gnuradio/examples/ici")
