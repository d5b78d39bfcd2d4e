// A k-d tree over the columns' factors, which finds a row's best columns in few dimensions.
//
// A column's value to a row is cost(row, v) + base(v), where the cost is convex in the column's
// factors v. Each node keeps an affine lower bound on the base, height + slope . (v - centre), and
// the cost is above its tangent at the centre. So no value in the node's box is below
//
//   cost(row, centre) + height - sum over k of |tangent[k] + slope[k]| * radius[k].
//
// A constant bound would be loose wherever prices slope steeply, which is wherever rows move far.
#pragma once

#include <cmath>

#include "core/arrays.hpp"
#include "core/runtime/context.hpp"

namespace unshuffle {

// Positions in `which`, in the order of a k-d tree's leaves over those rows of `points`.
Vector<Id> tree_order(Matrix points, const Vector<Id>& which);

class PriceTree {
 public:
  static constexpr Index kMostRank = 3;  // in more, the float32 filter is quicker

  // Each gives the cost of the factors u and v, less any relative rounding, and its tangent in v.
  struct Product {
    static constexpr bool kCancels = true;
    template <Index kRank>
    static double at(const double* u, const double* v, double* tangent) {
      double sum = 0;
      for (Index k = 0; k < kRank; ++k) sum += (tangent[k] = u[k]) * v[k];
      return sum;
    }
  };
  template <bool kSquared>
  struct Distance {
    static constexpr bool kCancels = false;
    template <Index kRank>
    static double at(const double* u, const double* v, double* tangent) {
      double sum = 0;
      for (Index k = 0; k < kRank; ++k) sum += (v[k] - u[k]) * (v[k] - u[k]);
      const double cost = kSquared ? sum : std::sqrt(sum),
                   scale = kSquared ? 2 : 1 / (cost + 1e-150);
      for (Index k = 0; k < kRank; ++k) tangent[k] = (v[k] - u[k]) * scale;
      return cost * (1 - kMargin);
    }
  };

  PriceTree(Matrix points, const double* terms);

  // Takes the base to be the terms plus these prices. The bounds hold until a price falls.
  void set_prices(const double* prices, Context& context);

  // Calls report(column) for every column whose value, plus `term`, may be below `bound`, the
  // likeliest first. The callback may lower the bound. Returns how many columns it looked at.
  template <class Cost, class Report>
  Index search(const double* row, double term, const double* prices, const double& bound,
               Report report) const {
    if (rank_ == 1) return descend<Cost, 1>(row, term, prices, bound, report);
    if (rank_ == 2) return descend<Cost, 2>(row, term, prices, bound, report);
    return descend<Cost, kMostRank>(row, term, prices, bound, report);
  }

 private:
  // Far above the rounding of a sum of a dozen terms.
  static constexpr double kMargin = 0x1p-46;

  struct Span {
    Id first, last;
  };
  // A node's numbers: its height, then its centre, radius and slope.
  Index stride() const { return 1 + 3 * rank_; }
  void fit(Index node, const Vector<double>& base);

  template <class Cost, Index kRank, class Report>
  Index descend(const double* row, double term, const double* prices, const double& bound,
                Report& report) const {
    double tangent[kRank];
    const auto floor_of = [&](Index node) {
      const double* const height = &nodes_[node * (1 + 3 * kRank)];
      const double *centre = height + 1, *radius = centre + kRank, *slope = radius + kRank;
      double value = Cost::template at<kRank>(row, centre, tangent) + *height;
      for (Index k = 0; k < kRank; ++k) value -= std::abs(tangent[k] + slope[k]) * radius[k];
      return value;
    };
    double size = std::abs(term);
    for (Index k = 0; Cost::kCancels && k < kRank; ++k) size += std::abs(row[k]) * extent_[k];
    const double shift = term - kMargin * size;
    struct Pending {
      Index node;
      double floor;
    } stack[64];
    Index depth = 0, seen = 0;
    for (stack[depth++] = {1, -kInfinity}; depth > 0;) {
      const auto [node, floor] = stack[--depth];
      if (floor + shift >= bound) continue;
      if (node < first_leaf_) {
        const Pending low{2 * node, floor_of(2 * node)}, high{2 * node + 1, floor_of(2 * node + 1)};
        const bool low_first = low.floor < high.floor;
        stack[depth++] = low_first ? high : low;
        stack[depth++] = low_first ? low : high;
        continue;
      }
      const auto [first, last] = spans_[node];
      seen += last - first;
      for (Index s = first; s < last; ++s) {
        const double base = terms_[s] + prices[order_[s]];
        const double value = Cost::template at<kRank>(row, &points_[s * kRank], tangent) + base;
        if (!(value - kMargin * (std::abs(base) + std::abs(terms_[s])) + shift >= bound))
          report(order_[s]);
      }
    }
    return seen;
  }

  Index rank_;
  Vector<Id> order_;
  Vector<double> points_, terms_;  // in that order
  double extent_[kMostRank] = {};  // the largest size of each factor
  // Node 1 is the root, and node k has the children 2k and 2k + 1.
  Index first_leaf_ = 1;
  Vector<Span> spans_;
  Vector<double> nodes_;
};

}  // namespace unshuffle
