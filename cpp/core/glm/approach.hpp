// A quick way to the neighbourhood of each fit: Newton's method in float32, first on a sample.
//
// It only chooses where the float64 iteration starts, so it may give up on any response.
#pragma once

#include "core/glm/cholesky.hpp"
#include "core/glm/model.hpp"
#include "core/runtime/context.hpp"

namespace unshuffle {

// A float32 Hessian is trusted while its pivots keep this share of the diagonal.
constexpr double kRoughPivot = 1e-3;
// A fit has converged when its steps shrink fast, and the next would move eta by less than this on
// average.
constexpr double kLanded = 3e-8;
constexpr Index kMostApproachSteps = 10;

struct Approach {
  Index response;
  bool arrived = false;  // one more step with this Hessian should finish the fit
  Cholesky hessian{};
  double length = kInfinity;  // of the last step
  Id steps = 0;               // over all the rows
};

// Moves each of `responses` that arrives, from `beta` if `warm`, and leaves the others as they are.
Vector<Approach> approach(const Model& model, const Vector<Index>& responses, bool warm,
                          Table<double> beta, const double* dispersion, CountCache& cache,
                          Context& context);

}  // namespace unshuffle
