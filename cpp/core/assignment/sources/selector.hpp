// Picks the smallest values of a dense row in two vector passes, whatever their order.
#pragma once

#include "core/runtime/scratch.hpp"

namespace unshuffle {

class Selector {
 public:
  // For rows of at most `length` entries, of which at most `width` are kept.
  Selector(Index length, Index width);

  struct Selection {
    Index count;
    double bound;  // no entry left out is below it, and none kept is above it
  };

  // Selects by sign * costs + prices and writes the positions. Ties are taken from `start` on, so
  // that equal rows spread over the columns. Throws InvalidCost on NaN or -inf.
  Selection select(const double* costs, double sign, const double* prices, Index count, Index start,
                   Id* positions);

 private:
  Index width_;
  Index folds_;
  Scratch<double> values_;
  Scratch<Id> hits_;
  Vector<double> scratch_;
};

}  // namespace unshuffle
