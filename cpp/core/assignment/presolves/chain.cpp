#include "core/assignment/presolves/chain.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace unshuffle {
namespace {

constexpr Index kSample = 12;
constexpr double kMostDisorder = 0.01;
constexpr double kRoundingDisorder = 1e-12;
constexpr double kEntryRounding = 0x1p-51;  // two units in the last place
constexpr double kKeyRounding =
    1e-11;  // a key may be far smaller than the entries that it comes from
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
// Rounding alone moves neither: it could replace the one end that tells the other side apart.
template <class Key>
bool find_ends(Vector<Id>& ids, Key key) {
  const std::pair before{ids.front(), ids.back()};
  double least = key(ids.front()), greatest = key(ids.back());
  if (least > greatest) std::swap(least, greatest), std::swap(ids.front(), ids.back());
  for (Index k = 1; k + 1 < ids.size(); ++k) {
    const double own = key(ids[k]);
    const double margin = kKeyRounding * std::abs(own);
    if (own + margin < least) {
      least = own, std::swap(ids[k], ids.front());
    } else if (own - margin > greatest) {
      greatest = own, std::swap(ids[k], ids.back());
    }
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
  // A row's best and worst columns start them where the two sides overlap.
  find_ends(columns, [&](Id j) { return costs.at(rows.front(), j); });
  for (Index turn = 0; turn < kMostTurns; ++turn) {
    const bool rows_moved = find_ends(rows, row_key);
    if (!find_ends(columns, column_key) && !rows_moved) break;
  }
  return sort_by(rows, row_key) && sort_by(columns, column_key);
}

// In a Monge matrix, two neighbouring rows never gain by crossing over on two neighbouring columns.
struct Crossings {
  double gains = 0, losses = 0;
  bool cares = false;  // whether any row prefers one column to another

  // NaN if no row cares.
  double disorder() const { return cares && gains == 0 ? 0 : gains / losses; }
};

// A change within the rounding of its own four entries is none, as where the two sides of a line do
// not overlap.
Crossings crossings(const Costs& costs, const Vector<Id>& rows, const Vector<Id>& columns) {
  Crossings sum;
  for (Index c = 1; c < columns.size(); ++c) {
    double last = 0, last_size = 0;
    for (Index r = 0; r < rows.size(); ++r) {
      const double left = costs.at(rows[r], columns[c - 1]), right = costs.at(rows[r], columns[c]);
      const double size = std::abs(left) + std::abs(right), saving = left - right;
      const double loss = saving - std::exchange(last, saving);
      const double rounding = kEntryRounding * (size + std::exchange(last_size, size));
      if (!std::isfinite(loss)) return {kInfinity};
      if (r > 0 && std::abs(loss) > rounding) (loss < 0 ? sum.gains : sum.losses) += std::abs(loss);
      sum.cares |= saving != 0;
    }
  }
  return sum;
}

// Units pair off in order. Each column's price lies midway between those that would make the units
// on either side of its start indifferent.
Chain pair_off(const Costs& costs, const Vector<Id>& rows, const Vector<Id>& columns,
               const Vector<Id>& supply, const Vector<Id>& capacity) {
  Chain chain{Vector<double>(costs.columns, 0.0), Vector<Id>(costs.rows, columns[0])};
  Index r = 0, units_in_rows = supply[rows[0]], units_in_columns = 0;
  const auto row_of = [&](Index unit) {
    while (units_in_rows <= unit) units_in_rows += supply[rows[++r]];
    return rows[r];
  };
  for (Index c = 1; c < columns.size(); ++c) {
    const Id last = columns[c - 1], next = columns[c];
    units_in_columns += capacity[last];
    const Id before = row_of(units_in_columns - 1), after = row_of(units_in_columns);
    chain.partners[after] = next;
    const auto saving = [&](Id i) { return costs.at(i, last) - costs.at(i, next); };
    chain.prices[next] = chain.prices[last] + (saving(before) + saving(after)) / 2;
  }
  return chain;
}

// Pairs never cross, so dynamic programming finds which columns to skip. least[s] is the cost of
// the rows so far with at most s skipped, less a constant that keeps it small.
Vector<Id> columns_in_use(const Costs& costs, const Vector<Id>& rows, const Vector<Id>& columns,
                          Context& context) {
  const Index choices = columns.size() - rows.size() + 1;
  Vector<double> least(choices, 0.0), row(costs.columns);
  Vector<char> takes(rows.size() * choices);
  for (Index r = 0; r < rows.size(); ++r) {
    if (r % 64 == 0) context.poll();
    costs.read_row(rows[r], row.data());
    const double level = least.back();
    double best = kInfinity;
    char* took = takes.data() + r * choices;
    double* const sums = least.data();
    const double* const entries = row.data();
    const Id* const reached = columns.data() + r;
    for (Index s = 0; s < choices; ++s) {
      const double sum = sums[s] - level + entries[reached[s]];
      took[s] = sum < best;
      sums[s] = best = std::min(best, sum);
    }
  }
  Vector<Id> used(rows.size());
  for (Index r = rows.size(), s = choices - 1; r-- > 0;) {
    while (s > 0 && !takes[r * choices + s]) --s;
    used[r] = columns[r + s];
  }
  return used;
}

// Skipped columns are free. The others get the least prices that keep their neighbours' rows away.
Chain skip_columns(const Costs& costs, const Vector<Id>& rows, const Vector<Id>& used) {
  Chain chain{Vector<double>(costs.columns, 0.0), Vector<Id>(costs.rows)};
  const auto repel = [&](Index from, Index to) {
    const double saving = costs.at(rows[from], used[from]) - costs.at(rows[from], used[to]);
    chain.prices[used[to]] = std::max(chain.prices[used[to]], chain.prices[used[from]] + saving);
  };
  for (Index r = 1; r < rows.size(); ++r) repel(r - 1, r);
  for (Index r = rows.size(); --r > 0;) repel(r, r - 1);
  for (Index r = 0; r < rows.size(); ++r) chain.partners[rows[r]] = used[r];
  return chain;
}

}  // namespace

Chain walk_chain(const Costs& costs, const Vector<Id>& supply, const Vector<Id>& capacity,
                 Context& context) {
  if (std::min(costs.rows, costs.columns) < kSample) return {};
  Vector<Id> rows = spread_over(costs.rows, kSample),
             columns = spread_over(costs.columns, kSample, 1);
  if (!line_up(costs, rows, columns)) return {};
  Crossings sampled = crossings(costs, rows, columns);
  const bool spare = std::accumulate(supply.begin(), supply.end(), Index{0}) <
                     std::accumulate(capacity.begin(), capacity.end(), Index{0});
  if (!(sampled.disorder() < (spare ? kRoundingDisorder : kMostDisorder))) return {};
  rows = sequence(costs.rows);
  columns = sequence(costs.columns);
  if (!line_up(costs, rows, columns)) return {};
  if (sampled.losses == 0) {  // nothing spoke for an order either, so every column is asked
    Vector<Id> some(kSample);
    for (Index k = 0; k < kSample; ++k) some[k] = rows[k * (costs.rows - 1) / (kSample - 1)];
    sampled = crossings(costs, some, columns);
    if (!(sampled.disorder() < kRoundingDisorder)) return {};
  }

  Chain chain = spare ? skip_columns(costs, rows, columns_in_use(costs, rows, columns, context))
                      : pair_off(costs, rows, columns, supply, capacity);
  double largest = 0;
  for (const double price : chain.prices) {
    if (!std::isfinite(price)) return {};
    largest = std::max(largest, std::abs(price));
  }
  chain.exact = sampled.disorder() < kRoundingDisorder;
  // The errors of the links add up as a random walk. Whole numbers have none, and differ by 1.
  chain.rounding = std::min(0x1p-51 * largest * std::sqrt(costs.rows), 0.25);
  return chain;
}

}  // namespace unshuffle
