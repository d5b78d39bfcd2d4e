// Each row's few best columns, with a bound that speaks for all the others.
//
// A column's value to a row is its cost plus its price. A rising price leaves every bound true,
// and a falling one is reported to `admit`. So no final pass is needed to prove a result.
#pragma once

#include <algorithm>
#include <memory>

#include "core/arrays.hpp"

namespace unshuffle {

class Shortlists {
 public:
  // With a width of zero, only the rows passed to `make_room` take any memory.
  Shortlists(Index rows, Index width) : lines_(rows) { make_room(sequence(rows), width); }

  // Lets these rows list `width` columns, and has the next scans list that many.
  void make_room(const Vector<Id>& which, Index width) {
    wanted_ = width;
    const auto cramped = [&](Id row) { return lines_[row].room < width; };
    const Index size = width * std::count_if(which.begin(), which.end(), cramped);
    if (size == 0) return;
    Id* columns = column_store_.emplace_back(new Id[size]).get();
    double* costs = cost_store_.emplace_back(new double[size]).get();
    for (const Id row : which) {
      if (!cramped(row)) continue;
      lines_[row] = {columns, costs, -kInfinity, 0, static_cast<Id>(width)};
      columns += width;
      costs += width;
    }
  }

  // How many columns a scan should list. It may be set below the room that there is.
  Index width() const { return wanted_; }
  void set_width(Index wanted) { wanted_ = wanted; }
  // A scan may leave out the columns whose value is this far above the row's best.
  double reach() const { return reach_; }
  void set_reach(double reach) { reach_ = reach; }
  // It may also leave out those whose value is above the row's own ceiling.
  double ceiling(Index row) const { return ceilings_.empty() ? kInfinity : ceilings_[row]; }
  void set_ceilings(Vector<double> ceilings) { ceilings_ = std::move(ceilings); }
  Index room(Index row) const { return lines_[row].room; }
  Index count(Index row) const { return lines_[row].count; }
  Id* columns(Index row) const { return lines_[row].columns; }
  double* costs(Index row) const { return lines_[row].costs; }
  // No column off the list has a lower value.
  double bound(Index row) const { return lines_[row].bound; }

  void prefetch_line(Index row) const { __builtin_prefetch(&lines_[row]); }
  void prefetch_list(Index row) const {
    const Line& line = lines_[row];
    __builtin_prefetch(line.columns);
    __builtin_prefetch(line.costs);
    __builtin_prefetch(line.columns + line.count / 2);
    __builtin_prefetch(line.costs + line.count / 2);
    __builtin_prefetch(line.costs + line.count);
  }

  void close(Index row, Index count, double bound) {
    lines_[row].count = static_cast<Id>(count);
    lines_[row].bound = bound;
  }

  // Makes these, which are all of the row's columns, its list.
  void borrow(Index row, Id* listed, double* listed_costs, Index count, Index room) {
    lines_[row] = {listed, listed_costs, kInfinity, static_cast<Id>(count), static_cast<Id>(room)};
  }

  // Keeps every bound true after prices have fallen by at most `fall`.
  void lower_bounds(double fall) {
    for (Line& line : lines_) line.bound -= fall;
  }

  // Keeps the row's bound true after the price of `column` has fallen.
  void admit(Index row, Id column, double cost, const double* prices) {
    Line& line = lines_[row];
    const double value = cost + prices[column];
    if (!(value < line.bound)) return;
    const Id* end = line.columns + line.count;
    if (std::find<const Id*>(line.columns, end, column) != end) return;
    Id slot = line.count;
    if (slot < line.room) {
      ++line.count;
    } else {
      double worst = value;
      for (Id k = 0; k < line.room; ++k) {
        if (const double own = line.costs[k] + prices[line.columns[k]]; own > worst)
          worst = own, slot = k;
      }
      line.bound = std::min(line.bound, worst);
      if (slot == line.room) return;
    }
    line.columns[slot] = column;
    line.costs[slot] = cost;
  }

  // Lists the column ahead of the others, so that it wins ties.
  void put_first(Index row, Id column, double cost, const double* prices) {
    Line& line = lines_[row];
    if (line.count == 0 || cost + prices[column] > line.bound) return;
    const Index slot =
        std::find(line.columns, line.columns + line.count - 1, column) - line.columns;
    if (line.columns[slot] != column)
      line.bound = std::min(line.bound, line.costs[slot] + prices[line.columns[slot]]);
    line.columns[slot] = line.columns[0];
    line.costs[slot] = line.costs[0];
    line.columns[0] = column;
    line.costs[0] = cost;
  }

  struct Choice {
    Id column = kNone;
    double best = kInfinity;
    double second = kInfinity;
  };

  // The listed column of least value, the earliest if several tie. It takes two at a time, because
  // compilers would turn the same comparisons of single numbers into branches.
  Choice choose(Index row, const double* prices) const {
    using Pair = double __attribute__((vector_size(16)));
    const Id* listed = columns(row);
    const double* cost = costs(row);
    const Index end = count(row);
    Pair best{kInfinity, kInfinity}, second = best, slots{0, 1}, chosen{};
    const auto take = [&](Pair values) {
      const Pair loser = values > best ? values : best;
      second = loser < second ? loser : second;
      const Pair later = values < best ? slots : Pair{};
      chosen = later > chosen ? later : chosen;
      best = values < best ? values : best;
      slots += 2;
    };
    Index k = 0;
    for (; k + 2 <= end; k += 2)
      take(Pair{cost[k], cost[k + 1]} + Pair{prices[listed[k]], prices[listed[k + 1]]});
    if (k < end) take(Pair{cost[k] + prices[listed[k]], kInfinity});
    const Pair other{best[1], best[0]}, least = other < best ? other : best;
    if (!(least[0] < kInfinity)) return {};
    const Pair loser = other > best ? other : best, rest = loser < second ? loser : second;
    const Pair slot = best == least ? chosen : slots;
    return {listed[static_cast<Index>(std::min(slot[0], slot[1]))], least[0],
            std::min(rest[0], rest[1])};
  }

 private:
  struct Line {
    Id* columns = nullptr;
    double* costs = nullptr;
    double bound = -kInfinity;
    Id count = 0;
    Id room = 0;
  };

  Index wanted_ = 0;
  double reach_ = kInfinity;
  Vector<double> ceilings_;
  Vector<Line> lines_;
  Vector<std::unique_ptr<Id[]>> column_store_;
  Vector<std::unique_ptr<double[]>> cost_store_;
};

}  // namespace unshuffle
