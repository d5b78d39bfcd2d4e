// Bertsekas's auction with epsilon scaling, over shortlists.
//
// Identical columns are sold as "similar objects" (Bertsekas and Castanon, 1989): a row outbids
// the cheapest copy, by its margin over the best different column.
#pragma once

#include "core/assignment/solvers/market.hpp"

namespace unshuffle {

// Whether the values on a typical shortlist differ only in their rounding.
bool lists_are_flat(const Market& market);

// Moves the market's prices to nearly optimal ones, from which paths are short. The work is
// bounded, and nothing depends on its success: an infeasible problem just leaves poor prices.
// `fallback_scale` sets the first epsilon if every shortlist is one big tie.
void run_auction(Market& market, double fallback_scale);

}  // namespace unshuffle
