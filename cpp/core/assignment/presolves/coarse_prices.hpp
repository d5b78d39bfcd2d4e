// Prices from the solution of a sample of the rows and columns.
#pragma once

#include "core/assignment/sources/costs.hpp"

namespace unshuffle {

// Empty if the sample is too small or has no solution. Counts beyond the costs' own are not read.
Vector<double> coarse_prices(const Costs& costs, const Vector<Id>& supply,
                             const Vector<Id>& capacity, double limit, Context& context);

}  // namespace unshuffle
