#include "core/glm/cox.hpp"

#include <algorithm>
#include <cmath>

#include "core/runtime/blas.hpp"
#include "core/simd/kernels.hpp"

namespace unshuffle {
namespace {

// out = keep * out + x diag(weights) x'.
void add_products(Matrix x, const Vector<double>& weights, double keep, Table<double> out) {
  constexpr Index kTile = 1024;
  Vector<double> scaled(x.rows * kTile);
  for (Index k = 0; k < out.rows * out.columns; ++k)
    out.data[k] = keep != 0 ? keep * out.data[k] : 0;
  for (Index first = 0; first < x.columns; first += kTile) {
    const Index count = std::min(kTile, x.columns - first);
    for (Index a = 0; a < x.rows; ++a) {
      for (Index e = 0; e < count; ++e)
        scaled[a * kTile + e] = x[a][first + e] * weights[first + e];
    }
    multiply<double>(x.rows, x.rows, count, {scaled.data(), kTile},
                     {x.data + first, x.columns, true}, 1, out.data, out.columns);
  }
}

}  // namespace

PartialLikelihood::PartialLikelihood(const CoxPairs& pairs, const double* beta)
    : pairs_(pairs),
      risks_(pairs.offset, pairs.offset + pairs.x.columns),
      ending_(pairs.times, 0.0),
      cumulative_(pairs.times + 1, 0.0) {
  const Index n = risks_.size();
  for (Index a = 0; a < pairs.x.rows; ++a) {
    for (Index e = 0; e < n; ++e) risks_[e] += beta[a] * pairs.x[a][e];
  }
  for (Index e = 0; e < n; ++e) top_ = pairs.weights[e] > 0 ? std::max(top_, risks_[e]) : top_;
  for (Index e = 0; e < n; ++e) {
    risks_[e] = std::min(risks_[e] - top_, 50.0);
    if (!pairs.events[e]) continue;
    ending_[pairs.steps[e] - 1] += pairs.weights[e];
    loglik_ += pairs.weights[e] * risks_[e];
  }
  kernels().exp(risks_.data(), n);
  totals_ = at_risk(nullptr);
  for (Index t = 0; t < pairs.times; ++t) {
    totals_[t] = std::max(totals_[t], 1e-300);
    loglik_ -= ending_[t] * std::log(totals_[t]);
    cumulative_[t + 1] = cumulative_[t] + ending_[t] / totals_[t];
  }
}

Vector<double> PartialLikelihood::at_risk(const double* values) const {
  Vector<double> sums(pairs_.times, 0.0);
  for (Index e = 0; e < risks_.size(); ++e) {
    if (pairs_.steps[e] == pairs_.entries[e]) continue;
    const double term = (values ? values[e] : 1) * pairs_.weights[e] * risks_[e];
    sums[pairs_.steps[e] - 1] += term;
    if (pairs_.entries[e] > 0) sums[pairs_.entries[e] - 1] -= term;
  }
  for (Index t = pairs_.times - 1; t > 0; --t) sums[t - 1] += sums[t];
  return sums;
}

Vector<double> PartialLikelihood::centres() const {
  Vector<double> means(pairs_.x.rows * pairs_.times);
  for (Index a = 0; a < pairs_.x.rows; ++a) {
    const Vector<double> sums = at_risk(pairs_.x[a]);
    for (Index t = 0; t < pairs_.times; ++t) means[a * pairs_.times + t] = sums[t] / totals_[t];
  }
  return means;
}

void PartialLikelihood::derivatives(double* gradient, Table<double> hessian) const {
  const Index n = risks_.size();
  Vector<double> expected(n), residuals(n);
  for (Index e = 0; e < n; ++e) {
    expected[e] = pairs_.weights[e] * risks_[e] * hazard(e);
    residuals[e] = pairs_.weights[e] * pairs_.events[e] - expected[e];
  }
  for (Index a = 0; a < pairs_.x.rows; ++a)
    gradient[a] = kernels().dot(pairs_.x[a], residuals.data(), n);
  add_products({centres().data(), pairs_.x.rows, pairs_.times}, ending_, 0, hessian);
  add_products(pairs_.x, expected, -1, hessian);
}

void PartialLikelihood::scores(Table<double> out) const {
  const Index rank = pairs_.x.rows, times = pairs_.times, stretches = out.columns - rank;
  const Vector<double> means = centres();
  Vector<double> passed(times + 1, 0.0);
  for (Index a = 0; a < rank; ++a) {
    const double* centre = means.data() + a * times;
    for (Index t = 0; t < times; ++t)
      passed[t + 1] = passed[t] + centre[t] * ending_[t] / totals_[t];
    for (Index e = 0; e < out.rows; ++e) {
      const Index steps = pairs_.steps[e];
      const double x = pairs_.x[a][e], observed = pairs_.events[e] ? x - centre[steps - 1] : 0;
      out[e][a] =
          observed - risks_[e] * (x * hazard(e) - passed[steps] + passed[pairs_.entries[e]]);
    }
  }
  for (Index k = 0; k < stretches; ++k) {
    const Index first = ceil_div(k * times, stretches), last = ceil_div((k + 1) * times, stretches);
    for (Index e = 0; e < out.rows; ++e) {
      const Index steps = pairs_.steps[e];
      const Index entry = pairs_.entries[e];
      const double own =
          cumulative_[std::clamp(steps, first, last)] - cumulative_[std::clamp(entry, first, last)];
      out[e][rank + k] = (pairs_.events[e] && first < steps && steps <= last) - risks_[e] * own;
    }
  }
}

void PartialLikelihood::exposures(double* out) const {
  const double scale = std::exp(-std::clamp(top_, -500.0, 500.0));
  for (Index e = 0; e < risks_.size(); ++e) out[e] = scale * hazard(e);
}

}  // namespace unshuffle
