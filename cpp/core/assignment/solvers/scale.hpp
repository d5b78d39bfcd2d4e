// The scale of the values on the shortlists, against which an auction measures its epsilon.
#pragma once

#include "core/assignment/solvers/market.hpp"

namespace unshuffle {

// The median gap between a row's best listed value and its worst, over the rows that have one. A
// few outlying values on a list do not count.
double typical_spread(const Market& market);

// Below this, epsilon is lost in the rounding of a typical row's values.
double finest_epsilon(const Market& market);

// Whether the values on a typical shortlist differ only in their rounding.
bool lists_are_flat(const Market& market);

}  // namespace unshuffle
