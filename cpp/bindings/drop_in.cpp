// linear_sum_assignment. A 5 x 5 problem takes less time than one call of a Python function, so
// small float64 matrices are answered here, and every other call goes on to the Python version.
#include <string>

#include "bindings/bindings.hpp"
#include "core/assignment/matrix.hpp"
#include "core/assignment/small.hpp"
#include "core/runtime/scratch.hpp"

namespace unshuffle {
namespace {

// Below this many entries, releasing Python's lock would take longer than the solve.
constexpr Index kEntriesUnderLock = 400;

bool is_small_doubles(py::handle object) {
  static PyObject* const float64 = py::dtype::of<double>().release().ptr();
  if (Py_TYPE(object.ptr()) != py::detail::npy_api::get().PyArray_Type_) return false;
  const auto* array = py::detail::array_proxy(object.ptr());
  if (array->nd != 2 || array->descr != float64) return false;
  const auto [shorter, longer] = std::minmax(array->dimensions[0], array->dimensions[1]);
  return (array->flags & py::detail::npy_api::NPY_ARRAY_ALIGNED_) != 0 && shorter > 0 &&
         longer < (1 << 20) && is_small(shorter, longer);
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

PyObject* solve(const py::array& matrix, double sign) {
  const Index rows = matrix.shape(0), columns = matrix.shape(1);
  Scratch<std::int64_t> column_of(rows);
  Scratch<double> duals(rows + columns);
  const Strided entries = strided(matrix);
  {
    std::optional<Unlocked> unlocked;
    if (rows * columns > kEntriesUnderLock) unlocked.emplace();
    Context context;
    solve_matrix(entries, rows, columns, sign, {},
                 {column_of.data(), duals.data(), duals.data() + rows}, context);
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
    if (plain && PyBool_Check(maximize) && is_small_doubles(arguments[0])) {
      return solve(py::reinterpret_borrow<py::array>(arguments[0]), maximize == Py_True ? -1 : 1);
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
