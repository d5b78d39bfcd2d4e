// Lower bounds on the Euclidean distances between two sets of points, from a float32 product.
#pragma once

#include <functional>

#include "core/runtime/scratch.hpp"

namespace unshuffle {

class DistanceBounds {
 public:
  DistanceBounds(Matrix left, Matrix right);

  // Calls action(row, bounds) for each of the rows, with a bound for every column. It may write to
  // them.
  void each_row(const Id* rows, Index count, const std::function<void(Id, double*)>& action) const;

 private:
  const Index rank_, columns_;
  double unit_ = 0;  // the points are centred and divided by this, so no square overflows
  Vector<float> left_;
  Aligned<float> panels_;  // the right, packed as [panel][rank][column]
  // The squared lengths, less a margin for all rounding.
  Vector<float> left_squares_, right_squares_;
};

}  // namespace unshuffle
