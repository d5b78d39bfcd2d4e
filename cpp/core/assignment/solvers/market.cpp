#include "core/assignment/solvers/market.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "core/assignment/solvers/stock.hpp"
#include "core/assignment/sources/selector.hpp"

namespace unshuffle {
namespace {

constexpr Index kPaddingWidth = 24;

}  // namespace

Vector<Id> thin(const Vector<Id>& counts, Index stride) {
  Vector<Id> shares(counts.size());
  for (Index k = 0, seen = stride / 2; k < counts.size(); seen += counts[k++]) {
    shares[k] = static_cast<Id>((seen + counts[k]) / stride - seen / stride);
  }
  return shares;
}

Market::Market(const Costs& source, Vector<Id> row_counts, Vector<Id> column_counts,
               double exit_cost, Context& call)
    : costs(source),
      context(call),
      supply(std::move(row_counts)),
      capacity(std::move(column_counts)),
      limit(exit_cost),
      units(std::accumulate(supply.begin(), supply.end(), Index{0})),
      lists(source.rows + 1, source.list_width()) {
  // With one unit that no row can fill, the exit's price is always the padding's.
  if (limit < kInfinity) capacity.push_back(static_cast<Id>(units + 1));
  const Index left_over = std::accumulate(capacity.begin(), capacity.end(), -units);
  if (left_over > 0) supply.push_back(static_cast<Id>(left_over));
  lists.make_room({static_cast<Id>(source.rows)}, std::max(source.list_width(), kPaddingWidth));
  lists.set_width(source.list_width());
  prices.assign(columns(), 0.0);
  costs.forget_prices();
}

Vector<double> Market::levelled(Vector<double> guess) const {
  if (!padded() || guess.empty()) return guess;
  const double floor = floor_price(guess.data(), capacity.data(), costs.columns, spare());
  guess.resize(costs.columns);
  for (double& price : guess) price = std::max(price, floor);
  guess.resize(columns(), floor);
  return guess;
}

void Market::swap_prices(Vector<double>& other) {
  std::swap(prices, other);
  long_lists.reset();
  costs.forget_prices();
}

void Market::cut_price(Id column, double price) {
  prices[column] = price;
  long_lists.reset();
  costs.forget_prices();
}

void Market::scan(const Vector<Id>& which) {
  count_scans(which.size());
  const auto extra = std::find(which.begin(), which.end(), costs.rows);
  if (extra == which.end()) {
    costs.scan(which, prices.data(), lists, context);
    return add_exit(which, lists);
  }
  Vector<Id> real = which;
  real.erase(real.begin() + (extra - which.begin()));
  scan(real);
  const auto [count, bound] =
      Selector(columns(), kPaddingWidth)
          .select(prices.data(), 0, prices.data(), columns(), 0, lists.columns(costs.rows));
  std::fill_n(lists.costs(costs.rows), count, 0.0);
  lists.close(costs.rows, count, bound);
}

void Market::scan_long(const Vector<Id>& which) {
  constexpr Index kLongWidth = 96;
  if (!long_lists) long_lists.emplace(rows(), 0);
  long_lists->make_room(which, kLongWidth);
  count_scans(which.size());
  costs.scan(which, prices.data(), *long_lists, context);
  add_exit(which, *long_lists);
}

void Market::add_exit(const Vector<Id>& which, Shortlists& fresh) const {
  if (!has_exit()) return;
  for (const Id i : which) fresh.admit(i, static_cast<Id>(costs.columns), limit, prices.data());
}

double Market::at(Index row, Index column) const {
  return row == costs.rows ? 0 : column == costs.columns ? limit : costs.at(row, column);
}

void Market::read_row(Index row, double* out) const {
  if (row == costs.rows) return void(std::fill_n(out, columns(), 0.0));
  costs.read_row(row, out);
  if (has_exit()) out[costs.columns] = limit;
}

void Market::read_column(Index column, double* out) const {
  if (padded()) out[costs.rows] = 0;
  if (column == costs.columns) return void(std::fill_n(out, costs.rows, limit));
  costs.read_column(column, out);
}

}  // namespace unshuffle
