#include "bindings/answer.hpp"
#include "bindings/bindings.hpp"
#include "bindings/stored.hpp"
#include "core/assignment/blocks.hpp"
#include "core/assignment/matrix.hpp"
#include "core/assignment/sources/adjusted_costs.hpp"
#include "core/assignment/sources/point_costs.hpp"
#include "core/assignment/sources/sparse_costs.hpp"

namespace unshuffle {
namespace {

// The package's `Options`: limit, capacity, prices, row_prices, always_auction and rough.
using OptionArrays = std::tuple<double, std::optional<Packed<Id>>, std::optional<Array>,
                                std::optional<Array>, bool, bool>;

SolveOptions options_of(const OptionArrays& arrays) {
  const auto& [limit, capacity, prices, row_prices, always_auction, rough] = arrays;
  SolveOptions options{data_or_null(prices), always_auction, limit,
                       capacity ? capacity->data() : nullptr, data_or_null(row_prices)};
  options.rough = rough;
  return options;
}

// Runs solve(out, chosen, context) and returns (column_of, row_duals, column_duals, chosen,
// effort).
template <class Solve>
py::tuple solved(Index rows, Index columns, py::handle runtime, Solve solve) {
  auto column_of = filled<std::int64_t>({rows}, kNone);
  auto row_duals = filled({rows}, 0.0), column_duals = filled({columns}, 0.0),
       chosen = filled({rows}, 0.0);
  const Assignment out{column_of.mutable_data(), row_duals.mutable_data(),
                       column_duals.mutable_data()};
  double* const entries = chosen.mutable_data();
  Effort effort;
  run_core(runtime, [&](Context& context) { effort = solve(out, entries, context); });
  py::list routes;
  for (std::size_t k = 0; k < std::size(kRouteNames); ++k) {
    if (effort.routes >> k & 1) routes.append(kRouteNames[k]);
  }
  return py::make_tuple(column_of, row_duals, column_duals, chosen,
                        py::make_tuple(effort.scans, effort.bids, effort.steps, routes));
}

// `costs` are sign times the entries.
py::tuple solved(const Costs& costs, double sign, const OptionArrays& arrays, py::handle runtime) {
  const SolveOptions options = options_of(arrays);
  return solved(costs.rows, costs.columns, runtime,
                [&](Assignment out, double* chosen, Context& context) {
                  const Effort effort = solve_assignment(costs, options, out, context);
                  for (Index i = 0; i < costs.rows; ++i) {
                    if (out.column_of[i] != kNone) chosen[i] = sign * costs.at(i, out.column_of[i]);
                  }
                  return effort;
                });
}

py::tuple dense(const py::array& matrix, double sign, const OptionArrays& arrays,
                py::handle runtime) {
  const Stored entries = as_stored(matrix).value();
  const SolveOptions options = options_of(arrays);
  return solved(entries.rows, entries.columns, runtime,
                [&](Assignment out, double* chosen, Context& context) {
                  const Effort effort = explaining(
                      [&] { return solve_matrix(entries, sign, options, out, context); });
                  read_chosen(entries, out.column_of, chosen);
                  return effort;
                });
}

// SciPy's answer, and its errors.
std::pair<py::array, py::array> pairs(const py::array& matrix, double sign, py::handle runtime) {
  const Stored entries = as_stored(matrix).value();
  Vector<std::int64_t> column_of(entries.rows);
  Vector<double> row_duals(entries.rows), column_duals(entries.columns);
  const Assignment out{column_of.data(), row_duals.data(), column_duals.data()};
  run_core(runtime, [&](Context& context) { solve_matrix(entries, sign, {}, out, context); });
  return pairs_of(out.column_of, entries.rows);
}

// It leaves `chosen` at zero.
py::tuple factored(const SideArrays& left, const SideArrays& right, const GroupArrays& rows,
                   const GroupArrays& columns, const OptionArrays& arrays, py::handle runtime) {
  const Side y = view(left), x = view(right);
  const SolveOptions options = options_of(arrays);
  return solved(y.rows(), x.rows(), runtime, [&](Assignment out, double*, Context& context) {
    return solve_blocks(y, x, view(rows), view(columns), options, out, context);
  });
}

py::tuple sparse(const Packed<std::int64_t>& starts, const Packed<Id>& listed, const Array& entries,
                 Index columns, double sign, const OptionArrays& options, py::handle runtime) {
  const SparseMatrix matrix{starts.data(), listed.data(), entries.data(), starts.size() - 1,
                            columns};
  return explaining([&] {
    const SparseCosts costs(matrix, sign, std::get<0>(options));
    try {
      return solved(costs, sign, options, runtime);
    } catch (const Infeasible&) {
      throw costs.allowed().error(options_of(options).capacity);
    }
  });
}

py::tuple points(const Array& left, const Array& right, bool squared, const OptionArrays& options,
                 py::handle runtime) {
  const Vector<double> zeros(std::max(left.shape(0), right.shape(0)), 0.0);
  const PointCosts costs({view(left), zeros.data(), {}}, {view(right), zeros.data(), {}}, squared);
  return solved(costs, 1, options, runtime);
}

py::tuple adjusted(const SideArrays& left, const SideArrays& right, const GroupArrays& listed,
                   const Array& amounts, const OptionArrays& options, py::handle runtime) {
  return solved(AdjustedCosts(view(left), view(right), view(listed), amounts.data()), 1, options,
                runtime);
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
  module.def("solve_pairs", pairs);
  module.def("solve_factored", factored);
  module.def("solve_sparse", sparse);
  module.def("solve_points", points);
  module.def("solve_adjusted", adjusted);
  module.def("expand", expand);
}

}  // namespace unshuffle
