// The solver's front door, where a route is chosen. Every route is exact.
#pragma once

#include "core/assignment/answer.hpp"
#include "core/assignment/options.hpp"
#include "core/assignment/sources/costs.hpp"
#include "core/runtime/scratch.hpp"

namespace unshuffle {

// Without a limit, it makes as many pairs as the shorter side allows. With one, a row that stays
// out pays half of it, and so does each place in a column that stays empty; no dual is above that
// half. The effort says which routes were taken. Throws InvalidCost and Infeasible.
Effort solve_assignment(const Costs& costs, const SolveOptions& options, Assignment out,
                        Context& context);

// The same with the duals of a Transport. Without capacities, there must be no more rows than
// columns.
Effort solve_factored(const FactoredCosts& costs, const SolveOptions& options, Assignment out,
                      Context& context);
Effort solve_sparse(const SparseCosts& costs, const SolveOptions& options, Assignment out,
                    Context& context);

// Writes to `out` the answer that solve(other) gives for the transposed problem.
template <class Solve>
Effort solve_transposed(Index rows, Index columns, Assignment out, Solve solve) {
  Scratch<std::int64_t> row_of(columns);
  const Effort effort = solve(Assignment{row_of.data(), out.column_duals, out.row_duals});
  std::fill_n(out.column_of, rows, kNone);
  for (Index j = 0; j < columns; ++j) {
    if (row_of.data()[j] != kNone) out.column_of[row_of.data()[j]] = j;
  }
  return effort;
}

}  // namespace unshuffle
