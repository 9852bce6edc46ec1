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
  if(no_gnuradio AND NOT CMAKE_CROSSCOMPILING)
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

file(GLOB_RECURSE kernel_sources CONFIGURE_DEPENDS lib/*.cc)
file(GLOB binding_sources CONFIGURE_DEPENDS python/ici/bindings/*.cc)
list(FILTER binding_sources EXCLUDE REGEX "/module\\.cc$")
include_directories(include lib "${FFTW_INCLUDE_DIR}")
add_compile_options(-Wall -Wextra -fno-math-errno)

# pybind11's templates take five times longer to compile file by file than all at once. Each file
# gets a namespace of its own, so their private names cannot clash.
file(GLOB binding_headers CONFIGURE_DEPENDS python/ici/bindings/*.h)
foreach(file IN LISTS binding_headers binding_sources)
  file(RELATIVE_PATH relative "${CMAKE_CURRENT_SOURCE_DIR}" "${file}")
  get_filename_component(name "${file}" NAME_WE)
  if(file IN_LIST binding_sources)
    string(APPEND all_bindings "#undef bindings\n#define bindings bindings::${name}_file\n")
  endif()
  string(APPEND all_bindings "#include \"${relative}\"\n")
endforeach()
file(CONFIGURE OUTPUT all_bindings.cc CONTENT "@all_bindings@" @ONLY)
add_library(bindings OBJECT "${CMAKE_CURRENT_BINARY_DIR}/all_bindings.cc")
target_include_directories(bindings PRIVATE .)
target_link_libraries(bindings PRIVATE pybind11::module)
target_compile_options(bindings PRIVATE -O1) # Slow to compile and never hot.

set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)

# add_module(TARGET PATH FLAGS...): a module that Python imports as PATH.
function(add_module target path)
  add_library(${target}_objects OBJECT EXCLUDE_FROM_ALL ${kernel_sources})
  target_compile_options(${target}_objects PRIVATE ${ARGN})
  pybind11_add_module(${target} NO_EXTRAS python/ici/bindings/module.cc)
  target_compile_definitions(${target} PRIVATE ICI_MODULE_NAME=${path})
  target_compile_options(${target} PRIVATE -O1)
  target_link_libraries(${target} PRIVATE bindings ${target}_objects
                        "${FFTW_THREADS_LIBRARY}" "${FFTW_LIBRARY}")
  set_target_properties(${target} PROPERTIES OUTPUT_NAME ${path})
endfunction()

# The kernels are compiled once for each instruction set, each into a module of its own, so that
# no wide instruction can leak into the portable one. _kernels/__init__.py picks at run time.
function(add_kernels path)
  add_module(${path} ${path} ${ARGN})
  install(TARGETS ${path} DESTINATION "${ICI_PYTHON_DIR}/gnuradio/ici/_kernels")

  # Built only by scripts/check-sanitizers. To compile faster, it shares the bindings and does not
  # force inlining.
  add_module(${path}_sanitized ${path} ${ARGN} ${sanitizers} -Og -g1 -UNDEBUG
             -Dalways_inline= -Dflatten=)
  target_link_options(${path}_sanitized PRIVATE ${sanitizers})
  set_target_properties(${path}_sanitized PROPERTIES
                        EXCLUDE_FROM_ALL ON LIBRARY_OUTPUT_DIRECTORY sanitized)
endfunction()

add_kernels(portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  # Or GCC copies vectors by halves, and loading a whole one must then wait for both.
  include(CheckCXXCompilerFlag)
  check_cxx_compiler_flag(-mmove-max=256 ICI_HAS_MOVE_MAX)
  if(ICI_HAS_MOVE_MAX)
    set(moves_256 -mmove-max=256 -mstore-max=256)
    set(moves_512 -mmove-max=512 -mstore-max=512)
  endif()
  add_kernels(avx2 -mavx2 -mfma ${moves_256})
  add_kernels(avx512 -mavx512f -mavx512bw -mavx512dq -mavx512vl -mfma -mprefer-vector-width=512
              ${moves_512})
endif()

install(DIRECTORY python/ici DESTINATION "${ICI_PYTHON_DIR}/gnuradio"
        PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION "${ICI_DATA_DIR}/gnuradio/grc/blocks")
install(DIRECTORY examples/ DESTINATION "${ICI_DATA_DIR}/gnuradio/examples/ici")
