// linear_sum_assignment. A 5 x 5 problem takes less time than one call of a Python function, so
// small arrays are answered here, and every other call goes on to the Python version.
#include <string>

#include "bindings/bindings.hpp"
#include "bindings/stored.hpp"
#include "core/assignment/matrix.hpp"
#include "core/runtime/scratch.hpp"

namespace unshuffle {
namespace {

// Below this many entries, releasing Python's lock would take longer than the solve.
constexpr Index kEntriesUnderLock = 400;

// Up to this many, a solve is over too soon to need threads, progress or Ctrl-C.
constexpr Index kMostEntries = 512 * 512;

std::optional<Stored> as_small_matrix(py::handle object) {
  if (Py_TYPE(object.ptr()) != py::detail::npy_api::get().PyArray_Type_) return std::nullopt;
  const auto matrix = as_stored(object);
  const bool small = matrix && std::max(matrix->rows, matrix->columns) <= kMostEntries &&
                     matrix->rows * matrix->columns <= kMostEntries;
  return small ? matrix : std::nullopt;
}

// py::array_t would allocate vectors for the shape and the strides.
py::array new_indices(Py_intptr_t length) {
  static PyObject* const int64 = py::dtype::of<std::int64_t>().release().ptr();
  const auto& numpy = py::detail::npy_api::get();
  Py_INCREF(int64);
  PyObject* array = numpy.PyArray_NewFromDescr_(numpy.PyArray_Type_, int64, 1, &length, nullptr,
                                                nullptr, 0, nullptr);
  if (array == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::array>(array);
}

PyObject* solve(const Stored& matrix, double sign) {
  const Index rows = matrix.rows, columns = matrix.columns;
  Scratch<std::int64_t> column_of(rows);
  Scratch<double> duals(rows + columns);
  {
    std::optional<Unlocked> unlocked;
    if (rows * columns > kEntriesUnderLock) unlocked.emplace();
    Context context;
    solve_matrix(matrix, sign, {}, {column_of.data(), duals.data(), duals.data() + rows}, context);
  }
  py::array first = new_indices(std::min(rows, columns));
  py::array second = new_indices(std::min(rows, columns));
  auto* row_out = static_cast<std::int64_t*>(first.mutable_data());
  auto* column_out = static_cast<std::int64_t*>(second.mutable_data());
  for (Index i = 0; i < rows; ++i) {
    if (column_of.data()[i] == kNone) continue;
    *row_out++ = i;
    *column_out++ = column_of.data()[i];
  }
  return PyTuple_Pack(2, first.ptr(), second.ptr());
}

PyObject* general_version = nullptr;

PyObject* call(PyObject*, PyObject* const* arguments, Py_ssize_t count, PyObject* names) {
  try {
    const Py_ssize_t named = names == nullptr ? 0 : PyTuple_GET_SIZE(names);
    const bool plain = count > 0 && count + named <= 2 &&
                       (named == 0 || PyUnicode_CompareWithASCIIString(PyTuple_GET_ITEM(names, 0),
                                                                       "maximize") == 0);
    PyObject* maximize = plain && count + named == 2 ? arguments[1] : Py_False;
    if (plain && PyBool_Check(maximize)) {
      const auto matrix = as_small_matrix(arguments[0]);
      if (matrix) return solve(*matrix, maximize == Py_True ? -1 : 1);
    }
    return PyObject_Vectorcall(general_version, arguments, count, names);
  } catch (py::error_already_set& error) {
    error.restore();
  } catch (const std::bad_alloc&) {
    PyErr_NoMemory();
  } catch (const std::invalid_argument& error) {
    PyErr_SetString(PyExc_ValueError, error.what());
  }
  return nullptr;
}

}  // namespace

void bind_drop_in(py::module_& module) {
  module.def("with_short_cut", [](py::function general, std::string doc) {
    // The function outlives the module, so what it points to is never freed.
    const auto* kept = new std::string(std::move(doc));
    static PyMethodDef definition{"linear_sum_assignment",
                                  reinterpret_cast<PyCFunction>(reinterpret_cast<void (*)()>(call)),
                                  METH_FASTCALL | METH_KEYWORDS, nullptr};
    definition.ml_doc = kept->c_str();
    general_version = general.release().ptr();
    return py::reinterpret_steal<py::object>(
        PyCFunction_NewEx(&definition, nullptr, py::str("unshuffle").ptr()));
  });
}

}  // namespace unshuffle
