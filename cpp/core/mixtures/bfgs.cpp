#include "core/mixtures/bfgs.hpp"

#include <algorithm>

#include "core/simd/kernels.hpp"

namespace unshuffle {
namespace {

constexpr double kArmijo = 1e-4;
constexpr Index kShortenings = 20;

double dot(const Vector<double>& a, const Vector<double>& b) {
  return kernels().dot(a.data(), b.data(), a.size());
}

Vector<double> times(Table<double> matrix, const Vector<double>& vector) {
  Vector<double> product(matrix.rows, 0.0);
  kernels().add_dots(vector.data(), matrix.data, matrix.columns, matrix.rows, product.data());
  return product;
}

// After a step over which the gradient fell by `fall`.
void update(Table<double> covariance, const Vector<double>& step, const Vector<double>& fall) {
  const double curvature = dot(step, fall);
  if (!(curvature > 0)) return;
  const Vector<double> expected = times(covariance, fall);
  const double stretch = 1 + dot(fall, expected) / curvature;
  for (Index a = 0; a < step.size(); ++a) {
    for (Index b = 0; b < step.size(); ++b) {
      covariance[a][b] +=
          (stretch * step[a] * step[b] - step[a] * expected[b] - expected[a] * step[b]) / curvature;
    }
  }
}

}  // namespace

Ascent maximise(const Objective& objective, double* point, Table<double> covariance,
                double tolerance, Index max_steps) {
  const Index size = covariance.rows;
  Vector<double> gradient(size), trial(size), next(size);
  double value = objective(point, gradient.data());
  for (Index steps = 0; steps < max_steps; ++steps) {
    Vector<double> step = times(covariance, gradient);
    double slope = dot(step, gradient), reached = value;
    if (!(slope > 2 * tolerance)) return {value, steps, true};
    for (Index tries = 0;; ++tries) {
      if (tries == kShortenings) return {value, steps, false};
      for (Index k = 0; k < size; ++k) trial[k] = point[k] + step[k];
      reached = objective(trial.data(), next.data());
      if (reached >= value + kArmijo * slope) break;
      const double peak = slope / (2 * (value + slope - reached));  // of the parabola
      const double share = peak > 0.1 ? std::min(peak, 0.5) : 0.1;
      for (double& part : step) part *= share;
      slope *= share;
    }
    for (Index k = 0; k < size; ++k) gradient[k] -= next[k];
    update(covariance, step, gradient);
    std::copy(trial.begin(), trial.end(), point);
    gradient.swap(next);
    value = reached;
  }
  return {value, max_steps, false};
}

}  // namespace unshuffle
