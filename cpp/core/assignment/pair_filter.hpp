// The pass over all pairs, in float32, with a margin that covers its rounding error.
//
// It may report a pair that is above its row's bound, but never misses one that is below.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>

#include "core/assignment/factors.hpp"
#include "core/runtime/context.hpp"
#include "core/runtime/scratch.hpp"

namespace unshuffle {

class PairFilter {
 public:
  PairFilter(const Side& left, const Side& right);

  // Calls report(k, column, seen) for every pair of row which[k] whose cost plus price may be below
  // bounds[k]. `seen` is the share of the columns swept so far. The callback may lower the bounds.
  template <class Report>
  void sweep(const Id* which, Index count, const double* prices, const double* bounds,
             Context& context, Report report) const {
    const Kernels& simd = kernels();
    const Vector<float> rows = pack_rows(which, count);
    Vector<float> base(stretches_.back().capacity);
    const std::unique_ptr<std::uint32_t[]> hits(new std::uint32_t[kFilterRows * base.size()]);
    for (const Stretch& stretch : stretches_) {
      if (stretch.first % (1 << 16) < stretch.capacity) context.poll();
      fill_base(stretch, prices, base.data());
      const double seen =
          static_cast<double>(stretch.first + stretch.count) / static_cast<double>(order_.size());
      for (Index first = 0; first < count; first += kFilterRows) {
        float limits[kFilterRows];
        for (Index k = first; k < first + kFilterRows; ++k) {
          limits[k - first] = k < count ? limit(which[k], bounds[k], stretch) : -kNever;
        }
        const Index found = simd.filter(
            rows.data() + first * rank_, panels_.data() + stretch.first * rank_, base.data(), rank_,
            ceil_div(stretch.count, kFilterColumns), limits, hits.get());
        for (Index h = 0; h < found; ++h) {
          const Index within = hits[h] & ((1 << kHitRowShift) - 1);
          if (within >= stretch.count) continue;
          report(first + (hits[h] >> kHitRowShift), order_[stretch.first + within], seen);
        }
      }
    }
  }

 private:
  // Factors are clipped to kLargestFactor and other terms to kLargestTerm, so that no float32 sum
  // can overflow. Whatever was clipped passes the filter.
  static constexpr double kLargestFactor = 1e14;
  static constexpr double kLargestTerm = 1e36;
  static constexpr float kNever = std::numeric_limits<float>::infinity();

  // Columns that stay in the first-level cache while every row of a batch meets them.
  struct Stretch {
    Index first;
    Index count;
    Index capacity;
    double largest_norm;
  };

  Vector<float> pack_rows(const Id* which, Index count) const;
  void fill_base(const Stretch& stretch, const double* prices, float* base) const;

  float limit(Id row, double bound, const Stretch& stretch) const {
    const double target = bound - row_shifts_[row];
    const double slack = error_ * (std::abs(target) + row_norms_[row] * stretch.largest_norm);
    const double loose = target + slack + 1e-20;  // the constant covers underflow
    return loose < kLargestTerm ? static_cast<float>(std::max(loose, -kLargestTerm)) : kNever;
  }

  Index rank_;
  double error_;  // the relative error of a float32 sum of rank_ products and two more terms
  Vector<float> rows_;
  Vector<double> row_norms_;
  Vector<double> row_shifts_;
  Vector<Id> order_;
  Aligned<float> panels_;
  Vector<double> column_terms_;
  Vector<Stretch> stretches_;
};

}  // namespace unshuffle
