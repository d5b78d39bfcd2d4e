// The solver over shortlists, for any source of costs: opening prices, an auction where paths would
// be long, then paths.
#pragma once

#include "core/assignment/solvers/paths.hpp"

namespace unshuffle {

struct SolveOptions {
  const double* prices = nullptr;  // a guess, such as the prices of a similar problem
  bool always_auction = false;     // take no short cut: lets tests drive the auction on any input
  Index most_scans = kNoBudget;    // beyond this many, it throws ListsAreUseless
  double limit = kInfinity;        // what a row pays to take no column; for stored matrices only
};

// row_duals[i] + column_duals[j] <= cost(i, j), with equality on every flow. If columns are left
// over, their duals are 0 and no column's is positive.
struct Transport {
  Vector<Flow> flows;
  Vector<double> row_duals;
  Vector<double> column_duals;
  Effort effort;
};

// The total supply must not exceed the total capacity. Throws InvalidCost and Infeasible, and
// ListsAreUseless if sparse costs with spare columns need an auction.
Transport solve_transport(const Costs& costs, const Vector<Id>& supply, const Vector<Id>& capacity,
                          const SolveOptions& options, Context& context);

}  // namespace unshuffle
