// Cuts the columns into leaves, which the filter takes or skips one at a time.
#pragma once

#include "core/runtime/context.hpp"

namespace unshuffle {

// Leaf k holds order[starts[k]] up to order[starts[k + 1]].
struct Leaves {
  Vector<Id> order;
  Vector<Index> starts;
};

// Random samples of `size` columns.
Leaves scattered_leaves(Index count, Index size);

// Clusters of about `size` points, and at most half as many again, by k-means within k-means. These
// are rounder than the boxes of a k-d tree, and so have tighter bounds.
Leaves clustered_leaves(Table<const float> points, Index size, Context& context);

// For each of `which`, the k with the least heights[k] + point . centres[k].
Vector<Id> nearest_centres(Table<const float> points, const Id* which, Index count,
                           const float* centres, const Vector<float>& heights);

}  // namespace unshuffle
