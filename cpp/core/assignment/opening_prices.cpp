#include "core/assignment/opening_prices.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/assignment/solve.hpp"

namespace unshuffle {
namespace {

// Rows that choose at random have a crowding of 1, and the sample's estimate scatters around it.
constexpr double kAcceptableCrowding = 2.5;
// The smaller problem keeps one row and column in this many.
constexpr Index kCoarsening = 4;
constexpr Index kFewestCoarseRows = 24;

// Below this crowding nearly every row gets its first choice, and short lists make scans cheaper.
constexpr double kUncontested = 0.2;
constexpr Index kShortWidth = 6;

// How often two sampled rows want the same column, relative to chance.
double crowding(Market& market, const Vector<Id>& sample) {
  const Index size = sample.size();
  market.scan(sample);
  Vector<Id> wanted(market.columns(), 0);
  double clashes = 0;
  for (const Id i : sample) {
    const Id j = market.lists.choose(i, market.prices.data()).column;
    if (j != kNone) clashes += static_cast<double>(wanted[j]++) / market.capacity[j];
  }
  return 2 * clashes * static_cast<double>(market.units) / static_cast<double>(size * size);
}

// Each column's price becomes the highest at which one of the given rows would still take it.
Vector<double> prices_against(Market& market, const Vector<Id>& rows, const Vector<double>& duals) {
  Vector<double> prices = market.costs.column_minima(rows, duals, market.context);
  double lowest = kInfinity;
  for (double& price : prices) {
    price = -price;
    if (std::isfinite(price)) lowest = std::min(lowest, price);
  }
  for (double& price : prices) {
    if (!std::isfinite(price)) price = lowest < kInfinity ? lowest : 0;
  }
  return prices;
}

Vector<double> column_prices(Market& market) {
  if (market.padded() || !market.costs.may_hide_column_terms()) return {};
  const Index rows = market.costs.rows;
  return prices_against(market, sequence(rows), Vector<double>(rows, 0.0));
}

// Every kCoarsening-th unit: the kept positions, and how many units each keeps.
std::pair<Vector<Id>, Vector<Id>> thin(const Vector<Id>& counts, Index length) {
  Vector<Id> kept, kept_counts;
  Index seen = kCoarsening / 2;
  for (Id k = 0; k < length; ++k) {
    const Index share = (seen + counts[k]) / kCoarsening - seen / kCoarsening;
    seen += counts[k];
    if (share == 0) continue;
    kept.push_back(k);
    kept_counts.push_back(static_cast<Id>(share));
  }
  return {kept, kept_counts};
}

Vector<double> coarse_prices(Market& market) {
  const auto [rows, supply] = thin(market.supply, market.costs.rows);
  const auto [columns, capacity] = thin(market.capacity, market.columns());
  if (rows.size() < kFewestCoarseRows) return {};
  const auto smaller = market.costs.subset(rows, columns);
  if (!smaller) return {};
  try {
    const Transport plan = solve_transport(*smaller, supply, capacity, {}, market.context);
    return prices_against(market, rows, plan.row_duals);
  } catch (const Infeasible&) {
    return {};  // which says nothing about the whole problem
  }
}

}  // namespace

void open_prices(Market& market) {
  Vector<Id> sample = scattered(market.costs.rows);
  sample.resize(std::min<Index>(sample.size(), std::lround(3.5 * std::sqrt(market.units))));
  double least = crowding(market, sample);
  bool sample_is_current = true;
  for (const auto guess : {column_prices, coarse_prices}) {
    if (least <= kAcceptableCrowding) break;
    Vector<double> other = guess(market);
    if (other.empty()) continue;
    market.swap_prices(other);
    const double crowded = crowding(market, sample);
    sample_is_current = crowded < least;
    least = std::min(least, crowded);
    if (!sample_is_current) market.swap_prices(other);
  }

  Vector<Id> rest = sequence(market.rows());
  for (const Id i : sample) rest[i] = sample_is_current ? kNone : i;
  rest.erase(std::remove(rest.begin(), rest.end(), kNone), rest.end());
  const bool roomy = market.padded() && 3 * market.supply.back() >= market.units;
  if (least < kUncontested || roomy) market.lists.set_width(kShortWidth);
  market.scan(rest);
  market.lists.set_width(market.costs.list_width());
}

}  // namespace unshuffle
