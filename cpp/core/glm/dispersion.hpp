// Maximum-likelihood dispersions, and the part of the log-likelihood that the deviance leaves out.
#pragma once

#include <cmath>

#include "core/glm/model.hpp"
#include "core/runtime/context.hpp"

namespace unshuffle {

struct Slope {
  double value;
  double derivative;
};

// The root in [low, high] of a function that is positive below it, or the end nearer to the root.
// Newton's method on log x, with a bracket to fall back on.
class RootSearch {
 public:
  RootSearch(double guess, double low, double high);
  // For a negative binomial's theta, the inverse of its dispersion.
  static RootSearch of_size(double dispersion);

  double point() const { return std::exp(at_); }
  bool done() const { return done_; }
  // Takes the function's slope at the point, and moves on.
  void advance(Slope slope);

 private:
  double low_, high_, at_;
  double below_ = -kInfinity, above_ = kInfinity;
  int steps_ = 0;
  bool done_ = false;
};

// The derivative of one response's log-likelihood in theta. Those of two sets of rows add up.
class SizeScore {
 public:
  SizeScore(const Model& model, Index response, const double* beta);
  Slope operator()(double size) const;

 private:
  Vector<double> means_, counts_, weights_;
};

// For the Gaussian or the gamma, from the deviance per unit of weight.
double likeliest_dispersion(Family family, double mean_deviance);

// 1 / theta for one response with coefficients `beta`, searched from `guess`.
double negative_binomial_dispersion(const Model& model, Index response, const double* beta,
                                    double guess);

// Each row's log-likelihood if every mean equalled its observation.
void saturated_loglik(const Responses& responses, const double* dispersion, double* out,
                      Context& context);

}  // namespace unshuffle
