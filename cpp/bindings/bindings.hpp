// What the binding files share. They check sizes, release the GIL and call; messages for users are
// the Python layer's job.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <stdexcept>
#include <string>

#include "core/memory.hpp"

namespace pyrecon::bindings {

namespace py = pybind11;

template <class T>
using Input = py::array_t<T, py::array::c_style>;

// Never converted, so that a result cannot land in a copy.
using Output = py::array;

inline void require(bool condition, const char* what) {
  if (!condition) throw std::invalid_argument(std::string("pyrecon._core: ") + what);
}

template <class T>
const T* read(const Input<T>& array, Index size) {
  require(array.size() == size, "an input has the wrong size");
  return array.data();
}

template <class T = float>
T* write(Output& array, Index size) {
  require(py::isinstance<Input<T>>(array) && array.size() == size,
          "an output has the wrong type, order or size");
  return static_cast<T*>(array.mutable_data());
}

// The value of an enumeration, whose names are listed in its order.
template <class Enum>
Enum named(const std::string& name, std::initializer_list<const char*> names) {
  const auto* const found = std::find(names.begin(), names.end(), name);
  require(found != names.end(), "no such name");
  return static_cast<Enum>(found - names.begin());
}

// An array of doubles as structs of doubles.
template <class Record>
Span<Record> records(const Input<double>& array) {
  constexpr Index kFields = sizeof(Record) / sizeof(double);
  require(array.size() % kFields == 0, "a table has the wrong number of columns");
  return {reinterpret_cast<const Record*>(array.data()), array.size() / kFields};
}

void bind_projection(py::module_& module);
void bind_blobs(py::module_& module);
void bind_segmentation(py::module_& module);
void bind_endoscopy(py::module_& module);
void bind_emission(py::module_& module);
void bind_intervals(py::module_& module);
void bind_priors(py::module_& module);
void bind_solvers(py::module_& module);
void bind_vessels(py::module_& module);

}  // namespace pyrecon::bindings
