// A sparse problem whose limit dwarfs its costs, as when the caller wants as many pairs as
// possible.
//
// Prices of that size would keep none of the costs' digits. But every limit that outweighs the
// longest path gives the same pairs, so a smaller one stands in for it.
#pragma once

#include "core/assignment/answer.hpp"
#include "core/assignment/sources/sparse_costs.hpp"

namespace unshuffle {

// The limit itself, or the smaller one.
double sufficient_limit(const SparseCosts& costs, double limit);

// Turns optimal duals for a sufficient limit into those for one that is `rise` greater.
void raise_limit(const SparseCosts& costs, double rise, Assignment out);

}  // namespace unshuffle
