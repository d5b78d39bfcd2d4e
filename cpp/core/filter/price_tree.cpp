#include "core/filter/price_tree.hpp"

#include <algorithm>
#include <array>

namespace unshuffle {
namespace {

constexpr Index kLargestLeaf = 24;
// The order is exact down to runs of this many, so that a sample of one from each is even.
constexpr Index kShortestRun = 4;

struct Point {
  std::array<double, PriceTree::kMostRank> at;
  Id position;
};

// Where a run is cut in two: near its middle, and between whole short runs.
Index middle(Index count) { return ceil_div(count, 2 * kShortestRun) * kShortestRun; }

void split(Point* first, Index count, Index rank) {
  if (count <= kShortestRun) return;
  auto low = first->at, high = low;
  for (const Point* point = first; point != first + count; ++point) {
    for (Index k = 0; k < PriceTree::kMostRank; ++k)
      low[k] = std::min(low[k], point->at[k]), high[k] = std::max(high[k], point->at[k]);
  }
  Index axis = 0;
  for (Index k = 1; k < rank; ++k) {
    if (high[k] - low[k] > high[axis] - low[axis]) axis = k;
  }
  const Index half = middle(count);
  std::nth_element(first, first + half, first + count,
                   [&](const Point& a, const Point& b) { return a.at[axis] < b.at[axis]; });
  split(first, half, rank);
  split(first + half, count - half, rank);
}

}  // namespace

Vector<Id> tree_order(Matrix points, const Vector<Id>& which) {
  Vector<Point> sorted(which.size());
  for (Id s = 0; s < which.size(); ++s) {
    std::copy_n(points[which[s]], points.columns, sorted[s].at.begin());
    sorted[s].position = s;
  }
  split(sorted.data(), sorted.size(), points.columns);
  Vector<Id> order(which.size());
  for (Index s = 0; s < order.size(); ++s) order[s] = sorted[s].position;
  return order;
}

PriceTree::PriceTree(Matrix points, const double* terms)
    : rank_(points.columns), order_(tree_order(points, sequence(points.rows))) {
  for (const Id j : order_) {
    points_.insert(points_.end(), points[j], points[j + 1]);
    terms_.push_back(terms[j]);
    for (Index k = 0; k < rank_; ++k) extent_[k] = std::max(extent_[k], std::abs(points[j][k]));
  }
  while (first_leaf_ * kLargestLeaf < points.rows) first_leaf_ *= 2;
  spans_.resize(2 * first_leaf_);
  nodes_.resize(2 * first_leaf_ * stride());
  spans_[1] = {0, static_cast<Id>(points.rows)};
  for (Index node = 1; node < 2 * first_leaf_; ++node) {
    const auto [first, last] = spans_[node];
    double *centre = &nodes_[node * stride() + 1], *radius = centre + rank_;
    for (Index k = 0; k < rank_; ++k) {
      double low = kInfinity, high = -kInfinity;
      for (Index s = first; s < last; ++s)
        low = std::min(low, points_[s * rank_ + k]), high = std::max(high, points_[s * rank_ + k]);
      centre[k] = low / 2 + high / 2;
      radius[k] = std::max(high - centre[k], centre[k] - low) * (1 + kMargin);
    }
    if (node >= first_leaf_) continue;
    const Id half = first + static_cast<Id>(middle(last - first));
    spans_[2 * node] = {first, half};
    spans_[2 * node + 1] = {half, last};
  }
}

// The slope is that of least squares, by a few sweeps of Gauss and Seidel. Any slope is valid.
void PriceTree::fit(Index node, const Vector<double>& base) {
  constexpr int kSweeps = 6;
  constexpr Index kSample = 32;
  const auto [first, last] = spans_[node];
  double* const height = &nodes_[node * stride()];
  double *centre = height + 1, *radius = centre + rank_, *slope = radius + rank_;
  double sums[kMostRank + 1] = {}, moments[kMostRank][kMostRank + 1] = {}, count = 0;
  for (Index s = first; s < last; s += ceil_div(last - first, kSample), ++count) {
    double x[kMostRank + 1];
    for (Index k = 0; k < rank_; ++k) x[k] = points_[s * rank_ + k] - centre[k];
    x[rank_] = base[s] - base[first];
    for (Index b = 0; b <= rank_; ++b) {
      sums[b] += x[b];
      for (Index a = 0; a < rank_; ++a) moments[a][b] += x[a] * x[b];
    }
  }
  for (Index a = 0; a < rank_; ++a) {
    for (Index b = 0; b <= rank_; ++b) moments[a][b] -= sums[a] * sums[b] / count;
  }
  std::fill_n(slope, rank_, 0.0);
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    for (Index a = 0; a < rank_; ++a) {
      double rest = moments[a][rank_];
      for (Index b = 0; b < rank_; ++b) rest -= moments[a][b] * slope[b];
      if (const double step = rest / moments[a][a]; std::isfinite(step)) slope[a] += step;
    }
  }
  double least = kInfinity, size = 0;
  for (Index s = first; s < last; ++s) {
    double value = base[s];
    for (Index k = 0; k < rank_; ++k) value -= slope[k] * (points_[s * rank_ + k] - centre[k]);
    least = std::min(least, value);
  }
  for (Index k = 0; k < rank_; ++k) size += std::abs(slope[k]) * radius[k];
  *height = least - kMargin * (std::abs(least) + size);
}

void PriceTree::set_prices(const double* prices, Context& context) {
  Vector<double> base(order_.size());
  for (Index s = 0; s < base.size(); ++s)
    base[s] = terms_[s] + prices[order_[s]] - kMargin * std::abs(terms_[s]);
  context.for_ranges(2 * first_leaf_ - 2, 256, 100.0 * static_cast<double>(base.size()),
                     [&](Index begin, Index end) {
                       for (Index node = begin; node < end; ++node) fit(node + 2, base);
                     });
}

}  // namespace unshuffle
