#include "core/assignment/solvers/reverse_bids.hpp"

#include <algorithm>
#include <deque>

namespace unshuffle {
namespace {

// Where a bid reads a whole column, only a cut of this many epsilons is worth following up.
constexpr double kSteepCut = 3;

}  // namespace

ReverseBids::Suitors ReverseBids::suitors(Id column) {
  const Costs& costs = market_.costs;
  if (!costs.sparse()) {
    if (all_rows_.empty()) all_rows_ = sequence(costs.rows), column_.resize(costs.rows);
    costs.read_column(column, column_.data());
    return {all_rows_.data(), column_.data(), costs.rows};
  }
  if (!transposed_) {
    transposed_ = costs.transposed();
    by_column_.emplace(costs.columns, 0);
    transposed_->scan(sequence(costs.columns), nullptr, *by_column_, market_.context);
  }
  return {by_column_->columns(column), by_column_->costs(column), by_column_->count(column)};
}

void ReverseBids::run(double epsilon, Index budget) {
  if (budget == 0) return;
  stock_.lift_to_floor();
  Vector<double> duals(market_.costs.rows);
  for (Index i = 0; i < duals.size(); ++i) {
    duals[i] =
        std::min(market_.lists.choose(i, market_.prices.data()).best, market_.lists.bound(i));
  }
  const bool sparse = market_.costs.sparse() != nullptr;
  const double least_cut = sparse ? 0 : kSteepCut * epsilon;
  std::deque<Id> unsold;
  for (Id j = 0; j < market_.costs.columns; ++j) {
    if (stock_.is_unsold(j)) unsold.push_back(j);
  }
  for (; budget > 0 && !unsold.empty(); --budget) {
    if (!sparse || budget % 4096 == 0) market_.context.poll();
    const Id j = unsold.front();
    unsold.pop_front();
    const auto [rows, costs, count] = suitors(j);
    Index slot = kNone;
    double best = -kInfinity, second = -kInfinity;
    for (Index k = 0; k < count; ++k) {
      const double offer = duals[rows[k]] - costs[k];
      if (!(offer > second)) continue;
      second = std::min(offer, best);
      if (offer > best) best = offer, slot = k;
    }
    const double price =
        std::max(std::max(second, best - kLargestRaise * epsilon) - epsilon, stock_.floor());
    const double cut = market_.prices[j] - price;
    if (!(cut > least_cut && cut < kInfinity)) continue;
    market_.cut_price(j, price);
    stock_.note_cut(j);
    for (Index k = 0; k < count && !sparse; ++k)
      market_.lists.admit(rows[k], j, costs[k], market_.prices.data());
    if (!(best > price)) continue;
    const Id keenest = rows[slot];
    duals[keenest] = costs[slot] + price;
    const Id left = last_bids_[keenest].column;
    if (left == kNone || !stock_.holds(keenest, left)) continue;
    stock_.move_owner(left, j);
    last_bids_[keenest].column = j;
    unsold.push_back(left);
  }
}

}  // namespace unshuffle
