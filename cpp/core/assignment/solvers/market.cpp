#include "core/assignment/solvers/market.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "core/assignment/sources/selector.hpp"

namespace unshuffle {

Vector<Id> thin(const Vector<Id>& counts, Index stride) {
  Vector<Id> shares(counts.size());
  for (Index k = 0, seen = stride / 2; k < counts.size(); seen += counts[k++]) {
    shares[k] = static_cast<Id>((seen + counts[k]) / stride - seen / stride);
  }
  return shares;
}

Market::Market(const Costs& source, Vector<Id> row_counts, Vector<Id> column_counts, Context& call)
    : costs(source),
      context(call),
      supply(std::move(row_counts)),
      capacity(std::move(column_counts)),
      units(std::accumulate(capacity.begin(), capacity.end(), Index{0})),
      prices(source.columns, 0.0),
      lists(source.rows + 1, source.list_width()) {
  const Index spare = units - std::accumulate(supply.begin(), supply.end(), Index{0});
  if (spare > 0) supply.push_back(static_cast<Id>(spare));
  costs.forget_prices();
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
  if (extra == which.end()) return costs.scan(which, prices.data(), lists, context);

  Vector<Id> real = which;
  real.erase(real.begin() + (extra - which.begin()));
  costs.scan(real, prices.data(), lists, context);
  const auto [count, bound] =
      Selector(columns(), lists.width())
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
}

void Market::read_row(Index row, double* out) const {
  if (row < costs.rows) return costs.read_row(row, out);
  std::fill_n(out, columns(), 0.0);
}

}  // namespace unshuffle
