#include "bindings/bindings.hpp"
#include "core/assignment/adjusted_costs.hpp"
#include "core/assignment/blocks.hpp"
#include "core/assignment/matrix.hpp"
#include "core/assignment/sparse_costs.hpp"

namespace unshuffle {
namespace {

// Runs solve(out, context) and returns (column_of, row_duals, column_duals, effort).
template <class Solve>
py::tuple solved(Index rows, Index columns, py::handle runtime, Solve solve) {
  auto column_of = filled<std::int64_t>({rows}, kNone);
  auto row_duals = filled({rows}, 0.0), column_duals = filled({columns}, 0.0);
  const Assignment out{column_of.mutable_data(), row_duals.mutable_data(),
                       column_duals.mutable_data()};
  Market::Effort effort;
  run_core(runtime, [&](Context& context) { effort = solve(out, context); });
  return py::make_tuple(column_of, row_duals, column_duals,
                        py::make_tuple(effort.scans, effort.bids, effort.steps));
}

py::tuple dense(const AnyLayout& matrix, double sign, bool always_auction, py::handle runtime) {
  const Index rows = matrix.shape(0), columns = matrix.shape(1);
  const Strided entries = strided(matrix);
  return solved(rows, columns, runtime, [&](Assignment out, Context& context) {
    return solve_matrix(entries, rows, columns, sign, {nullptr, always_auction}, out, context);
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

py::tuple sparse(const Packed<Id>& listed, const Array& costs, Index columns, py::handle runtime) {
  const SparseCosts source(view(listed), view(costs), columns);
  return solved(source.rows, columns, runtime, [&](Assignment out, Context& context) {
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
