// The order in which the front door tries its methods on shortlists, for any source of costs: bins,
// points on a line, or else opening prices, paths while they are short, and then the multiscale
// method or an auction.
#pragma once

#include "core/assignment/solvers/paths.hpp"

namespace unshuffle {

// row_duals[i] + column_duals[j] <= cost(i, j), with equality on every flow. If columns are left
// over, their duals are 0 and no column's is positive. With a limit, the same holds of the columns,
// and a row that is left over has the limit for its dual, which is the most that any has.
struct Transport {
  Vector<Flow> flows;
  Vector<double> row_duals;
  Vector<double> column_duals;
  Effort effort;
};

// Without a limit, all of the smaller total is placed. `options.capacity` is not read. `kept` are
// pairs that are still best at `options.prices`. Throws InvalidCost and Infeasible.
Transport solve_transport(const Costs& costs, const Vector<Id>& supply, const Vector<Id>& capacity,
                          const SolveOptions& options, Context& context,
                          const Vector<Sale>& kept = {});

// The same where every row is one unit, and the columns have `options.capacity`.
Effort solve_by_lists(const Costs& costs, const SolveOptions& options, Assignment out,
                      Context& context);

}  // namespace unshuffle
