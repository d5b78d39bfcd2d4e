// Bertsekas's auction with epsilon scaling, over shortlists.
#pragma once

#include "core/assignment/solvers/market.hpp"

namespace unshuffle {

// Moves the market's prices to nearly optimal ones, from which paths are short. The work is
// bounded, and nothing depends on its success: an infeasible problem just leaves poor prices.
// `fallback_scale` sets the first epsilon if every shortlist is one big tie.
// Returns who holds what at the end, the latest bid first.
Vector<Sale> run_auction(Market& market, double fallback_scale);

}  // namespace unshuffle
