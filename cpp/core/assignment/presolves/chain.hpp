// Prices for costs that sorting solves.
//
// With one covariate or one response, or with points on a line, the rows and columns have an order
// in which the costs are a Monge matrix. That is the worst case for the other methods, because
// every price depends on all the others through one long chain. But the chain can be walked.
#pragma once

#include "core/assignment/sources/costs.hpp"

namespace unshuffle {

// Optimal prices for such costs, and a guess for costs that only come close.
struct Chain {
  Vector<double> prices;  // empty if a sample of the costs has no such order
  Vector<Id> partners;    // for each row, a column beside it in that order, or kNone
  bool exact = false;     // whether the sample has it to within rounding
  double rounding = 0;    // what the sums along the chain may have lost
};

// The prices that prove a best pairing without crossings. Row rows[r] has the column used[r], or
// kNone.
Chain price_alignment(const Costs& costs, const Vector<Id>& rows, const Vector<Id>& used,
                      double limit);

// Row i stands for supply[i] rows, and column j for capacity[j]. If columns are left over, or the
// limit is finite, all the counts must be 1, and a band of the costs is read, or all of them.
Chain walk_chain(const Costs& costs, const Vector<Id>& supply, const Vector<Id>& capacity,
                 double limit, Context& context);

}  // namespace unshuffle
