// Cox's partial likelihood, with Breslow's rule for ties, on weighted pairs of rows.
//
// At each time of an event, the rows at risk have the total risk S = sum(w exp(eta)), and the
// baseline hazard is the weight of the events over S. The log-likelihood is sum(w event eta) less
// sum(events log S). Strata have times of their own, one stratum after another.
#pragma once

#include "core/arrays.hpp"

namespace unshuffle {

struct CoxPairs {
  const std::int64_t* entries;  // a pair is at risk at the times from this one
  const std::int64_t* steps;    // to just before this one
  const bool* events;
  Index times;
  Matrix x;  // a row for each regressor
  const double* offset;
  const double* weights;
};

class PartialLikelihood {
 public:
  PartialLikelihood(const CoxPairs& pairs, const double* beta);

  double loglik() const { return loglik_; }
  // The gradient, and minus the Hessian.
  void derivatives(double* gradient, Table<double> hessian) const;
  // Each pair's part in the gradient, for a weight of 1 (Lin and Wei, 1989). The further columns
  // hold its events less their expected number, in as many stretches of time.
  void scores(Table<double> out) const;
  // Breslow's cumulative hazard at eta = 0, over each pair's time at risk.
  void exposures(double* out) const;

 private:
  // Breslow's cumulative hazard over a pair's time at risk.
  double hazard(Index e) const {
    return cumulative_[pairs_.steps[e]] - cumulative_[pairs_.entries[e]];
  }
  // For each time, the sum of values * w * risk over the pairs at risk. Without values, they are 1.
  Vector<double> at_risk(const double* values) const;
  // The regressors' mean over the pairs at risk, with a row for each regressor.
  Vector<double> centres() const;

  const CoxPairs pairs_;
  double top_ = -1e300;  // the greatest eta, which the risks are relative to
  double loglik_ = 0;
  Vector<double> risks_;
  Vector<double> ending_;
  Vector<double> totals_;
  Vector<double> cumulative_;  // after 0, 1, 2 ... times
};

}  // namespace unshuffle
