#include "core/assignment/solvers/dense_paths.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/assignment/solvers/stock.hpp"

namespace unshuffle {
namespace {

constexpr Index kWaiting = -2;  // in `column_of`, where kNone is a row that stays out
constexpr Index kEntriesPerPoll = Index{1} << 22;

}  // namespace

DensePaths::DensePaths(const DenseCosts& costs, const Outside& outside, Assignment out,
                       Effort& effort, Context& context)
    : costs_(costs),
      outside_(outside),
      simd_(kernels().of(costs.matrix.entry)),
      out_(out),
      effort_(effort),
      context_(context),
      width_(round_up(costs.columns, kBlock)),
      numbers_(8 * width_),
      ids_(2 * width_) {
  double* next = numbers_.data();
  for (double** array :
       {&prices_, &open_prices_, &taken_, &distance_, &held_costs_, &settled_at_, &shifts_}) {
    *array = std::exchange(next, next + width_);
  }
  owners_ = ids_.data();
  settled_ = owners_ + width_;
  frontier_ = {open_prices_, taken_, distance_, next, std::max(costs.columns, kBlock), 0};
  restart(nullptr);
}

void DensePaths::restart(const double* prices) {
  largest_start_ = 0;
  if (prices) {
    const Index columns = costs_.columns;
    const double level =
        is_square() ? 0 : floor_price(prices, nullptr, columns, columns - costs_.rows);
    const double least = is_square() ? -kInfinity : 0;
    for (Index j = 0; j < columns; ++j) {
      open_prices_[j] = prices_[j] = std::max(prices[j] - level, least);
      largest_start_ = std::max(largest_start_, std::abs(prices_[j]));
    }
  }
  if (!prices) std::fill_n(prices_, 2 * width_, 0.0);
  std::fill_n(taken_, width_, 0.0);
  std::fill_n(owners_, width_, kNone);
  std::fill_n(out_.column_of, costs_.rows, kWaiting);
  next_ = 0;
  unplaced_ = costs_.rows;
}

bool DensePaths::restart_from_column_minima(Index fewest) {
  double* const minima = distance_;
  std::fill_n(minima, width_, kInfinity);
  for (Index i = 0; i < costs_.rows; ++i) {
    if (!simd_.lower_envelope(costs_.matrix.row(i), costs_.sign, 0, frontier_.count, i, minima,
                              settled_)) {
      throw InvalidCost();
    }
  }
  double* const owns = shifts_;
  std::fill_n(owns, costs_.rows, 0.0);
  for (Index j = 0; j < costs_.columns; ++j) {
    if (minima[j] == kInfinity && is_square()) throw Infeasible();
    if (minima[j] == kInfinity) return false;
    minima[j] = 0 - minima[j];
    owns[settled_[j]] = 1;
  }
  if (std::count(owns, owns + costs_.rows, 1.0) < fewest) return false;
  effort_.took(Route::column_minima);
  restart(minima);
  for (Index j = 0; j < costs_.columns; ++j) {
    // A column at the floor may have been raised to it.
    const bool best = is_square() || (prices_[j] > 0 && prices_[j] - minima[j] < outside_.limit);
    if (best && out_.column_of[settled_[j]] == kWaiting) place(settled_[j], j, -minima[j]);
  }
  return true;
}

Index DensePaths::last_climbs() const {
  constexpr double kRounding = 0x1p-40;
  Index climbs = 0;
  for (Index k = 1; k < last_steps_; ++k) {
    climbs += settled_at_[k] - settled_at_[k - 1] > kRounding * last_size_;
  }
  return climbs;
}

Index DensePaths::first_step(Index row) {
  const Index j = simd_.relax_first(costs_.matrix.row(row), costs_.sign, 0, frontier_);
  if (j == kInvalidEntry) throw InvalidCost();
  return j;
}

void DensePaths::seat(Index row, Index column, double cost) {
  out_.column_of[row] = column;
  owners_[column] = row;
  held_costs_[column] = cost;
  taken_[column] = kInfinity;
}

void DensePaths::count_steps(Index steps) {
  effort_.steps += steps;
  if ((unpolled_ += steps * width_) > kEntriesPerPoll) unpolled_ = 0, context_.poll();
}

bool DensePaths::try_place(Index row, Index column, double tolerance) {
  count_steps(1);
  const Index best = first_step(row);
  const double alone = outside_.limit_of(row), own = column == kNone ? alone : distance_[column];
  const double least = best == kNoColumn ? alone : std::min(distance_[best], alone);
  if (!(own <= least + tolerance && own < kInfinity)) return false;
  if (column == kNone) return out_.column_of[row] = kNone, --unplaced_, true;
  place(row, column, costs_.at(row, column));
  return true;
}

Index DensePaths::place_next() {
  while (out_.column_of[next_] != kWaiting) ++next_;
  const Index source = next_++;
  frontier_.turn = static_cast<Index>((scramble(source) >> 32) * costs_.columns >> 32);
  Index steps = 0, j = first_step(source);
  // The search may also end with a row giving up its column: that of the step before `leaver`.
  double reach = outside_.limit_of(source);
  Index leaver = 0;
  const auto is_within_reach = [&] { return j != kNoColumn && distance_[j] < reach; };
  while (is_within_reach() && owners_[j] != kNone) {
    settled_[steps] = j;
    settled_at_[steps] = distance_[j];
    const double shift = shifts_[steps++] = distance_[j] - (held_costs_[j] + prices_[j]);
    if (const double out = outside_.limit_of(owners_[j]) + shift; out < reach)
      reach = out, leaver = steps;
    distance_[j] = open_prices_[j] = kInfinity;
    j = simd_.relax(costs_.matrix.row(owners_[j]), costs_.sign, shift, frontier_);
  }
  if (is_within_reach()) {
    augment(source, j, reach = distance_[j], steps);
    last_size_ = std::abs(held_costs_[j]) + std::abs(prices_[j]);
  } else if (reach == kInfinity) {
    throw Infeasible();
  } else if (leaver > 0) {
    out_.column_of[owners_[settled_[leaver - 1]]] = kNone;
    augment(source, settled_[leaver - 1], settled_at_[leaver - 1], leaver - 1);
  } else {
    out_.column_of[source] = kNone, --unplaced_;
  }
  last_steps_ = steps;
  last_length_ = steps == 0 ? 0 : reach - settled_at_[0];
  for (Index k = 0; k < steps; ++k) {
    // Rounding can make a reduced cost slightly negative; prices must never fall.
    open_prices_[settled_[k]] = prices_[settled_[k]] += std::max(reach - settled_at_[k], 0.0);
  }
  count_steps(++steps);
  return steps;
}

// The search keeps no parents. A column's distance came from a step before its own, so one walk
// back over the steps, repeating their arithmetic, finds the whole path.
void DensePaths::augment(Index source, Index end, double distance, Index steps) {
  Index column = end;
  for (Index k = steps; k-- > 0;) {
    const Index row = owners_[settled_[k]];
    const double cost = costs_.at(row, column);
    if (cost + prices_[column] + shifts_[k] > distance) continue;
    seat(row, column, cost);
    column = settled_[k];
    distance = settled_at_[k];
  }
  place(source, column, costs_.at(source, column));
}

bool DensePaths::finish() {
  while (unplaced_ > 0) place_next();
  if (!is_square() && (largest_start_ > 0 || outside_.columns)) release_overpriced();
  double sizes = 0, largest = largest_start_;
  for (Index i = 0; i < costs_.rows; ++i) {
    const Index j = out_.column_of[i];
    out_.row_duals[i] = j == kNone ? outside_.limit_of(i) : held_costs_[j] + prices_[j];
    if (j == kNone) sizes += std::abs(outside_.limit);
    if (j == kNone) continue;
    sizes += std::abs(held_costs_[j]);
    largest = std::max(largest, std::abs(prices_[j]));
  }
  for (Index j = 0; j < costs_.columns; ++j) out_.column_duals[j] = 0 - prices_[j];
  return largest_start_ == 0 || keeps_precision(largest, sizes);
}

}  // namespace unshuffle
