cmake_minimum_required(VERSION 3.21)
project(pyrecon LANGUAGES CXX)

option(PYRECON_WERROR "Treat compiler warnings as errors" OFF)
option(PYRECON_SANITIZE "Only this processor's kernels, with address and undefined-behaviour checks" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(OpenMP REQUIRED)
add_subdirectory(third_party)

add_library(settings INTERFACE)
target_include_directories(settings INTERFACE cpp)
# Multiply-adds are fused only where the source says so: a weight must round the same way in a
# projection and in its transpose.
target_compile_options(settings INTERFACE -Wall -Wextra -ffp-contract=off -fno-math-errno
                                          $<$<BOOL:${PYRECON_WERROR}>:-Werror>)

# Compiled once for each instruction set, in a namespace of that name.
set(kernel_sources
    cpp/kernels.cpp
    cpp/endoscopy/ray_caster.cpp
    cpp/intervals/extremes.cpp
    cpp/priors/priors.cpp
    cpp/projection/blobs/engine.cpp
    cpp/projection/blobs/sampling.cpp
    cpp/projection/events/engine.cpp
    cpp/projection/fourier/engine.cpp
    cpp/projection/fourier/gridding.cpp
    cpp/projection/mirror/engine.cpp
    cpp/projection/packing.cpp
    cpp/projection/ellipsoids/panel_scan.cpp
    cpp/projection/planar/engine.cpp
    cpp/projection/ray/engine.cpp
    cpp/projection/scattered/scattered.cpp
    cpp/projection/shear/engine.cpp
    cpp/projection/sheet/engine.cpp
    cpp/projection/tiles.cpp
    cpp/projection/upright/engine.cpp
    cpp/solvers/batch.cpp
    cpp/solvers/emission.cpp
    cpp/solvers/extreme_values.cpp
    cpp/solvers/filtered_back.cpp
    cpp/solvers/gem.cpp
    cpp/solvers/helical_back.cpp
    cpp/solvers/rectify.cpp
    cpp/solvers/row_filter.cpp)

set(common_headers <algorithm> <array> <cmath> <functional> <memory> <stdexcept> <vector>)

set(levels baseline)
if(PYRECON_SANITIZE)
  set(flags_baseline -march=native)
  # The checks that are left out are slow to compile, and a bad access is caught without them.
  set(checks -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
             -fno-sanitize=vptr,null,object-size,pointer-overflow)
  target_compile_options(settings INTERFACE ${checks} -Og -fno-inline -g1)
  target_compile_definitions(settings INTERFACE _GLIBCXX_ASSERTIONS)
  target_link_options(settings INTERFACE ${checks})
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  list(APPEND levels avx2 avx512)
  target_compile_definitions(settings INTERFACE PYRECON_X86_LEVELS)
  set(flags_baseline -O2)  # few processors need this level, and it then builds a fifth faster
endif()
set(flags_avx2 -mavx2 -mfma)
set(flags_avx512 -mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma)

# Levels are linked from the lowest up, without link-time optimization. Of an inline function that
# several levels share, the linker then keeps the copy that runs everywhere.
foreach(level IN LISTS levels)
  add_library(kernels_${level} STATIC ${kernel_sources})
  # Segmentation follows scattered spels, and is slower on 16 lanes: AVX-512 borrows AVX2's.
  if(NOT level STREQUAL avx512)
    set(narrow_level ${level})
    target_sources(kernels_${level} PRIVATE cpp/segmentation/lattice.cpp)
  endif()
  target_compile_definitions(kernels_${level} PRIVATE PYRECON_LEVEL=${level}
                                                      PYRECON_NARROW_LEVEL=${narrow_level})
  target_compile_options(kernels_${level} PRIVATE ${flags_${level}})
  if(level STREQUAL avx512)  # GCC forgets simd.hpp's pragmas once it is precompiled
    target_compile_options(kernels_${level} PRIVATE
                           "$<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized;-Wno-maybe-uninitialized>")
  endif()
  # GCC would put interleaved chains of operations back one after another.
  target_compile_options(kernels_${level} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fno-tree-ter>)
  target_link_libraries(kernels_${level} PRIVATE settings)
  target_precompile_headers(kernels_${level} PRIVATE ${common_headers} cpp/core/simd.hpp)
  list(APPEND kernel_libraries kernels_${level})
endforeach()

add_library(bindings OBJECT
    cpp/bindings/blobs.cpp
    cpp/bindings/core.cpp
    cpp/bindings/emission.cpp
    cpp/bindings/endoscopy.cpp
    cpp/bindings/intervals.cpp
    cpp/bindings/priors.cpp
    cpp/bindings/projection.cpp
    cpp/bindings/segmentation.cpp
    cpp/bindings/solvers.cpp
    cpp/bindings/vessels.cpp)
# They only pass arguments on, and pybind11's templates take long to compile: so as one, and lightly.
set_target_properties(bindings PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
add_library(light INTERFACE)  # its flags come after those of `settings`
if(PYRECON_SANITIZE)
  target_compile_options(light INTERFACE -O0 -g0 -fno-sanitize=alignment,nonnull-attribute
                                         --param=asan-stack=0 --param=asan-globals=0)
else()
  target_compile_options(light INTERFACE -O1)
endif()
target_link_libraries(bindings PRIVATE settings light eigen pybind11::module)

pybind11_add_module(_core NO_EXTRAS
    cpp/core/dispatch.cpp
    cpp/core/parallel.cpp
    cpp/endoscopy/distance.cpp
    cpp/projection/beam.cpp
    cpp/projection/ellipsoids/ellipsoids.cpp
    cpp/projection/mirror/symmetries.cpp
    cpp/projection/upright/detector.cpp
    cpp/segmentation/graph.cpp)
target_link_libraries(_core PRIVATE bindings settings eigen OpenMP::OpenMP_CXX ${kernel_libraries})
install(TARGETS _core DESTINATION pyrecon)
