#include "core/assignment/refinement.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "core/assignment/list_route.hpp"
#include "core/assignment/solvers/dense_paths.hpp"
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
          const Split both = split_sum(own, terms.columns[j]);
          LongSum sum{row[j], lows[j]};
          sum.add(-both.sum);
          sum.add(-both.lost);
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

}  // namespace

bool hides_digits(const DenseCosts& costs, Assignment out) {
  return hides_digits(
      costs, out,
      std::max(largest(out.row_duals, costs.rows), largest(out.column_duals, costs.columns)));
}

bool hides_digits(const DenseCosts& costs, Assignment out, double size) {
  const bool whole = costs.matrix.entry != Entry::float64 && costs.matrix.entry != Entry::float32;
  if ((whole && size < 0x1p50) || !(size < kLargestSafe)) return false;
  Index hidden = 0, small = 0;
  for (Index i = 0; i < costs.rows; ++i) {
    if (out.column_of[i] == kNone) continue;
    // A zero has no size of its own, but may have been chosen over something better.
    const double cost = costs.at(i, out.column_of[i]), own = cost == 0 ? 1 : std::abs(cost);
    if (own < kLost * size) return true;
    hidden += own < kHidden * size;
    small += own < kSmall * size;
  }
  return kSmallPerHidden * hidden > small;
}

Effort refine(const DenseCosts& costs, const SolveOptions& options, Assignment out,
              Context& context) {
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
  bool plain = !limited && !options.capacity;  // whether the reduced problem is a plain one too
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
    const auto rest = reduced(costs, rounds);
    if (plain) {
      effort += solve_stored(*rest, {prices.empty() ? nullptr : prices.data()}, out, context);
    } else if (options.capacity) {
      effort += solve_bordered(*rest, outside, room, out, context);
    } else {
      DensePaths(*rest, outside, out, effort, context).finish();
    }
  } while (rounds.size() < kMostRounds && hides_digits(costs, out));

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
