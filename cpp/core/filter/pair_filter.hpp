// The pass over all pairs, in float32, with a margin that covers its rounding error.
//
// It may report a pair that is above its row's bound, but never misses one that is below.
#pragma once

#include <functional>
#include <optional>

#include "core/filter/float_factors.hpp"
#include "core/filter/shells.hpp"
#include "core/filter/sparse_rows.hpp"
#include "core/runtime/scratch.hpp"

namespace unshuffle {

class PairFilter {
 public:
  PairFilter(const Side& left, const Side& right, Context& context);

  // Takes a copy of the prices. A sweep stays right as long as none falls below its copy, but
  // reports more pairs as they rise.
  void set_prices(const double* prices, Context& context);

  // Whether the columns are clustered. If not, a sweep meets them in random order.
  bool clustered() const { return !shells_.empty(); }
  // About how many rows repay one trip through the columns.
  Index batch_size() const { return clustered() ? 512 : 192; }

  struct Query {
    Id row;
    Id home;  // the leaf that is likeliest to hold its best columns
  };
  // Neighbours in the result need much the same leaves, and so make good batches.
  Vector<Query> plan(const Vector<Id>& rows, Context& context) const;

  // Writes a value that more than `rank` columns of each row's home are below, at these prices.
  void guess_bounds(const Query* queries, Index count, const double* prices, Index rank,
                    double* bounds) const;

  // Calls report(k, column, seen) for every pair of queries[k] whose cost plus price may be below
  // bounds[k]. `seen` is the share of the columns swept so far. The callback may lower the bounds.
  using Report = std::function<void(Index, Id, double)>;
  void sweep(const Query* queries, Index count, const double* bounds, Context& context,
             const Report& report) const;

 private:
  // Its columns take the slots from `first` on, padded to whole panels.
  struct Leaf {
    Index first;
    Index count;
    float largest_norm;

    Index panels() const { return ceil_div(count, kFilterColumns); }
  };
  class Batch;

  const float* row(Id i) const { return left_.factors.data() + i * rank_; }
  const float* panels(const Leaf& leaf) const { return panels_.data() + leaf.first * rank_; }
  void fill_base(const Leaf& leaf, const double* prices, float* base) const;

  Index rank_;
  FloatSide left_;
  std::optional<SparseRows> sparse_;
  Vector<Leaf> leaves_;
  Index most_panels_ = 0;
  // One entry for each slot.
  Vector<Id> columns_;
  Vector<double> column_terms_;
  Aligned<float> panels_;
  Aligned<float> base_;
  // One entry for each leaf, if they are clustered.
  Vector<std::optional<Shells>> shells_;
  Vector<float> centres_;
  Vector<float> heights_;
};

}  // namespace unshuffle
