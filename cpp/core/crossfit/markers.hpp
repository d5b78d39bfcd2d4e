// Fisher's discriminant between two levels, on the few columns that tell them apart best.
#pragma once

#include "core/runtime/context.hpp"

namespace unshuffle {

struct TwoLevels {
  Table<const float> values;
  const Id* levels;  // 0 or 1 for the rows that the discriminant is learnt from, or else kNone
  // Each column's variance is shrunk toward this one, as if from so many more rows (Smyth, 2004).
  double prior_variance;
  double prior_freedom;
};

// Places each row of `z` at 0 if it is like the first level and at 1 if it is like the second, by a
// discriminant that is learnt without its fold. A row gets NaN if its fold is kNone, or if a level
// has no other rows. Returns the markers of all the folds together, the best first.
Vector<Id> place_between(const TwoLevels& taught, Table<const float> z, const Id* folds,
                         double* positions, Context& context);

}  // namespace unshuffle
