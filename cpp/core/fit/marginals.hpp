// The costs of listed pairs when each response has its own Student's t. They have no thin factors.
#pragma once

#include "core/runtime/context.hpp"

namespace unshuffle {

// cost(i, j) is the sum, over the responses that are not NaN, of
//   (freedom + 1) / 2 * log(1 + ((z[i] - means[j]) / scales[j])^2 / freedom) + log(scales[j]).
struct Marginals {
  Matrix z;
  Matrix means;
  const double* log_scales;
  double freedom;
};

// kNone costs +inf.
void marginal_costs(const Marginals& model, Table<const Id> columns, Table<double> out,
                    Context& context);

}  // namespace unshuffle
