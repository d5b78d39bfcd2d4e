#include "core/assignment/refinement.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "core/assignment/list_route.hpp"
#include "core/assignment/solvers/dense_paths.hpp"
#include "core/assignment/sources/sparse_costs.hpp"
#include "core/assignment/stored_route.hpp"
#include "core/exact_sum.hpp"

namespace unshuffle {
namespace {

// A cost this far below the largest dual keeps fewer than nine digits.
constexpr double kHidden = 0x1p-23;
// Many more costs below this show a smooth spread toward zero, in which the smallest matter little.
constexpr double kSmall = 0x1p-10;
constexpr Index kSmallPerHidden = 8;
// But a second gate would pass for such a spread, and one this far below keeps fewer than four.
constexpr double kLost = 0x1p-40;
// Each round gains about fifteen digits on what the last one left.
constexpr int kMostRounds = 4;

double largest(const double* values, Index count) {
  double size = 0;
  for (Index k = 0; k < count; ++k) size = std::max(size, std::abs(values[k]));
  return size;
}

// The duals of one round.
struct Terms {
  Vector<double> rows, columns;
};

LongSum less_terms(LongSum sum, double of_row, double of_column) {
  const Split both = split_sum(of_row, of_column);
  sum.add(-both.sum);
  sum.add(-both.lost);
  return sum;
}

std::unique_ptr<DenseCosts> reduced(const DenseCosts& costs, const Vector<Terms>& rounds) {
  return DenseCosts::filled(costs.rows, costs.columns, [&](Table<double> out) {
    const Index columns = costs.columns;
    Vector<double> lows(columns);
    for (Index i = 0; i < out.rows; ++i) {
      double* const row = out[i];
      costs.read_row(i, row);
      std::fill(lows.begin(), lows.end(), 0.0);
      for (const Terms& terms : rounds) {
        const double own = terms.rows[i];
        for (Index j = 0; j < columns; ++j) {
          const LongSum sum = less_terms({row[j], lows[j]}, own, terms.columns[j]);
          const bool allowed = row[j] < kInfinity;
          row[j] = allowed ? sum.high : kInfinity, lows[j] = allowed ? sum.low : 0;
        }
      }
      for (Index j = 0; j < columns; ++j) row[j] += lows[j];
    }
  });
}

// `start` less each round's terms on one side.
Vector<double> remainders(double start, const Vector<Terms>& rounds, Vector<double> Terms::* side) {
  Vector<double> left((rounds[0].*side).size());
  for (Index k = 0; k < left.size(); ++k) {
    LongSum sum{start};
    for (const Terms& terms : rounds) sum.add(-(terms.*side)[k]);
    left[k] = sum.value();
  }
  return left;
}

// With capacities, staying out is one more column and one more row, which meet at no cost.
Effort solve_bordered(const DenseCosts& costs, const Outside& outside, Vector<Id> capacity,
                      Assignment out, Context& context) {
  const Index rows = costs.rows, columns = costs.columns;
  const auto bordered = DenseCosts::filled(rows + 1, columns + 1, [&](Table<double> table) {
    for (Index i = 0; i < rows; ++i)
      costs.read_row(i, table[i]), table[i][columns] = outside.rows[i];
    *std::copy_n(outside.columns, columns, table[rows]) = 0;
  });
  Vector<Id> supply(rows, 1);
  supply.push_back(std::accumulate(capacity.begin(), capacity.end(), 1));
  capacity.push_back(static_cast<Id>(rows + 1));
  const Transport plan = solve_transport(*bordered, supply, capacity, {}, context);
  for (const Flow& flow : plan.flows) {
    if (flow.row < rows) out.column_of[flow.row] = flow.column < columns ? flow.column : kNone;
  }
  for (Index i = 0; i < rows; ++i)
    out.row_duals[i] = plan.row_duals[i] + plan.column_duals[columns];
  for (Index j = 0; j < columns; ++j)
    out.column_duals[j] = plan.column_duals[j] + plan.row_duals[rows];
  return plan.effort;
}

SparseBuilder reduced(const SparseCosts& costs, const Vector<Terms>& rounds) {
  SparseBuilder rest;
  for (Index i = 0; i < costs.rows; rest.end_row(), ++i) {
    costs.each_pair(i, [&](Id j, double cost) {
      LongSum sum{cost};
      for (const Terms& terms : rounds) sum = less_terms(sum, terms.rows[i], terms.columns[j]);
      rest.add(j, sum.value());
    });
  }
  return rest;
}

// A bound on the duality gap: what the answer pays of the reduced costs, and all that any other
// could gain from negative ones.
double gap_of(const SparseBuilder& rest, const Outside& outside, Vector<Id> room, Assignment out) {
  double gap = 0;
  for (Index j = 0; j < room.size(); ++j) gap -= room[j] * std::min(outside.columns[j], 0.0);
  for (Index i = 0; i + 1 < rest.starts.size(); ++i) {
    double paid = outside.rows[i], least = std::min(paid, 0.0);
    for (Index e = rest.starts[i]; e < rest.starts[i + 1]; ++e) {
      least = std::min(least, rest.costs[e]);
      if (rest.columns[e] == out.column_of[i]) paid = rest.costs[e], --room[rest.columns[e]];
    }
    gap += std::abs(paid) - least;
  }
  for (Index j = 0; j < room.size(); ++j)
    gap += room[j] > 0 ? room[j] * std::abs(outside.columns[j]) : 0;
  return gap;
}

// No better answer pays more than the gap for anything. So the costs of staying out are capped near
// it, and can then be taken from the entries without hiding them. That leaves a limit of 0, and
// only the pairs that are nearly tight are below it.
Effort solve_within_gap(SparseBuilder rest, const Outside& outside, const Vector<Id>& room,
                        Assignment out, Context& context) {
  const Index rows = rest.starts.size() - 1, columns = room.size();
  const double gap = gap_of(rest, outside, room, out);
  std::fill_n(out.row_duals, rows, 0.0);
  std::fill_n(out.column_duals, columns, 0.0);
  if (gap == 0) return {};
  const double cap = std::ldexp(4.0, std::ilogb(gap));  // a power of 2 adds the least rounding
  Vector<double> of_rows(rows), prices(columns);
  for (Index j = 0; j < columns; ++j) prices[j] = std::min(outside.columns[j], cap);
  for (Index i = 0; i < rows; ++i) {
    of_rows[i] = std::min(outside.rows[i], cap);
    for (Index e = rest.starts[i]; e < rest.starts[i + 1]; ++e)
      rest.costs[e] = std::min(rest.costs[e] - (of_rows[i] + prices[rest.columns[e]]), 0.0);
  }
  const SolveOptions options{nullptr, false, 0, room.data()};
  const Effort effort =
      solve_by_lists(SparseCosts(rest.view(columns), 1, 0), options, out, context);
  for (Index i = 0; i < rows; ++i) out.row_duals[i] += of_rows[i];
  for (Index j = 0; j < columns; ++j) out.column_duals[j] += prices[j];
  return effort;
}

}  // namespace

bool hides_digits(const Costs& costs, double limit, Assignment out) {
  double size =
      std::max(largest(out.row_duals, costs.rows), largest(out.column_duals, costs.columns));
  // Duals beyond a sparse matrix's costs come from long paths, which round as any long sum does.
  if (costs.sparse()) size = std::min(size, costs.sparse()->largest());
  const Entry entry = costs.dense() ? costs.dense()->matrix.entry : Entry::float64;
  const bool whole = entry != Entry::float64 && entry != Entry::float32;
  if ((whole && size < 0x1p50) || !(size < kLargestSafe)) return false;
  Index hidden = 0, small = 0;
  for (Index i = 0; i < costs.rows; ++i) {
    const Index j = out.column_of[i];
    // A zero has no size of its own, but may have been chosen over something better.
    const double cost = j == kNone ? limit : costs.at(i, j), own = cost == 0 ? 1 : std::abs(cost);
    if (own < kLost * size) return true;
    if (j == kNone) continue;
    hidden += own < kHidden * size;
    small += own < kSmall * size;
  }
  return kSmallPerHidden * hidden > small;
}

Effort refine(const Costs& costs, const SolveOptions& options, Assignment out, Context& context) {
  const Index rows = costs.rows, columns = costs.columns;
  Vector<Id> room(columns, 1);
  if (options.capacity) std::copy_n(options.capacity, columns, room.begin());
  const Index places = std::accumulate(room.begin(), room.end(), Index{0});
  const bool limited = options.limit < kInfinity;
  // What it costs a row, and a place, to stay out.
  const double row_out = limited || rows <= places ? options.limit : 0;
  const double place_out = limited || rows < places ? 0 : kInfinity;

  Effort effort;
  effort.took(Route::refinement);
  Vector<Terms> rounds;
  const auto take_out = [&]() -> Terms& {
    return rounds.emplace_back(Terms{{out.row_duals, out.row_duals + rows},
                                     {out.column_duals, out.column_duals + columns}});
  };
  // Whether the reduced problem is a plain one too.
  bool plain = costs.dense() && !limited && !options.capacity;
  do {
    Terms& terms = take_out();
    Vector<double> prices;
    if (plain && rows < columns) {
      plain = largest(out.column_duals, columns) <= kHidden * largest(out.row_duals, rows);
      for (Index j = 0; plain && j < columns; ++j)
        prices.push_back(-std::exchange(terms.columns[j], 0.0));
    }
    const Vector<double> of_rows = remainders(row_out, rounds, &Terms::rows);
    const Vector<double> of_columns = remainders(place_out, rounds, &Terms::columns);
    const Outside outside{options.limit, of_rows.data(), of_columns.data()};
    if (costs.sparse()) {
      effort += solve_within_gap(reduced(*costs.sparse(), rounds), outside, room, out, context);
    } else if (const auto rest = reduced(*costs.dense(), rounds); plain) {
      effort += solve_stored(*rest, {prices.empty() ? nullptr : prices.data()}, out, context);
    } else if (options.capacity) {
      effort += solve_bordered(*rest, outside, room, out, context);
    } else {
      DensePaths(*rest, outside, out, effort, context).finish();
    }
  } while (rounds.size() < kMostRounds && hides_digits(costs, options.limit, out));

  take_out();
  const Vector<double> of_rows = remainders(0, rounds, &Terms::rows);
  const Vector<double> of_columns = remainders(0, rounds, &Terms::columns);
  for (Index i = 0; i < rows; ++i) {
    const Index j = out.column_of[i];
    out.row_duals[i] = j == kNone ? row_out : std::min(0 - of_rows[i], row_out);
    if (j != kNone) --room[j];
  }
  for (Index j = 0; j < columns; ++j)
    out.column_duals[j] = room[j] > 0 ? 0 : std::min(0 - of_columns[j], place_out);
  return effort;
}

}  // namespace unshuffle
