#include "bindings/answer.hpp"

#include "core/exact_sum.hpp"

namespace unshuffle {
namespace {

PyTypeObject* assignment_type = nullptr;  // never freed

// py::array_t would allocate vectors for the shape and the strides.
template <class T>
std::pair<py::array, T*> new_array(Py_intptr_t length) {
  static PyObject* const type = py::dtype::of<T>().release().ptr();
  const auto& numpy = py::detail::npy_api::get();
  Py_INCREF(type);
  PyObject* array = numpy.PyArray_NewFromDescr_(numpy.PyArray_Type_, type, 1, &length, nullptr,
                                                nullptr, 0, nullptr);
  if (array == nullptr) throw py::error_already_set();
  return {py::reinterpret_steal<py::array>(array),
          reinterpret_cast<T*>(py::detail::array_proxy(array)->data)};
}

// The dataclass is frozen, so its fields are set as its own __init__ sets them.
py::object new_assignment(std::initializer_list<py::handle> values) {
  static PyObject* const names[] = {
      PyUnicode_InternFromString("rows"),      PyUnicode_InternFromString("cols"),
      PyUnicode_InternFromString("cost"),      PyUnicode_InternFromString("row_duals"),
      PyUnicode_InternFromString("col_duals"), PyUnicode_InternFromString("gap")};
  auto result = py::reinterpret_steal<py::object>(
      PyBaseObject_Type.tp_new(assignment_type, py::tuple().ptr(), nullptr));
  if (!result) throw py::error_already_set();
  PyObject* const* name = names;
  for (const py::handle value : values) {
    if (PyObject_GenericSetAttr(result.ptr(), *name++, value.ptr()) != 0)
      throw py::error_already_set();
  }
  return result;
}

}  // namespace

std::pair<py::array, py::array> pairs_of(const std::int64_t* column_of, Index rows) {
  const Index pairs = rows - std::count(column_of, column_of + rows, kNone);
  auto [first, row] = new_array<std::int64_t>(pairs);
  auto [second, column] = new_array<std::int64_t>(pairs);
  for (Index i = 0; i < rows; ++i) {
    if (column_of[i] != kNone) *row++ = i, *column++ = column_of[i];
  }
  return {std::move(first), std::move(second)};
}

py::object state_answer(const Solved& solved) {
  const auto [rows, columns, column_of, row_duals, column_duals, chosen, capacity, sign, price] =
      solved;
  LongSum gap{0};
  auto left_out = -2 * static_cast<double>(rows - std::count(column_of, column_of + rows, kNone));
  const auto restated = [&, sign = sign](const double* duals, Index count,
                                         const std::int64_t* weights) {
    auto [array, out] = new_array<double>(count);
    for (Index k = 0; k < count; ++k) {
      const double weight = weights ? static_cast<double>(weights[k]) : 1;
      gap.add((out[k] = sign * duals[k] + 0.0) * weight);
      left_out += weight;
    }
    return std::move(array);
  };
  const py::array of_rows = restated(row_duals, rows, nullptr);
  const py::array of_columns = restated(column_duals, columns, capacity);
  const double cost = exact_sum(chosen, rows, price * left_out);
  gap.add(-cost);
  const auto [paired_rows, paired_columns] = pairs_of(column_of, rows);
  return new_assignment({paired_rows, paired_columns, py::float_(cost), of_rows, of_columns,
                         py::float_(std::abs(gap.value()))});
}

void bind_answer(py::module_& module) {
  module.def("set_assignment_type", [](py::type type) {
    assignment_type = reinterpret_cast<PyTypeObject*>(type.release().ptr());
  });
  module.def("state_answer",
             [](const Packed<std::int64_t>& column_of, const Array& row_duals,
                const Array& column_duals, const Array& chosen,
                const std::optional<Packed<std::int64_t>>& capacity, double sign, double price) {
               return state_answer({row_duals.size(), column_duals.size(), column_of.data(),
                                    row_duals.data(), column_duals.data(), chosen.data(),
                                    capacity ? capacity->data() : nullptr, sign, price});
             });
}

}  // namespace unshuffle
