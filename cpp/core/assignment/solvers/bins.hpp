// Transport between many items and a few large bins.
//
// Categorical covariates, or a few small counts as responses, leave one side with few kinds. A path
// that enters such a bin would have to visit every item in it. Here paths run over the bins alone,
// and an edge is the cheapest move of any item from one bin to another.
#pragma once

#include "core/assignment/solvers/market.hpp"

namespace unshuffle {

// Whether the rows or the columns are few and large enough to be bins.
bool has_bins(const Market& market);

struct Filling {
  Vector<Flow> flows;
  double largest_price;  // which sets the rounding error
};

// Finds optimal flows, and leaves the prices that prove them in the market. Throws Infeasible.
Filling fill_bins(Market& market);

}  // namespace unshuffle
