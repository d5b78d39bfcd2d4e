// Good prices to start from. They change the time that a solve takes, never its result.
#pragma once

#include "core/assignment/solvers/market.hpp"

namespace unshuffle {

// Keeps the market's prices if rows already spread evenly over the columns at them. Otherwise it
// tries column minima, then the prices of a smaller problem, and keeps the best of the three.
// Then it scans every row. With `may_give_up`, it returns false in place of solving a smaller
// problem.
bool open_prices(Market& market, bool may_give_up);

}  // namespace unshuffle
