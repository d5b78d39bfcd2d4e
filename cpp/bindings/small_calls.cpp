// linear_sum_assignment and solve_assignment. A 5 x 5 problem takes less time than one call of a
// Python function, so small arrays with plain options are answered here, and every other call goes
// on to the Python version.
#include <string>

#include "bindings/answer.hpp"
#include "bindings/stored.hpp"
#include "core/assignment/matrix.hpp"

namespace unshuffle {
namespace {

// Below this many entries, releasing Python's lock would take a good part of the solve.
constexpr Index kEntriesUnderLock = 1600;

// Up to this many, a solve is over too soon to need threads, progress or Ctrl-C.
constexpr Index kMostEntries = 512 * 512;
constexpr double kLargestPrice = 1e290;  // as the Python version has it

std::optional<Stored> as_small_matrix(py::handle object) {
  if (Py_TYPE(object.ptr()) != py::detail::npy_api::get().PyArray_Type_) return std::nullopt;
  const auto matrix = as_stored(object);
  const bool small = matrix && std::max(matrix->rows, matrix->columns) <= kMostEntries &&
                     matrix->rows * matrix->columns <= kMostEntries;
  return small ? matrix : std::nullopt;
}

struct Call {
  double sign = 1;
  std::optional<double> price;

  // Each returns false for anything that the Python version must check or act on.
  bool take_maximize(PyObject* value) {
    sign = value == Py_True ? -1 : 1;
    return PyBool_Check(value);
  }

  bool take(PyObject* name, PyObject* value, bool with_proof) {
    const auto is = [&](const char* known) {
      return PyUnicode_CompareWithASCIIString(name, known) == 0;
    };
    int overflow = 0;
    const auto whole =
        PyLong_CheckExact(value) ? PyLong_AsLongLongAndOverflow(value, &overflow) : 0;
    if (overflow != 0) return false;
    if (with_proof && is("unmatched_cost")) {
      if (PyFloat_Check(value)) price = PyFloat_AS_DOUBLE(value);
      if (PyLong_CheckExact(value)) price = static_cast<double>(whole);
      return value == Py_None || (price && std::abs(*price) <= kLargestPrice);
    }
    if (is("maximize")) return take_maximize(value);
    if (is("n_threads")) return value == Py_None || whole > 0 || whole == -1;
    if (is("progress")) return value == Py_None || value == Py_False;
    return with_proof && value == Py_None && (is("capacity") || is("start"));
  }
};

PyObject* solve(const Stored& matrix, const Call& call, bool with_proof) {
  const Index rows = matrix.rows, columns = matrix.columns;
  Scratch<std::int64_t> column_of(rows);
  Scratch<double> numbers(2 * rows + columns);
  double* const chosen = numbers.data();
  const Assignment out{column_of.data(), chosen + rows, chosen + 2 * rows};
  {
    std::optional<Unlocked> unlocked;
    if (rows * columns > kEntriesUnderLock) unlocked.emplace();
    Context context;
    SolveOptions options;
    if (call.price) options.limit = 2 * call.sign * *call.price;
    solve_matrix(matrix, call.sign, options, out, context);
  }
  if (!with_proof) {
    const auto [first, second] = pairs_of(out.column_of, rows);
    return PyTuple_Pack(2, first.ptr(), second.ptr());
  }
  read_chosen(matrix, out.column_of, chosen);
  return state_answer({rows, columns, out.column_of, out.row_duals, out.column_duals, chosen,
                       nullptr, call.sign, call.price.value_or(0)})
      .release()
      .ptr();
}

template <bool kWithProof>
PyObject* general_version = nullptr;

template <bool kWithProof>
PyObject* answer(PyObject*, PyObject* const* arguments, Py_ssize_t count, PyObject* names) {
  try {
    const Py_ssize_t named = names == nullptr ? 0 : PyTuple_GET_SIZE(names);
    Call call;
    bool plain = count == 1 || (!kWithProof && count == 2 && call.take_maximize(arguments[1]));
    for (Py_ssize_t k = 0; plain && k < named; ++k) {
      PyObject* const name = PyTuple_GET_ITEM(names, k);
      plain = call.take(name, arguments[count + k], kWithProof) &&
              (count == 1 || PyUnicode_CompareWithASCIIString(name, "maximize") != 0);
    }
    if (const auto matrix = plain ? as_small_matrix(arguments[0]) : std::nullopt)
      return solve(*matrix, call, kWithProof);
    return PyObject_Vectorcall(general_version<kWithProof>, arguments, count, names);
  } catch (py::error_already_set& error) {
    error.restore();
  } catch (const std::bad_alloc&) {
    PyErr_NoMemory();
  } catch (const Unsolvable& error) {
    PyErr_SetString(PyExc_ValueError, kWithProof ? error.explained.c_str() : error.what());
  }
  return nullptr;
}

template <bool kWithProof>
py::object with_short_cut(py::function general, std::string doc) {
  // The function outlives the module, so what it points to is never freed.
  const auto* kept = new std::string(std::move(doc));
  static PyMethodDef definition{
      kWithProof ? "solve_assignment" : "linear_sum_assignment",
      reinterpret_cast<PyCFunction>(reinterpret_cast<void (*)()>(answer<kWithProof>)),
      METH_FASTCALL | METH_KEYWORDS, nullptr};
  definition.ml_doc = kept->c_str();
  general_version<kWithProof> = general.release().ptr();
  return py::reinterpret_steal<py::object>(
      PyCFunction_NewEx(&definition, nullptr, py::str("unshuffle").ptr()));
}

}  // namespace

void bind_small_calls(py::module_& module) {
  module.def("quick_pairs", with_short_cut<false>);
  module.def("quick_assignment", with_short_cut<true>);
}

}  // namespace unshuffle
