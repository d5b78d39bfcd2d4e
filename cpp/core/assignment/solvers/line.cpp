#include "core/assignment/solvers/line.hpp"

#include <algorithm>
#include <cmath>

#include "core/assignment/presolves/chain.hpp"
#include "core/assignment/sources/point_costs.hpp"

namespace unshuffle {
namespace {

constexpr Index kMostPlacesPerPoint = 64;

// Every unit of one side, from left to right.
struct Units {
  Units(const Side& side, const Vector<Id>& counts) {
    Vector<Id> order = sequence(side.rows());
    const double* const points = side.factors.data;
    std::stable_sort(order.begin(), order.end(), [&](Id a, Id b) { return points[a] < points[b]; });
    for (const Id k : order) {
      owners.insert(owners.end(), counts[k], k);
      at.insert(at.end(), counts[k], points[k]);
    }
  }

  Vector<Id> owners;
  Vector<double> at;
};

// Each row's column, or kNone.
Vector<Id> pair_in_order(const Vector<double>& x, const Vector<double>& y, bool squared,
                         double limit, Context& context) {
  const auto cost = [&](Index i, Index j) {
    const double distance = std::abs(x[i] - y[j]);
    return squared ? distance * distance : distance;
  };
  struct Pair {
    Id row, column;
    double release;  // the least cost of making this column free
    bool leaves;     // which is by this row staying out, and not by a move to the left
  };
  Vector<Pair> pairs;
  const auto follows = [&](Index k) { return k > 0 && pairs[k - 1].column + 1 == pairs[k].column; };
  const auto appraise = [&](Index k) {
    Pair& pair = pairs[k];
    const double behind = follows(k) ? pairs[k - 1].release : 0;
    const double moved = pair.column > 0 ? cost(pair.row, pair.column - 1) + behind : kInfinity;
    pair.leaves = limit < moved;
    pair.release = std::min(limit, moved) - cost(pair.row, pair.column);
  };
  // Without a limit, the rows to come need their columns.
  const Index spare = limit < kInfinity ? y.size() : y.size() - x.size();
  for (Id i = 0, nearest = 0; i < x.size(); ++i) {
    if (i % 256 == 0) context.poll();
    while (nearest + 1 < y.size() &&
           (y[nearest + 1] <= x[i] || cost(i, nearest + 1) < cost(i, nearest)))
      ++nearest;
    const Id last = pairs.empty() ? kNone : pairs.back().column;
    // Among equal columns the first, so that later rows need not push this one.
    const auto wanted = std::lower_bound(y.begin(), y.begin() + nearest, y[nearest]) - y.begin();
    const auto right = static_cast<Id>(std::max<Index>(last + 1, std::min(wanted, i + spare)));
    const double onward = right < y.size() ? cost(i, right) : kInfinity;
    const double back = last == kNone ? kInfinity : cost(i, last) + pairs.back().release;
    if (limit <= std::min(onward, back)) continue;
    Index first = pairs.size();
    if (back < onward) {
      for (bool more = true; more && !pairs[--first].leaves; --pairs[first].column)
        more = follows(first);
      if (pairs[first].leaves) pairs.erase(pairs.begin() + first);
    }
    pairs.push_back({i, back < onward ? last : right, 0, false});
    for (; first < pairs.size(); ++first) appraise(first);
  }
  Vector<Id> used(x.size(), kNone);
  for (const Pair& pair : pairs) used[pair.row] = pair.column;
  return used;
}

}  // namespace

bool is_line(const Market& market) {
  const auto* points = dynamic_cast<const PointCosts*>(&market.costs);
  return points && points->left().factors.columns == 1 && market.units > 0 &&
         market.spare() <= kMostPlacesPerPoint * (market.units + market.costs.columns);
}

Transport solve_line(const Market& market) {
  const auto& costs = static_cast<const PointCosts&>(market.costs);
  const Units rows(costs.left(), market.supply), columns(costs.right(), market.capacity);
  const Vector<Id> used =
      pair_in_order(rows.at, columns.at, costs.is_squared(), market.limit, market.context);
  const Vector<double> zeros(columns.at.size(), 0.0);
  const auto side = [&](const Units& units) {
    return Side{{units.at.data(), units.at.size(), 1}, zeros.data(), {}};
  };
  const PointCosts by_unit(side(rows), side(columns), costs.is_squared());
  const Vector<double> prices =
      price_alignment(by_unit, sequence(by_unit.rows), used, market.limit).prices;

  Transport plan{{}, Vector<double>(costs.rows), Vector<double>(costs.columns, 0.0), market.effort};
  plan.effort.took(Route::chain);
  for (Index k = 0; k < prices.size(); ++k) plan.column_duals[columns.owners[k]] = 0 - prices[k];
  for (Index k = 0; k < used.size(); ++k) {
    const Id i = rows.owners[k];
    plan.row_duals[i] = market.limit;
    if (used[k] == kNone) continue;
    plan.flows.push_back({i, columns.owners[used[k]], 1, by_unit.at(k, used[k])});
    plan.row_duals[i] = std::min(plan.flows.back().cost + prices[used[k]], market.limit);
  }
  // A row or column with no units has the highest dual that the other side allows.
  Vector<double> line(std::max(costs.rows, costs.columns));
  for (Index j = 0; j < costs.columns; ++j) {
    if (market.capacity[j] > 0) continue;
    costs.read_column(j, line.data());
    for (const Id i : rows.owners)
      plan.column_duals[j] = std::min(plan.column_duals[j], line[i] - plan.row_duals[i]);
  }
  for (Index i = 0; i < costs.rows; ++i) {
    if (market.supply[i] > 0) continue;
    costs.read_row(i, line.data());
    plan.row_duals[i] = market.limit;
    for (Index j = 0; j < costs.columns; ++j)
      plan.row_duals[i] = std::min(plan.row_duals[i], line[j] - plan.column_duals[j]);
  }
  return plan;
}

}  // namespace unshuffle
