#include "bindings/bindings.hpp"
#include "bindings/stored.hpp"
#include "core/assignment/blocks.hpp"
#include "core/assignment/matrix.hpp"
#include "core/assignment/sources/adjusted_costs.hpp"
#include "core/assignment/sources/sparse_costs.hpp"

namespace unshuffle {
namespace {

// Runs solve(out, context) and returns (column_of, row_duals, column_duals, effort).
template <class Solve>
py::tuple solved(Index rows, Index columns, py::handle runtime, Solve solve) {
  auto column_of = filled<std::int64_t>({rows}, kNone);
  auto row_duals = filled({rows}, 0.0), column_duals = filled({columns}, 0.0);
  const Assignment out{column_of.mutable_data(), row_duals.mutable_data(),
                       column_duals.mutable_data()};
  Effort effort;
  run_core(runtime, [&](Context& context) { effort = solve(out, context); });
  py::list routes;
  for (std::size_t k = 0; k < std::size(kRouteNames); ++k) {
    if (effort.routes >> k & 1) routes.append(kRouteNames[k]);
  }
  return py::make_tuple(column_of, row_duals, column_duals,
                        py::make_tuple(effort.scans, effort.bids, effort.steps, routes));
}

py::tuple dense(const py::array& matrix, double sign, bool always_auction, py::handle runtime) {
  const Stored entries = as_stored(matrix).value();
  return solved(entries.rows, entries.columns, runtime, [&](Assignment out, Context& context) {
    return solve_matrix(entries, sign, {nullptr, always_auction}, out, context);
  });
}

py::tuple factored(const SideArrays& left, const SideArrays& right, const GroupArrays& rows,
                   const GroupArrays& columns, const std::optional<Array>& prices,
                   bool always_auction, py::handle runtime) {
  const Side y = view(left), x = view(right);
  return solved(y.rows(), x.rows(), runtime, [&](Assignment out, Context& context) {
    return solve_blocks(y, x, view(rows), view(columns), {data_or_null(prices), always_auction},
                        out, context);
  });
}

// With a finite limit, the columns go on with one for each row to stay out.
py::tuple sparse(const Packed<std::int64_t>& starts, const Packed<Id>& listed, const Array& entries,
                 Index columns, double sign, double limit, py::handle runtime) {
  const SparseMatrix matrix{starts.data(), listed.data(), entries.data(), starts.size() - 1,
                            columns};
  const SparseCosts source(matrix, sign, limit);
  return solved(source.rows, source.columns, runtime, [&](Assignment out, Context& context) {
    return solve_assignment(source, {}, out, context);
  });
}

py::tuple adjusted(const SideArrays& left, const SideArrays& right, const GroupArrays& listed,
                   const Array& amounts, const std::optional<Array>& prices, py::handle runtime) {
  const AdjustedCosts source(view(left), view(right), view(listed), amounts.data());
  return solved(source.rows, source.columns, runtime, [&](Assignment out, Context& context) {
    return solve_assignment(source, {data_or_null(prices), false}, out, context);
  });
}

Array expand(const SideArrays& left, const SideArrays& right, py::handle runtime) {
  const Side y = view(left), x = view(right);
  Array matrix({y.rows(), x.rows()});
  const Table<double> out = writable(matrix);
  run_core(runtime, [&](Context& context) {
    context.for_ranges(out.rows, 32, static_cast<double>(out.rows * out.columns),
                       [&](Index begin, Index end) { fill_costs(y, begin, end, x, out[begin]); });
  });
  return matrix;
}

}  // namespace

void bind_assignment(py::module_& module) {
  module.def("solve_dense", dense);
  module.def("solve_factored", factored);
  module.def("solve_sparse", sparse);
  module.def("solve_adjusted", adjusted);
  module.def("expand", expand);
}

}  // namespace unshuffle
