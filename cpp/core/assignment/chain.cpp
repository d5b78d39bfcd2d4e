#include "core/assignment/chain.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace unshuffle {
namespace {

constexpr Index kSample = 12;
constexpr double kMostDisorder = 0.01;
constexpr double kRoundingDisorder = 1e-12;
constexpr Index kMostTurns = 24;

// Sorts by key(id), and returns false if a key is not finite.
template <class Key>
bool sort_by(Vector<Id>& ids, Key key) {
  Vector<std::pair<double, Id>> keyed;
  keyed.reserve(ids.size());
  for (const Id id : ids) {
    if (!std::isfinite(keyed.emplace_back(key(id), id).first)) return false;
  }
  std::sort(keyed.begin(), keyed.end());
  for (Index k = 0; k < ids.size(); ++k) ids[k] = keyed[k].second;
  return true;
}

// Swaps the least key to the front and the greatest to the back. Returns whether either moved.
template <class Key>
bool find_ends(Vector<Id>& ids, Key key) {
  const std::pair before{ids.front(), ids.back()};
  double least = key(ids.front()), greatest = key(ids.back());
  if (least > greatest) std::swap(least, greatest), std::swap(ids.front(), ids.back());
  for (Index k = 1; k + 1 < ids.size(); ++k) {
    const double own = key(ids[k]);
    if (own < least) least = own, std::swap(ids[k], ids.front());
    if (own > greatest) greatest = own, std::swap(ids[k], ids.back());
  }
  return before != std::pair{ids.front(), ids.back()};
}

// Each side is ordered by how much it prefers one end of the other side to the opposite end.
bool line_up(const Costs& costs, Vector<Id>& rows, Vector<Id>& columns) {
  const auto row_key = [&](Id i) {
    return costs.at(i, columns.front()) - costs.at(i, columns.back());
  };
  const auto column_key = [&](Id j) {
    return costs.at(rows.front(), j) - costs.at(rows.back(), j);
  };
  // With costs such as |x - y| a key is flat beyond the two ends, so they are pushed out in turns.
  for (Index turn = 0; turn < kMostTurns; ++turn) {
    const bool rows_moved = find_ends(rows, row_key);
    if (!find_ends(columns, column_key) && !rows_moved) break;
  }
  return sort_by(rows, row_key) && sort_by(columns, column_key);
}

// In a Monge matrix, two neighbouring rows never gain by crossing over on two neighbouring columns.
// Returns the gains as a share of the losses.
double disorder(const Costs& costs, const Vector<Id>& rows, const Vector<Id>& columns) {
  double gains = 0, losses = 0;
  for (Index c = 1; c < columns.size(); ++c) {
    const auto saving = [&](Id i) { return costs.at(i, columns[c - 1]) - costs.at(i, columns[c]); };
    for (Index r = 1; r < rows.size(); ++r) {
      const double loss = saving(rows[r]) - saving(rows[r - 1]);
      (loss < 0 ? gains : losses) += std::abs(loss);
    }
  }
  return gains / losses;
}

}  // namespace

Chain walk_chain(const Market& market) {
  const Costs& costs = market.costs;
  if (market.padded() || std::min(costs.rows, costs.columns) < kSample) return {};
  Vector<Id> rows = spread_over(costs.rows, kSample),
             columns = spread_over(costs.columns, kSample, 1);
  if (!line_up(costs, rows, columns)) return {};
  const double sampled = disorder(costs, rows, columns);
  if (!(sampled < kMostDisorder)) return {};
  rows = sequence(costs.rows);
  columns = sequence(costs.columns);
  if (!line_up(costs, rows, columns)) return {};

  // Units pair off in order. Each column's price lies midway between those that would make the
  // units on either side of its start indifferent.
  Vector<double> prices(costs.columns, 0.0);
  Vector<Id> partners(costs.rows, columns[0]);
  Index r = 0, units_in_rows = market.supply[rows[0]], units_in_columns = 0;
  const auto row_of = [&](Index unit) {
    while (units_in_rows <= unit) units_in_rows += market.supply[rows[++r]];
    return rows[r];
  };
  for (Index c = 1; c < columns.size(); ++c) {
    const Id last = columns[c - 1], next = columns[c];
    units_in_columns += market.capacity[last];
    const Id before = row_of(units_in_columns - 1), after = row_of(units_in_columns);
    partners[after] = next;
    const auto saving = [&](Id i) { return costs.at(i, last) - costs.at(i, next); };
    prices[next] = prices[last] + (saving(before) + saving(after)) / 2;
  }
  if (!std::isfinite(prices[columns.back()])) return {};
  return {std::move(prices), std::move(partners), sampled < kRoundingDisorder};
}

}  // namespace unshuffle
