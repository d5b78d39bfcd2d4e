#include "core/assignment/refinement.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/exact_sum.hpp"

namespace unshuffle {
namespace {

// A cost this far below the largest dual keeps fewer than nine digits.
constexpr double kHidden = 0x1p-23;
// Many more costs below this show a smooth spread toward zero, in which the smallest matter little.
constexpr double kSmall = 0x1p-10;
constexpr Index kSmallPerHidden = 8;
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

}  // namespace

bool hides_digits(const DenseCosts& costs, Assignment out) {
  const double size =
      std::max(largest(out.row_duals, costs.rows), largest(out.column_duals, costs.columns));
  const bool whole = costs.matrix.entry != Entry::float64 && costs.matrix.entry != Entry::float32;
  if ((whole && size < 0x1p50) || !(size < kLargestSafe)) return false;
  Index hidden = 0, small = 0;
  for (Index i = 0; i < costs.rows; ++i) {
    if (out.column_of[i] == kNone) continue;
    // A zero has no size of its own, but may have been chosen over something better.
    const double cost = costs.at(i, out.column_of[i]), own = cost == 0 ? 1 : std::abs(cost);
    hidden += own < kHidden * size;
    small += own < kSmall * size;
  }
  return kSmallPerHidden * hidden > small;
}

void refine(const DenseCosts& costs, double limit, Assignment out, const ReducedSolver& solve) {
  const Index rows = costs.rows, columns = costs.columns;
  Vector<Terms> rounds;
  const auto take_out = [&]() -> Terms& {
    return rounds.emplace_back(Terms{{out.row_duals, out.row_duals + rows},
                                     {out.column_duals, out.column_duals + columns}});
  };
  bool uniform = limit == kInfinity;  // whether all that may stay out still pay the same for it
  do {
    Terms& terms = take_out();
    Vector<double> prices;
    if (uniform && rows < columns) {
      uniform = largest(out.column_duals, columns) <= kHidden * largest(out.row_duals, rows);
      for (Index j = 0; uniform && j < columns; ++j)
        prices.push_back(-std::exchange(terms.columns[j], 0.0));
    }
    const Vector<double> of_rows = remainders(limit, rounds, &Terms::rows);
    const Vector<double> of_columns = remainders(0, rounds, &Terms::columns);
    solve(*reduced(costs, rounds),
          uniform ? Outside{} : Outside{limit, of_rows.data(), of_columns.data()},
          prices.empty() ? nullptr : prices.data());
  } while (rounds.size() < kMostRounds && hides_digits(costs, out));

  take_out();
  const Vector<double> of_rows = remainders(0, rounds, &Terms::rows);
  const Vector<double> of_columns = remainders(0, rounds, &Terms::columns);
  const double most = rows < columns || limit < kInfinity ? 0 : kInfinity;
  std::fill_n(out.column_duals, columns, 0.0);
  for (Index i = 0; i < rows; ++i) {
    const Index j = out.column_of[i];
    out.row_duals[i] = j == kNone ? limit : std::min(0 - of_rows[i], limit);
    if (j != kNone) out.column_duals[j] = std::min(0 - of_columns[j], most);
  }
}

}  // namespace unshuffle
