// What the binding files share: array views, and running the core without Python's lock.
//
// The module is private. Its callers in the package check shapes and values before they get here.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <optional>

#include "bindings/interpreter.hpp"
#include "core/pairs/factors.hpp"
#include "core/pairs/grouping.hpp"

namespace unshuffle {

namespace py = pybind11;

template <class T>
using Packed = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Array = Packed<double>;
using AnyLayout = py::array_t<double, py::array::forcecast>;
using SideArrays = std::tuple<Array, Array, Array>;
using GroupArrays = std::pair<Packed<Id>, Packed<std::int64_t>>;

template <class T>
Table<const T> view(const Packed<T>& array) {
  return {array.data(), array.shape(0), array.shape(1)};
}
template <class T>
Table<T> writable(Packed<T>& array) {
  return {array.mutable_data(), array.shape(0), array.shape(1)};
}
inline Strided strided(const py::array& array) {
  constexpr Index kSize = sizeof(double);
  return {static_cast<const double*>(array.data()), array.strides(0) / kSize,
          array.strides(1) / kSize};
}
inline const double* data_or_null(const std::optional<Array>& array) {
  return array ? array->data() : nullptr;
}
inline Side view(const SideArrays& side) {
  return {view(std::get<0>(side)), std::get<1>(side).data(), view(std::get<2>(side))};
}
inline Grouping view(const GroupArrays& groups) {
  return {groups.first.data(), groups.second.data(), groups.second.size() - 1};
}

template <class T>
Packed<T> filled(std::initializer_list<Index> shape, T value) {
  Packed<T> array{std::vector<Index>(shape)};
  std::fill_n(array.mutable_data(), array.size(), value);
  return array;
}

// Runs task(context) with the lock released, as the package's `Runtime` object directs. The lock is
// taken back now and then only where there is something to do: a Ctrl-C to look for, which only the
// main thread gets, or progress to report.
template <class Task>
void run_core(py::handle runtime, Task task) {
  const py::object report = runtime.attr("report");
  const int threads = runtime.attr("threads").cast<int>();
  const bool attends = !report.is_none() || runtime.attr("gets_signals").cast<bool>();
  Unlocked unlocked;
  Context context(threads, [&](double done) {
    Unlocked::stop_if_exiting();
    if (attends) unlocked.attend(report, done);
  });
  task(context);
}

void bind_answer(py::module_& module);
void bind_assignment(py::module_& module);
void bind_batch(py::module_& module);
void bind_cox(py::module_& module);
void bind_crossfit(py::module_& module);
void bind_small_calls(py::module_& module);
void bind_glm(py::module_& module);
void bind_irls(py::module_& module);
void bind_fit(py::module_& module);
void bind_links(py::module_& module);
void bind_mixtures(py::module_& module);
void bind_sandwich(py::module_& module);

}  // namespace unshuffle
