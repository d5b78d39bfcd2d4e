// The exact solver: opening prices, an auction where paths would be long, then paths.
#pragma once

#include "core/assignment/paths.hpp"

namespace unshuffle {

struct SolveOptions {
  const double* prices = nullptr;  // a guess, such as the prices of a similar problem
  bool always_auction = false;     // take no short cut: lets tests drive the auction on any input
};

// row_duals[i] + column_duals[j] <= cost(i, j), with equality on every flow. If columns are left
// over, their duals are 0 and no column's is positive.
struct Transport {
  Vector<Flow> flows;
  Vector<double> row_duals;
  Vector<double> column_duals;
  Market::Effort effort;
};

// The total supply must not exceed the total capacity. Throws InvalidCost and Infeasible.
Transport solve_transport(const Costs& costs, const Vector<Id>& supply, const Vector<Id>& capacity,
                          const SolveOptions& options, Context& context);

// Where a solver writes its answer. Rows without a column get kNone.
struct Assignment {
  std::int64_t* column_of;
  double* row_duals;
  double* column_duals;
};

// Every row and column once, with no more rows than columns.
Market::Effort solve_assignment(const Costs& costs, const SolveOptions& options, Assignment out,
                                Context& context);

}  // namespace unshuffle
