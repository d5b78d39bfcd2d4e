// Good prices to start from. They change the time that a solve takes, never its result.
#pragma once

#include "core/assignment/solvers/market.hpp"

namespace unshuffle {

// Keeps the market's prices if rows already spread evenly over the columns at them. Otherwise it
// tries other prices, the cheapest first, and keeps the best: a chain's, those that the rows'
// prices imply, column minima, column means, and a smaller problem's. Then it scans every row.
// With `may_give_up`, it returns false in place of trying the last two.
bool open_prices(Market& market, const SolveOptions& options, bool may_give_up);

}  // namespace unshuffle
