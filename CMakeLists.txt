cmake_minimum_required(VERSION 3.20)
project(unshuffle LANGUAGES C CXX)

option(UNSHUFFLE_STRICT "Turn compiler warnings into errors" OFF)
option(UNSHUFFLE_CORE_TESTS "Build the core's own tests in place of the Python modules" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "unshuffle's kernels use vector extensions: build with GCC or Clang.")
endif()

function(configure target)
  target_include_directories(${target} PRIVATE cpp)
  # Nothing reads errno or the floating-point flags, and loops vectorise only if they may be ignored.
  target_compile_options(${target} PRIVATE -fno-math-errno -fno-trapping-math)
  if(UNSHUFFLE_STRICT)
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic -Wshadow -Wconversion
                                             -Wno-sign-conversion -Werror)
  endif()
endfunction()

find_package(Threads REQUIRED)
file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/core/*.cpp)
list(FILTER core_sources EXCLUDE REGEX "simd/kernels.cpp$")
add_library(core STATIC ${core_sources})
target_link_libraries(core PUBLIC Threads::Threads)
configure(core)

# One source, compiled for each instruction set and chosen at run time. Link-time optimisation
# stays off, or AVX instructions could be inlined into baseline code.
function(add_kernels name)
  add_library(${name} OBJECT cpp/core/simd/kernels.cpp)
  target_compile_definitions(${name} PRIVATE UNSHUFFLE_KERNELS=${name})
  target_compile_options(${name} PRIVATE -ffp-contract=fast -fno-lto ${ARGN})
  configure(${name})
  target_sources(core PRIVATE $<TARGET_OBJECTS:${name}>)
endfunction()

add_kernels(baseline_kernels)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  add_kernels(avx2_kernels -mavx2 -mfma)
  add_kernels(avx512_kernels -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl -mavx512bw)
  target_compile_definitions(core PRIVATE UNSHUFFLE_HAS_AVX)
endif()

if(UNSHUFFLE_CORE_TESTS)
  file(GLOB test_sources CONFIGURE_DEPENDS cpp/tests/*.cpp)
  add_executable(core_tests ${test_sources})
  target_link_libraries(core_tests PRIVATE core)
  configure(core_tests)
  return()
endif()

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)

file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
pybind11_add_module(_core NO_EXTRAS ${binding_sources})
target_link_libraries(_core PRIVATE core)
configure(_core)

set(bridge ${CMAKE_CURRENT_SOURCE_DIR}/cpp/bindings/blas_bridge.pyx)
add_custom_command(
  OUTPUT _blas.c
  COMMAND Python::Interpreter -m cython --module-name unshuffle._blas ${bridge} -o _blas.c
  DEPENDS ${bridge})
python_add_library(_blas MODULE WITH_SOABI _blas.c)

install(TARGETS _core _blas LIBRARY DESTINATION unshuffle)
