// The likelihood of a model on bins, when each row is in place or beside a random row:
//
//   (1 - rate) P(bin | its home) + rate (listed * mean of P(bin | x) over its window + unlisted)
#pragma once

#include "core/mixtures/bfgs.hpp"
#include "core/mixtures/binned.hpp"

namespace unshuffle {

// The first entries are the rows at home. The rows of one window and one bin share a cell, whose
// entries, one for each row of X, follow.
struct MixtureRows {
  Index count;
  const double* rates;
  const double* listed;
  const double* unlisted;
  const Id* cells;
  const std::int64_t* cell_starts;  // in the entries
  Index cell_count;
};

struct NormalPrior {
  const double* means;
  const double* precisions;
};

class BinnedMixture {
 public:
  BinnedMixture(BinChances& chances, const MixtureRows& rows, const NormalPrior& prior,
                Context& context);

  // The log posterior, and its gradient.
  double evaluate(const double* theta, double* gradient);
  // These two are at the last theta. The derivative of each row's log-likelihood in its rate.
  void rate_scores(double* out) const;
  // The inverse of the prior's precision plus the scatter of the scores of the rows in place.
  void covariance(Table<double> out) const;

  // Overwrites theta.
  Ascent maximise(double* theta);

 private:
  BinChances& chances_;
  const MixtureRows rows_;
  const NormalPrior prior_;
  Context& context_;
  Vector<double> anywhere_;
  Vector<double> mixed_;
  Vector<double> weights_;
};

}  // namespace unshuffle
