// Both sides' factors in float32, arranged so that rounding and bounds on distances lose little.
#pragma once

#include "core/pairs/factors.hpp"
#include "core/runtime/context.hpp"

namespace unshuffle {

// Longer rows of factors are left at zero, and terms are clipped to kLargestTerm, so that no
// float32 sum can overflow. All their pairs pass the filter.
constexpr double kLargestFactor = 1e14;

// A centre that one wild row cannot move away from the others.
Vector<double> sampled_medians(Matrix factors);

struct FloatSide {
  Vector<float> factors;
  Vector<float> norms;  // rounded up, and infinite if the row is too long
  Vector<double> terms;
};

// cost(i, j) = left.terms[i] + right.terms[j] + left.factors[i] . right.factors[j], but for the
// rounding of the factors.
struct FloatFactors {
  // With `mix`, the factors are also mixed so that both sides have the same covariance. A row's
  // best columns then lie in a ball, not in a long ellipsoid.
  FloatFactors(const Side& rows, const Side& columns, bool mix, Context& context);

  Index rank;
  FloatSide left;
  FloatSide right;
};

}  // namespace unshuffle
