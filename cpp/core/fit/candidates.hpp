// A few candidate partners for each row, which stand in for all pairs in the sums of soft matching.
//
// They are a priority sample (Duffield, Lund and Thorup, 2007): likely pairs are always kept, and
// each of the others that is drawn carries the weight of those that were not. So weighted sums
// over the candidates are unbiased, whether a row has one plausible partner or thousands.
#pragma once

#include <algorithm>
#include <cmath>

#include "core/pairs/factors.hpp"
#include "core/pairs/grouping.hpp"

namespace unshuffle {

// With `scales`, the factors give a squared distance d, and the cost of row i is Student's,
// scales[i] * log(1 + d / width).
struct PairScore {
  Side left;
  Side right;
  const double* scales = nullptr;
  double width = 0;

  // Turns what the factors give for some pairs of row i into their costs.
  void convert(Index i, double* values, Index count) const {
    if (scales) kernels().student(values, count, scales[i], width);
  }
  // What the factors give for a pair of row i that costs `more` than one for which they give
  // `value`.
  double raised(Index i, double value, double more) const {
    return value + (scales ? (width + std::max(value, 0.0)) * std::expm1(more / scales[i]) : more);
  }
};

// A row's first candidate is the column beside it, or kNone. Unused places hold kNone.
struct Candidates {
  Table<Id> columns;
  Table<double> log_weights;
};

// Pairs are drawn in proportion to exp(-sharpness * cost - handicaps[column]).
struct Proposal {
  const Id* homes;           // the column beside each row, or kNone
  const std::int64_t* keys;  // distinct numbers, which give each row its own random draws
  const double* handicaps;
  double sharpness;
  bool hasty = false;  // in a large pool, look at fewer pairs: the sums are unbiased, but noisier
};

void sample_candidates(const PairScore& score, Grouping rows, Grouping columns,
                       const Proposal& proposal, const Candidates& out, Context& context);

// The cost of each listed pair, and +inf for kNone.
void score_candidates(const PairScore& score, Table<const Id> columns, Table<double> out,
                      Context& context);

// For each row, the log of the sum of exp(log_weights - power * costs), or about -1e300 if that is
// 0. `log_weights` may be null.
void log_sums(Matrix costs, double power, const double* log_weights, double* out, Context& context);

}  // namespace unshuffle
