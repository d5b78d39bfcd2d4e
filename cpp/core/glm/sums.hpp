// One pass over the rows, which gives the losses, gradients and Hessians of some responses.
#pragma once

#include "core/glm/model.hpp"
#include "core/runtime/context.hpp"

namespace unshuffle {

enum class Pass { start, newton, final };

// The first `exact` responses get a float64 Hessian, the next `rough` a float32 one, the rest none.
struct Request {
  Vector<Index> responses;
  Index exact = 0;
  Index rough = 0;
};

struct Totals {
  double loss = 0;  // the deviance in the final pass
  double pearson = 0;
};

// In the order of the request.
struct Sums {
  Vector<Totals> totals;
  Vector<double> scores;
  Vector<double> hessians;
};

// `beta` has one row for every response of the model. In float32 there are no totals, no exact
// Hessians and no final pass.
template <class T>
Sums accumulate(const Model& model, const Request& request, Pass pass, Matrix beta,
                const double* dispersion, CountCache& cache, Context& context);

}  // namespace unshuffle
