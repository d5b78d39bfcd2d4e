#include "core/assignment/presolves/chain.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace unshuffle {
namespace {

constexpr Index kLinesSampled = 12;
constexpr double kMostDisorder = 0.01;
constexpr double kRoundingDisorder = 1e-12;
constexpr double kEntryRounding = 0x1p-51;  // two units in the last place
constexpr double kKeyRounding =
    1e-11;  // a key may be far smaller than the entries that it comes from
constexpr Index kMostTurns = 24;
// Reading one entry alone costs as much as so many in a whole row.
constexpr Index kColumnsPerLoneRead = 16;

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

// Pairs never cross, so dynamic programming aligns the two sides (Needleman and Wunsch, 1970).
// least[c] is the cost of the rows so far on the first c columns, less a constant that keeps it
// small. Without a limit, row r can only have one of the columns from r to r + spare. Returns each
// row's column, in order.
Vector<Id> align(const Costs& costs, const Vector<Id>& rows, const Vector<Id>& columns,
                 double limit, Context& context) {
  enum Move : char { skip_column, pair, skip_row };
  const Index slant = limit == kInfinity, band = columns.size() - slant * (rows.size() - 1);
  const bool narrow = kColumnsPerLoneRead * band < columns.size();
  Vector<double> least(columns.size() + 1, 0.0), row(costs.columns);
  Vector<Move> moves(rows.size() * band);
  for (Index r = 0; r < rows.size(); ++r) {
    if (r % 64 == 0) context.poll();
    const Id* const reached = columns.data() + slant * r;
    double* const entries = row.data();
    if (!narrow) costs.read_row(rows[r], entries);
    for (Index s = 0; narrow && s < band; ++s) entries[reached[s]] = costs.at(rows[r], reached[s]);
    // Along a slanted band the same slot is one column further each time.
    double* const sums = least.data() + 1 - slant;
    Move* const made = moves.data() + r * band;
    const double level = sums[band - 1];
    double before = least[0], best = slant ? kInfinity : (least[0] += limit - level);
    for (Index s = 0; s < band; ++s) {
      const double paired = (slant ? sums[s] : before) - level + entries[reached[s]];
      const double alone = (before = sums[s]) - level + limit, own = std::min(paired, alone);
      made[s] = static_cast<Move>((own < best) << (alone < paired));
      sums[s] = best = std::min(best, own);
    }
  }
  Vector<Id> used(rows.size(), kNone);
  for (Index r = rows.size(), s = band - 1; r-- > 0 && s >= 0;) {
    while (s >= slant && moves[r * band + s] == skip_column) --s;
    if (s < 0 || moves[r * band + s] == skip_row) continue;
    used[r] = columns[slant * r + s];
    s -= 1 - slant;
  }
  return used;
}

}  // namespace

// Skipped columns are free. The others get the least prices that keep their neighbours' rows away,
// and the rows that stay out.
Chain price_alignment(const Costs& costs, const Vector<Id>& rows, const Vector<Id>& used,
                      double limit) {
  Chain chain{Vector<double>(costs.columns, 0.0), Vector<Id>(costs.rows)};
  for (Index r = 0; r < rows.size(); ++r) chain.partners[rows[r]] = used[r];
  const auto sweep = [&](auto row, auto end) {
    const auto value = [&](Id i) {
      const Id j = chain.partners[i];
      return j == kNone ? limit : costs.at(i, j) + chain.prices[j];
    };
    // `behind` is the last row with a column, or the first row.
    for (auto behind = row; row != end; ++row) {
      const Id j = chain.partners[*row];
      for (; j != kNone && behind != row; ++behind)
        chain.prices[j] = std::max(chain.prices[j], value(*behind) - costs.at(*behind, j));
    }
  };
  sweep(rows.begin(), rows.end());
  sweep(rows.rbegin(), rows.rend());
  return chain;
}

Chain walk_chain(const Costs& costs, const Vector<Id>& supply, const Vector<Id>& capacity,
                 double limit, Context& context) {
  const auto has_zero = [](const Vector<Id>& counts) {
    return std::find(counts.begin(), counts.end(), 0) != counts.end();
  };
  if (std::min(costs.rows, costs.columns) < kLinesSampled) return {};
  Vector<Id> rows = spread_over(costs.rows, kLinesSampled),
             columns = spread_over(costs.columns, kLinesSampled, 1);
  if (!line_up(costs, rows, columns)) return {};
  Crossings sampled = crossings(costs, rows, columns);
  if (!(sampled.disorder() < kMostDisorder) || has_zero(supply) || has_zero(capacity)) return {};
  const bool balanced =
      limit == kInfinity && std::accumulate(supply.begin(), supply.end(), Index{0}) ==
                                std::accumulate(capacity.begin(), capacity.end(), Index{0});
  rows = sequence(costs.rows);
  columns = sequence(costs.columns);
  if (!line_up(costs, rows, columns)) return {};
  if (sampled.losses == 0) {  // nothing spoke for an order either, so every column is asked
    Vector<Id> some(kLinesSampled);
    for (Index k = 0; k < kLinesSampled; ++k)
      some[k] = rows[k * (costs.rows - 1) / (kLinesSampled - 1)];
    sampled = crossings(costs, some, columns);
    if (!(sampled.disorder() < kRoundingDisorder)) return {};
  }

  Chain chain =
      balanced ? pair_off(costs, rows, columns, supply, capacity)
               : price_alignment(costs, rows, align(costs, rows, columns, limit, context), limit);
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
