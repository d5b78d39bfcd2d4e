// The loops of cross-fitting, in which each row is scored by a fit to the other folds.
#pragma once

#include "core/runtime/context.hpp"

namespace unshuffle {

// Pair e is row x_rows[e] of x with row y_rows[e] of y.
struct FoldedPairs {
  Matrix x;
  Matrix y;
  const Id* x_rows;
  const Id* y_rows;
  const Id* folds;
  Index count;
};

// For each fold, a square matrix: the sum of weight * (x, y)' (x, y). `weights` may be null.
void fold_products(const FoldedPairs& pairs, const double* weights, Index fold_count, double* out,
                   Context& context);

// For each fold, `variates` rows that map x, and as many that map y.
struct FoldMaps {
  const double* of_x;
  const double* of_y;
  Index variates;
};

// Pair e has `width` rows of x. Writes the squared distance from its y to each, after its fold's
// maps. A row of x that is kNone lies at the origin.
void fold_distances(const FoldedPairs& pairs, Index width, const FoldMaps& maps, double* out,
                    Context& context);

}  // namespace unshuffle
