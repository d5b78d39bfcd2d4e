#include "core/assignment/solvers/transport.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "core/assignment/presolves/opening_prices.hpp"
#include "core/assignment/solvers/auction.hpp"
#include "core/assignment/solvers/bins.hpp"
#include "core/assignment/solvers/both_ends.hpp"

namespace unshuffle {
namespace {

// Paths alone finish easy problems within this many steps a row.
constexpr Index kEasyStepsPerRow = 2;
// If they leave only one row in this many, they get a further step a row for every so many columns.
constexpr Index kRowsPerStraggler = 20;
constexpr Index kColumnsPerPatientStep = 500;
// A sparse auction with spare columns needs a larger problem, which takes about this long.
constexpr Index kSparseStepsPerRow = 20;

Transport read_solution(const Market& market, Vector<Flow> flows) {
  Transport plan{std::move(flows), Vector<double>(market.rows()), market.prices, market.effort};
  for (const Flow& flow : plan.flows) {
    plan.row_duals[flow.row] = flow.cost + market.prices[flow.column];
  }
  const double level = market.padded() ? plan.row_duals.back() : 0;
  plan.row_duals.resize(market.costs.rows);
  for (double& dual : plan.row_duals) dual -= level;
  for (double& dual : plan.column_duals) dual = level - dual;
  if (market.padded()) {
    const auto padding = [&](const Flow& flow) { return flow.row == market.costs.rows; };
    for (double& dual : plan.column_duals) dual = std::min(dual, 0.0);
    for (const Flow& flow : plan.flows) {
      if (padding(flow)) plan.column_duals[flow.column] = 0;
    }
    plan.flows.erase(std::remove_if(plan.flows.begin(), plan.flows.end(), padding),
                     plan.flows.end());
  }
  return plan;
}

std::optional<Transport> if_precise(const Market& market, Vector<Flow> flows,
                                    double largest_price) {
  Transport plan = read_solution(market, std::move(flows));
  double costs = 0;
  for (const Flow& flow : plan.flows) costs += std::abs(flow.cost) * flow.amount;
  if (!keeps_precision(largest_price, costs)) return std::nullopt;
  return plan;
}

std::optional<Transport> if_precise(const Market& market, const PathSearch& paths) {
  return if_precise(market, paths.flows(), paths.largest_price());
}

// Paths alone, for as long as they promise to beat the auction. Returns whether they finished.
bool try_paths(Market& market, PathSearch& paths) {
  const Index easy = kEasyStepsPerRow * market.units;
  if (market.costs.is_computed()) {
    // The auction unsettles every row, which here costs several passes over all pairs.
    const Index patience = market.units * (market.columns() / kColumnsPerPatientStep);
    const auto persist = [&](Index spent) {
      const bool few_left = paths.unplaced() * kRowsPerStraggler < market.rows();
      return spent < easy + (few_left ? patience : 0);
    };
    if (search_from_both_ends(market, paths, market.units, persist)) return true;
  } else {
    // Paths grow longer as they go, so a quarter of the steps must place half of the rows.
    const Index conflicts = paths.unplaced();
    if (paths.run(easy / 4) || (2 * paths.unplaced() < conflicts && paths.run(easy))) return true;
  }
  // While every path has length zero, the task is a plain matching, which prices cannot help.
  for (Index budget = easy; paths.longest() == 0 && !has_bins(market); budget *= 2) {
    if (paths.run(budget)) return true;
  }
  return false;
}

std::optional<Transport> solve_from_prices(Market& market, bool always_auction) {
  double scale = 1;
  if (!always_auction) {
    PathSearch paths(market);
    if (try_paths(market, paths)) return if_precise(market, paths);
    if (market.costs.sparse() && market.padded()) {
      if (paths.run(kSparseStepsPerRow * market.rows())) return if_precise(market, paths);
      throw ListsAreUseless();
    }
    scale = paths.longest();
  }
  if (!always_auction && has_bins(market)) {
    auto [flows, largest_price] = fill_bins(market);
    return if_precise(market, std::move(flows), largest_price);
  }
  run_auction(market, scale);
  PathSearch paths(market);
  if (market.costs.is_computed()) {
    search_from_both_ends(market, paths, always_auction ? 0 : market.units,
                          [](Index) { return true; });
  } else {
    paths.run(kNoBudget);
  }
  return if_precise(market, paths);
}

}  // namespace

Transport solve_transport(const Costs& costs, const Vector<Id>& supply, const Vector<Id>& capacity,
                          const SolveOptions& options, Context& context) {
  Market market(costs, supply, capacity, context);
  market.effort.took(Route::shortlists);
  market.most_scans = options.most_scans;
  if (options.prices) std::copy_n(options.prices, costs.columns, market.prices.begin());
  open_prices(market);
  if (options.most_scans < kNoBudget && lists_are_flat(market)) throw ListsAreUseless();
  if (auto plan = solve_from_prices(market, options.always_auction)) return std::move(*plan);
  // From zero, paths alone raise each price no further than they must.
  market.effort.took(Route::restart);
  Vector<double> zeros(costs.columns, 0.0);
  market.swap_prices(zeros);
  market.scan_all();
  PathSearch paths(market);
  paths.run(kNoBudget);
  return read_solution(market, paths.flows());
}

}  // namespace unshuffle
