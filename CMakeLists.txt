cmake_minimum_required(VERSION 3.20)
project(unshuffle LANGUAGES C CXX)

option(UNSHUFFLE_STRICT "Turn compiler warnings into errors" OFF)
option(UNSHUFFLE_CORE_TESTS "Build the core's own tests in place of the Python modules" OFF)
option(UNSHUFFLE_UNITY "Compile each folder as one unit, which halves a build from scratch" ON)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "unshuffle's kernels use vector extensions: build with GCC or Clang. On "
                      "Windows, put MinGW-w64 on the PATH and set CMAKE_GENERATOR=Ninja.")
endif()

if(MINGW)
  add_link_options(-static) # the compiler's own libraries, which Windows does not have
  # GCC would trust the registers that its own copy of an inline function uses, and the linker may
  # take another unit's copy.
  add_compile_options($<$<CXX_COMPILER_ID:GNU>:-fno-ipa-ra>)
endif()

function(configure target)
  target_include_directories(${target} PRIVATE cpp)
  # Nothing reads errno or the floating-point flags, and loops vectorise only if they may be ignored.
  target_compile_options(${target} PRIVATE -fno-math-errno -fno-trapping-math)
  # In one unit, GCC takes each file for a header, and its constants are in scope in the next.
  if(UNSHUFFLE_UNITY)
    target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
  elseif(UNSHUFFLE_STRICT)
    target_compile_options(${target} PRIVATE -Wshadow)
  endif()
  if(UNSHUFFLE_STRICT)
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic -Wconversion
                                             -Wno-sign-conversion -Werror)
  endif()
endfunction()

find_package(Threads REQUIRED)
file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS cpp/core/*.cpp)
list(FILTER core_sources EXCLUDE REGEX "simd/kernels.cpp$")
add_library(core STATIC ${core_sources})
target_link_libraries(core PUBLIC Threads::Threads)
configure(core)
set_target_properties(core PROPERTIES UNITY_BUILD ${UNSHUFFLE_UNITY} UNITY_BUILD_MODE GROUP)
foreach(source ${core_sources})
  string(REGEX REPLACE ".*/cpp/core/([a-z]+).*" "\\1" folder ${source})
  set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
endforeach()

# One source, compiled for each instruction set and chosen at run time. Link-time optimisation
# stays off, or AVX instructions could be inlined into baseline code.
function(add_kernels name)
  add_library(${name} OBJECT cpp/core/simd/kernels.cpp)
  target_compile_definitions(${name} PRIVATE UNSHUFFLE_KERNELS=${name})
  target_compile_options(${name} PRIVATE -ffp-contract=fast -fno-lto ${ARGN})
  if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC spills 32-byte vectors with aligned moves, to a stack that Windows aligns to only 16 (its
    # bug 54412). The assembler writes the unaligned moves, which are as fast.
    target_compile_options(${name} PRIVATE -Wa,-muse-unaligned-vector-move)
  endif()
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
python_add_library(_core MODULE WITH_SOABI ${binding_sources})
target_link_libraries(_core PRIVATE core pybind11::headers)
configure(_core)
set_target_properties(_core PROPERTIES UNITY_BUILD ${UNSHUFFLE_UNITY} UNITY_BUILD_BATCH_SIZE 0)
# Optimising pybind11's templates fully is slow, and most bindings only hand arrays on. The price
# is about 4% on the smallest assignments, which small_calls.cpp answers.
target_compile_options(_core PRIVATE $<$<CONFIG:Release>:-O1>)

set(bridge ${CMAKE_CURRENT_SOURCE_DIR}/cpp/bindings/blas_bridge.pyx)
add_custom_command(
  OUTPUT _blas.c
  COMMAND Python::Interpreter -m cython --module-name unshuffle._blas ${bridge} -o _blas.c
  DEPENDS ${bridge})
python_add_library(_blas MODULE WITH_SOABI _blas.c)
if(MINGW) # Python's headers work this out only for MSVC
  set_property(TARGET _core _blas APPEND PROPERTY COMPILE_DEFINITIONS MS_WIN64)
endif()

install(TARGETS _core _blas LIBRARY DESTINATION unshuffle)
