// Many stored matrices in one call, side by side on the threads.
#include <mutex>
#include <string>

#include "bindings/bindings.hpp"
#include "bindings/stored.hpp"
#include "core/assignment/matrix.hpp"

namespace unshuffle {
namespace {

Vector<Stored> matrices_of(const py::object& costs) {
  Vector<Stored> matrices;
  if (py::isinstance<py::list>(costs)) {
    for (const py::handle matrix : costs) matrices.push_back(as_stored(matrix).value());
    return matrices;
  }
  const auto stack = py::reinterpret_borrow<py::array>(costs);
  const Entry entry = entry_of(stack.dtype()).value();
  for (Index k = 0; k < stack.shape(0); ++k) {
    matrices.push_back({static_cast<const char*>(stack.data()) + k * stack.strides(0), entry,
                        stack.shape(1), stack.shape(2), stack.strides(1), stack.strides(2)});
  }
  return matrices;
}

// Returns column_of, both duals and the chosen entries, each with all the matrices end to end; then
// the first matrix that has no solution, and why.
py::tuple solve_many(const py::object& costs, double sign, double limit, py::handle runtime) {
  const Vector<Stored> matrices = matrices_of(costs);
  Vector<Index> rows{0}, columns{0};
  double entries = 0;
  for (const Stored& matrix : matrices) {
    rows.push_back(rows.back() + matrix.rows);
    columns.push_back(columns.back() + matrix.columns);
    entries += static_cast<double>(matrix.rows * matrix.columns);
  }
  Packed<std::int64_t> column_of(rows.back());
  Array chosen(rows.back()), row_duals(rows.back()), column_duals(columns.back());
  const Assignment all{column_of.mutable_data(), row_duals.mutable_data(),
                       column_duals.mutable_data()};
  double* const picked = chosen.mutable_data();
  SolveOptions options;
  options.limit = limit;
  std::mutex mutex;
  std::pair<Index, std::string> failure{matrices.size(), ""};
  const auto solve = [&](Index k, Context& context) {
    const Assignment out{all.column_of + rows[k], all.row_duals + rows[k],
                         all.column_duals + columns[k]};
    try {
      solve_matrix(matrices[k], sign, options, out, context);
    } catch (const Unsolvable& error) {
      const std::lock_guard lock(mutex);
      if (k < failure.first) failure = {k, error.explained};
      return;
    }
    read_chosen(matrices[k], out.column_of, picked + rows[k]);
  };
  run_core(runtime, [&](Context& context) {
    constexpr Index kTasks = 1024;
    const Index each = ceil_div(matrices.size() + 1, kTasks);
    context.for_ranges(matrices.size(), each, 5 * entries, [&](Index begin, Index end) {
      for (Index k = begin; k < end; ++k) solve(k, context);
    });
  });
  return py::make_tuple(column_of, row_duals, column_duals, chosen, failure);
}

}  // namespace

void bind_batch(py::module_& module) { module.def("solve_many", solve_many); }

}  // namespace unshuffle
