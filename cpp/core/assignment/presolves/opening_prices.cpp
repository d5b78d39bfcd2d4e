#include "core/assignment/presolves/opening_prices.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/assignment/presolves/chain.hpp"
#include "core/assignment/presolves/coarse_prices.hpp"

namespace unshuffle {
namespace {

// Rows that choose at random have a crowding of 1, and the sample's estimate scatters around it.
constexpr double kAcceptableCrowding = 2.5;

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
    if (j != kNone) clashes += static_cast<double>(wanted[j]++) / std::max(market.capacity[j], 1);
  }
  return 2 * clashes * static_cast<double>(market.units + market.spare()) /
         static_cast<double>(size * size);
}

// The lead over their second column that nine sampled rows in ten have. It is infinite unless that
// is a good part of the median lead: otherwise many rows are close calls, and need their lists.
double common_lead(const Market& market, const Vector<Id>& sample) {
  Vector<double> leads;
  for (const Id i : sample) {
    const auto choice = market.lists.choose(i, market.prices.data());
    leads.push_back(choice.second < kInfinity ? choice.second - choice.best : kInfinity);
  }
  std::sort(leads.begin(), leads.end());
  const double common = leads[leads.size() / 10];
  return 4 * common > leads[leads.size() / 2] ? common : kInfinity;
}

// At the prices of the column minima no value is below zero, so a column that a row owns is a
// whole shortlist. If nearly every row owns one, that spares reading the costs a second time.
bool open_from_owners(Market& market, const ColumnMinima& minima) {
  Vector<Id> owned(market.rows(), kNone), rest;
  for (Id j = 0; j < market.columns(); ++j) {
    if (minima.owners[j] != kNone) owned[minima.owners[j]] = j;
  }
  for (Id i = 0; i < market.rows(); ++i) {
    if (owned[i] == kNone) rest.push_back(i);
  }
  if (static_cast<double>(rest.size()) > kUncontested / 2 * static_cast<double>(market.rows()))
    return false;
  Vector<double> prices = minima.prices();
  market.swap_prices(prices);
  for (Id i = 0; i < market.rows(); ++i) {
    if (owned[i] == kNone) continue;
    *market.lists.columns(i) = owned[i];
    *market.lists.costs(i) = minima.values[owned[i]];
    market.lists.close(i, 1, 0);
  }
  market.scan(rest);
  return true;
}

}  // namespace

bool open_prices(Market& market, const SolveOptions& options, bool may_give_up) {
  const double* const row_prices = options.row_prices;
  if (market.costs.sparse() || options.keep_prices) return market.scan_all(), true;
  Vector<Id> sample = scattered(market.costs.rows);
  sample.resize(
      std::min<Index>(sample.size(), std::lround(3.5 * std::sqrt(market.units + market.spare()))));
  double least = crowding(market, sample);
  bool sample_is_current = true;
  const auto try_prices = [&](Vector<double> other) {
    if (other.empty()) return;
    other = market.levelled(std::move(other));
    market.swap_prices(other);
    const double crowded = crowding(market, sample);
    sample_is_current = crowded < least;
    least = std::min(least, crowded);
    if (!sample_is_current) market.swap_prices(other);
  };
  if (least > (row_prices ? kAcceptableCrowding : kUncontested) && !market.padded()) {
    Chain chain =
        walk_chain(market.costs, market.supply, market.capacity, kInfinity, market.context);
    if (chain.exact) {  // ties may crowd the rows even at optimal prices
      market.effort.took(Route::chain);
      market.swap_prices(chain.prices);
      market.scan_all();
      for (Id i = 0; i < market.rows(); ++i) {
        const Id j = chain.partners[i];
        market.lists.put_first(i, j, market.costs.at(i, j), market.prices.data());
      }
      return true;
    }
    try_prices(std::move(chain.prices));
  }
  if (least > kAcceptableCrowding && row_prices && market.costs.dense()) {
    // If it is columns that have changed, the rows' duals still hold, and say what each is worth.
    Vector<double> duals(row_prices, row_prices + market.costs.rows);
    for (double& dual : duals) dual = -dual;
    try_prices(market.costs.prices_for(sequence(market.costs.rows), duals, market.context));
  }
  if (least > kAcceptableCrowding && market.costs.dense()) {
    const ColumnMinima minima = market.costs.column_minima(
        sequence(market.costs.rows), Vector<double>(market.costs.rows, 0.0), market.context);
    if (!market.padded() && open_from_owners(market, minima)) return true;
    try_prices(minima.prices());
  }
  if (least > kAcceptableCrowding && may_give_up) return false;
  if (least > kAcceptableCrowding) {
    // In many dimensions a few columns are near every row, by about the same amount for each.
    Vector<double> means = market.costs.mean_costs();
    for (double& mean : means) mean = -mean;
    try_prices(std::move(means));
  }
  if (least > kAcceptableCrowding)
    try_prices(
        coarse_prices(market.costs, market.supply, market.capacity, market.limit, market.context));

  Vector<Id> rest = sequence(market.rows());
  for (const Id i : sample) rest[i] = sample_is_current ? kNone : i;
  rest.erase(std::remove(rest.begin(), rest.end(), kNone), rest.end());
  const bool roomy = 2 * market.spare() >= market.units;
  bool calm = least < kUncontested;
  if (calm && market.costs.factored()) {
    market.lists.set_reach(common_lead(market, sample));
    calm = market.lists.reach() < kInfinity;
  }
  const Index width = market.costs.list_width();
  if (calm || roomy) market.lists.set_width(std::min(kShortWidth, width));
  market.scan(rest);
  market.lists.set_reach(kInfinity);
  market.lists.set_width(width);
  return true;
}

}  // namespace unshuffle
