#include "core/assignment/sources/point_costs.hpp"

#include <cmath>
#include <numeric>

#include "core/assignment/sources/selector.hpp"

namespace unshuffle {
namespace {

// The points less `centre`, times `scale`, with their squared lengths before scaling as terms.
struct Expanded {
  Expanded(Matrix points, const Vector<double>& centre, double scale)
      : factors(points.rows * points.columns), terms(points.rows) {
    for (Index i = 0; i < points.rows; ++i) {
      double* const row = factors.data() + i * points.columns;
      for (Index k = 0; k < points.columns; ++k) row[k] = scale * (points[i][k] - centre[k]);
      terms[i] = kernels().dot(row, row, points.columns) / (scale * scale);
    }
    side = {{factors.data(), points.rows, points.columns}, terms.data(), {}};
  }

  Vector<double> factors, terms;
  Side side;
};

}  // namespace

void PointCosts::distances(const double* point, const double* others, Index count,
                           double* out) const {
  kernels().squared_distances(point, others, left_.factors.columns, count, out);
  for (Index k = 0; !squared_ && k < count; ++k) out[k] = std::sqrt(out[k]);
}

double PointCosts::at(Index row, Index column) const {
  double cost;
  distances(left_.factors[row], right_.factors[column], 1, &cost);
  return cost;
}

void PointCosts::read_row(Index row, double* out) const {
  distances(left_.factors[row], right_.factors.data, columns, out);
}

void PointCosts::read_column(Index column, double* out) const {
  distances(right_.factors[column], left_.factors.data, rows, out);
}

// A mean squared distance is that to the centroid, plus the rows' own from it.
Vector<double> PointCosts::mean_costs() const {
  const OwnedSide centre = centroids(left_, sequence(rows), rows);
  Vector<double> means(columns), own(rows);
  PointCosts(centre.view(), right_, true).read_row(0, means.data());
  if (squared_) return means;
  PointCosts(centre.view(), left_, true).read_row(0, own.data());
  const double variance = std::accumulate(own.begin(), own.end(), 0.0) / static_cast<double>(rows);
  for (double& mean : means) mean = std::sqrt(mean + variance);
  return means;
}

void PointCosts::fill(Table<double> out) const {
  for (Index i = 0; i < rows; ++i) read_row(i, out[i]);
}

void PointCosts::scan(const Vector<Id>& which, const double* prices, Shortlists& lists,
                      Context& context) const {
  if (has_few_dimensions()) {
    return squared_ ? scan_tree<PriceTree::Distance<true>>(which, prices, lists, context)
                    : scan_tree<PriceTree::Distance<false>>(which, prices, lists, context);
  }
  if (!squared_) return scan_roots(which, prices, lists, context);
  if (!filter_) {
    const Vector<double> centre = sampled_medians(right_.factors);
    filter_.emplace(Expanded(left_.factors, centre, -2).side,
                    Expanded(right_.factors, centre, 1).side, context);
  }
  scan_filter(which, prices, lists, context);
}

// A root is no product of factors. So each list is chosen by lower bounds on the costs, which makes
// its bound true, and then its own costs are worked out.
void PointCosts::scan_roots(const Vector<Id>& which, const double* prices, Shortlists& lists,
                            Context& context) const {
  if (!bounds_) bounds_.emplace(left_.factors, right_.factors);
  const double work = static_cast<double>(which.size() * columns) *
                      (1 + 0.03 * static_cast<double>(left_.factors.columns));
  context.for_ranges(which.size(), 192, work, [&](Index begin, Index end) {
    Selector selector(columns, lists.width());
    bounds_->each_row(&which[begin], end - begin, [&](Id i, double* row) {
      const auto select = [&] {
        Id* const listed = lists.columns(i);
        const auto [count, bound] = selector.select(row, 1, prices, columns, i % columns, listed);
        for (Index e = 0; e < count; ++e) lists.costs(i)[e] = at(i, listed[e]);
        lists.close(i, count, bound);
        return lists.choose(i, prices).best <= bound;
      };
      // Among ties, or far from the other points, float32 cannot tell the best from the rest.
      if (!select()) read_row(i, row), select();
    });
  });
}

}  // namespace unshuffle
