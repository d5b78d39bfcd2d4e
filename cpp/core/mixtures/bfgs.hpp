// Broyden, Fletcher, Goldfarb and Shanno's method, as in Nocedal and Wright (2006), section 6.1.
#pragma once

#include <functional>

#include "core/arrays.hpp"

namespace unshuffle {

// Returns the value at the point, and writes the gradient.
using Objective = std::function<double(const double* point, double* gradient)>;

struct Ascent {
  double value;
  Index steps;
  bool settled;
};

// Climbs from `point` until a step promises to gain less than `tolerance`. `covariance` starts as a
// guess at minus the inverse Hessian. Both are overwritten.
Ascent maximise(const Objective& objective, double* point, Table<double> covariance,
                double tolerance, Index max_steps);

}  // namespace unshuffle
