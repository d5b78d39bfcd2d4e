// A transformation model of a response that is cut into bins:
//
//   P(bin | x) = (1 - heaps) scale[bin] (F(e at its upper end) - F(e at its lower end)) + heap[bin]
//   e = (end - centre(x)) exp(spread(x)),   end = log(sum over k of span[k] exp(baseline[k]))
//
// Under the Box-Cox link the centre is a log hazard ratio, which the spread leaves as it is.
//
// The parameters are the logits of the two outer bins' heaps, F's skew and tails, the baseline, and
// the coefficients of the centre and of the spread.
#pragma once

#include "core/runtime/context.hpp"

namespace unshuffle {

enum class Link { sinh_arcsinh, box_cox };

struct Bins {
  Link link;
  Matrix spans;  // every bin's lower end, then its upper. With no span, an end is infinite
  const double* scales;
  bool heaped;

  Index count() const { return spans.rows / 2; }
};

// The regressors of some rows of X.
struct BinDesign {
  Matrix centre;
  Matrix spread;
};

// Entry e is the chance of bins[e] for the design's row rows[e].
struct BinEntries {
  const Id* rows;
  const Id* bins;
  Index count;
};

class BinChances {
 public:
  BinChances(const Bins& bins, const BinDesign& design, const BinEntries& entries);

  Index parameters() const;
  void evaluate(const double* theta, Context& context);

  // These three are at the last theta.
  const Vector<double>& values() const { return values_; }
  // Of the sum of weights * values.
  void gradient(const double* weights, double* out) const;
  // Of the log of one value.
  void score(Index entry, double* out) const;

 private:
  static constexpr Index kShapes = 4;
  // The derivatives of one value.
  struct Slopes {
    double shapes[kShapes];
    double ends[2];
    double centre;
    double spread;
  };

  void unpack(const double* theta);
  void evaluate_tile(Index first, Index last);

  const Bins bins_;
  const BinDesign design_;
  const BinEntries entries_;
  double heaps_[2] = {};
  double skew_ = 0;
  double tails_ = 0;
  double tails_slope_ = 0;
  Vector<double> ends_;
  Vector<double> end_slopes_;  // in the baseline
  Vector<double> centres_;
  Vector<double> precisions_;
  Vector<double> values_;
  Vector<Slopes> slopes_;
};

// Writes the log of each value, and its variance if theta has this covariance.
void binned_loglik(BinChances& chances, const double* theta, Matrix covariance, double* loglik,
                   double* variance, Context& context);

// Writes the log of the chance of every bin, for each row of the design.
void binned_table(const Bins& bins, const BinDesign& design, const double* theta, Table<double> out,
                  Context& context);

}  // namespace unshuffle
