// Pair probabilities under the rule that no row or column is used twice.
//
// A row stays beside its own column, moves to one of its candidates, or has no partner. Moves are
// balanced by Sinkhorn scaling. Staying is a two-way choice, and gets the exact update of belief
// propagation: scaling alone would take the square root of its odds, and overstate mismatch.
#pragma once

#include "core/pairs/grouping.hpp"

namespace unshuffle {

// Logs of prior times likelihood. That of a move is moving[i] + log_weights[i][k] - costs[i][k].
// A row's first candidate is its own column, or kNone.
struct Evidence {
  Table<const Id> columns;
  Matrix log_weights;
  Matrix costs;
  const double* moving;
  const double* stay;
  const double* alone;
};

struct Beliefs {
  Table<double> pair;  // the first includes the chance of staying
  double* stay;
  double* alone;
  double* column_scales;  // read as a starting point, and renewed
};

struct BalanceOptions {
  Index max_iterations;
  double tolerance;      // on the largest change in a column's total
  const bool* optional;  // for each block, whether rows may be alone even while columns are free
};

void balance(const Evidence& evidence, Grouping rows, Grouping columns, Index column_count,
             const BalanceOptions& options, const Beliefs& out, Context& context);

}  // namespace unshuffle
