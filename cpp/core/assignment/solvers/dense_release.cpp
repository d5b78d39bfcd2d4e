// The part of DensePaths that frees the columns which should be left over.
#include <algorithm>
#include <utility>

#include "core/assignment/solvers/dense_paths.hpp"

namespace unshuffle {

// A column that is left over must be at its floor. So one search runs from outside the problem, by
// way of a row that stayed out or a column that gives up its row, to all the free columns above
// theirs. It lowers every price by its distance, and turns the paths that share no row.
void DensePaths::release_overpriced() {
  struct Step {
    Index row, column;  // the column is kNone for a row that stayed out
    double distance, shift;
    bool used;
  };
  struct Target {
    Index column, steps;
    double distance;
  };
  const Index columns = costs_.columns;
  const auto excess = [&](Index j) { return prices_[j] - outside_.floor(j); };
  for (;;) {
    Index wanted = 0;
    for (Index j = 0; j < columns; ++j) wanted += owners_[j] == kNone && excess(j) > 0;
    if (wanted == 0) return;
    std::fill_n(distance_, width_, kInfinity);
    for (Index j = 0; j < columns; ++j) {
      distance_[j] = excess(j);
      if (owners_[j] == kNone && !(excess(j) > 0)) distance_[j] = open_prices_[j] = kInfinity;
    }
    Vector<Step> steps;
    Vector<Target> targets;
    const auto nearest = [&](Index row, double shift) {
      count_steps(1);
      return simd_.relax(costs_.matrix.row(row), costs_.sign, shift, frontier_);
    };
    for (Index i = 0; i < costs_.rows; ++i) {
      if (out_.column_of[i] != kNone) continue;
      nearest(i, steps.emplace_back(Step{i, kNone, 0, -outside_.limit_of(i), false}).shift);
    }
    double reached = 0;
    for (Index j = nearest(0, kInfinity); j != kNoColumn && targets.size() < wanted;) {
      const double distance = std::exchange(distance_[j], kInfinity);
      reached = std::max(reached, distance);
      open_prices_[j] = kInfinity;
      if (owners_[j] == kNone) {
        targets.push_back({j, steps.size(), distance});
        j = nearest(0, kInfinity);
      } else {
        steps.push_back({owners_[j], j, distance, distance - (held_costs_[j] + prices_[j]), false});
        j = nearest(owners_[j], steps.back().shift);
      }
    }

    Vector<Index> freed, path;
    for (const Target target : targets) {
      Index column = target.column;
      double distance = target.distance;
      path.clear();
      for (Index k = target.steps; k-- > 0 && column != kNone && distance < excess(column);) {
        const Step& step = steps[k];
        if (costs_.at(step.row, column) + prices_[column] + step.shift > distance) continue;
        path.push_back(k);
        column = step.column, distance = step.distance;
      }
      if (std::any_of(path.begin(), path.end(), [&](Index k) { return steps[k].used; })) continue;
      column = target.column;
      for (const Index k : path) {
        steps[k].used = true;
        seat(steps[k].row, column, costs_.at(steps[k].row, column));
        column = steps[k].column;
      }
      if (column == kNone) continue;
      owners_[column] = kNone, taken_[column] = 0;
      freed.push_back(column);
    }

    double* const falls = distance_;
    std::fill_n(falls, columns, reached);
    for (const Step& step : steps) {
      if (step.column != kNone) falls[step.column] = std::max(step.distance, 0.0);
    }
    for (const Target target : targets) falls[target.column] = std::max(target.distance, 0.0);
    for (const Index j : freed) falls[j] = kInfinity;
    for (Index j = 0; j < columns; ++j)
      open_prices_[j] = prices_[j] = std::max(prices_[j] - falls[j], outside_.floor(j));
  }
}

}  // namespace unshuffle
