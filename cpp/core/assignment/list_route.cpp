#include "core/assignment/list_route.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>

#include "core/assignment/presolves/matching.hpp"
#include "core/assignment/presolves/opening_prices.hpp"
#include "core/assignment/solvers/auction.hpp"
#include "core/assignment/solvers/bins.hpp"
#include "core/assignment/solvers/both_ends.hpp"
#include "core/assignment/solvers/line.hpp"
#include "core/assignment/solvers/multiscale.hpp"
#include "core/assignment/solvers/scale.hpp"

namespace unshuffle {
namespace {

// Paths alone finish easy problems within this many steps a row.
constexpr Index kEasyStepsPerRow = 2;
// Rows that choose at random clash more often than this, and their last paths need many scans.
constexpr Index kRowsPerConflict = 4;
// If they leave only one row in this many, they get a further step a row for every so many columns.
constexpr Index kRowsPerStraggler = 20;
constexpr Index kColumnsPerPatientStep = 500;

Transport read_solution(Market& market, Vector<Flow> flows) {
  const Index rows = market.costs.rows, columns = market.costs.columns;
  const double* const prices = market.prices.data();
  Transport plan{std::move(flows), Vector<double>(market.rows()), market.prices, market.effort};
  for (const Flow& flow : plan.flows) plan.row_duals[flow.row] = flow.cost + prices[flow.column];
  for (Index i = 0; i < rows; ++i) {
    if (market.supply[i] > 0) continue;
    market.scan({static_cast<Id>(i)});
    plan.row_duals[i] = std::min(market.lists.choose(i, prices).best, market.lists.bound(i));
    if (plan.row_duals[i] == kInfinity) plan.row_duals[i] = 0;
  }
  const double level = market.padded() ? plan.row_duals.back() : 0;
  for (double& dual : plan.row_duals) dual -= level;
  for (double& dual : plan.column_duals) dual = level - dual;
  if (market.padded()) {
    for (double& dual : plan.row_duals) dual = std::min(dual, market.limit);
    for (double& dual : plan.column_duals) dual = std::min(dual, 0.0);
    for (const Flow& flow : plan.flows) {
      if (flow.row == rows) plan.column_duals[flow.column] = 0;
      if (flow.column == columns) plan.row_duals[flow.row] = market.limit;
    }
    const auto extra = [&](const Flow& flow) { return flow.row == rows || flow.column == columns; };
    plan.flows.erase(std::remove_if(plan.flows.begin(), plan.flows.end(), extra), plan.flows.end());
  }
  plan.row_duals.resize(rows);
  plan.column_duals.resize(columns);
  return plan;
}

std::optional<Transport> if_precise(Market& market, Vector<Flow> flows, double largest_price) {
  double costs = 0;
  for (const Flow& flow : flows) costs += std::abs(flow.cost) * flow.amount;
  if (!keeps_precision(largest_price, costs)) return std::nullopt;
  return read_solution(market, std::move(flows));
}

std::optional<Transport> if_precise(Market& market, const PathSearch& paths) {
  return if_precise(market, paths.flows(), paths.largest_price());
}

// Paths alone, for as long as they promise to beat the auction. Returns whether they finished.
bool try_paths(Market& market, PathSearch& paths) {
  const Index easy = kEasyStepsPerRow * (market.units + 1);
  if (market.costs.scans_are_dear() && kRowsPerConflict * paths.unplaced() > market.units) {
    paths.run_round(2);  // for the scale of the prices
  } else if (market.costs.scans_are_dear()) {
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
    // An auction takes many phases to climb to a limit that one path reaches. So once rows are
    // leaving, paths go on for as long as each turn halves the rest.
    const bool leaving = 4 * paths.longest() > market.limit && market.costs.sparse();
    for (Index before = kNoBudget; leaving && 2 * paths.unplaced() < before;) {
      before = paths.unplaced();
      if (paths.run(easy)) return true;
    }
  }
  // While every path has length zero, the task is a plain matching, which prices cannot help.
  for (Index budget = easy; paths.longest() == 0; budget *= 2) {
    if (paths.run(budget)) return true;
  }
  return false;
}

std::optional<Transport> solve_from_prices(Market& market, const SolveOptions& options,
                                           const Vector<Sale>& kept) {
  if (!options.always_auction && has_bins(market)) {
    auto [flows, largest_price] = fill_bins(market);
    return if_precise(market, std::move(flows), largest_price);
  }
  if (!options.always_auction && is_line(market)) return solve_line(market);
  const bool multiscale = !options.always_auction && suits_multiscale(market);
  if (!open_prices(market, options, /*may_give_up=*/multiscale)) return solve_multiscale(market);
  if (options.most_scans < kNoBudget) {
    if (lists_are_flat(market)) throw ListsAreUseless{market.prices};
    market.opening_prices = market.prices;
  }
  double scale = 1;
  if (!options.always_auction) {
    PathSearch paths(market, kept);
    if (try_paths(market, paths)) return if_precise(market, paths);
    if (market.costs.sparse()) require_matching(market, paths.flows());
    scale = paths.longest();
  }
  if (multiscale) return solve_multiscale(market);
  PathSearch paths(market, run_auction(market, scale));
  if (market.costs.scans_are_dear()) {
    search_from_both_ends(market, paths, options.always_auction ? 0 : market.units,
                          [](Index) { return true; });
  } else {
    paths.run(kNoBudget);
  }
  return if_precise(market, paths);
}

Index total(const Vector<Id>& counts) {
  return std::accumulate(counts.begin(), counts.end(), Index{0});
}

}  // namespace

Transport solve_transport(const Costs& costs, const Vector<Id>& supply, const Vector<Id>& capacity,
                          const SolveOptions& options, Context& context, const Vector<Sale>& kept) {
  if (total(supply) > total(capacity)) {
    Transport plan =
        solve_transport(*costs.transposed(), capacity, supply, options.transposed(), context);
    for (Flow& flow : plan.flows) std::swap(flow.row, flow.column);
    std::swap(plan.row_duals, plan.column_duals);
    if (options.limit == kInfinity) return plan;
    for (double& dual : plan.row_duals) dual += options.limit;  // it was the columns that paid it
    for (double& dual : plan.column_duals) dual -= options.limit;
    return plan;
  }
  Market market(costs, supply, capacity, options.limit, context);
  market.effort.took(Route::shortlists);
  market.most_scans = options.most_scans;
  if (options.prices)
    market.prices = market.levelled({options.prices, options.prices + costs.columns});
  if (auto plan = solve_from_prices(market, options, kept)) return std::move(*plan);
  // From zero, paths alone raise each price no further than they must.
  market.effort.took(Route::restart);
  Vector<double> zeros(market.columns(), 0.0);
  market.swap_prices(zeros);
  market.scan_all();
  PathSearch paths(market);
  paths.run(kNoBudget);
  return read_solution(market, paths.flows());
}

Effort solve_by_lists(const Costs& costs, const SolveOptions& options, Assignment out,
                      Context& context) {
  Vector<Id> capacity(costs.columns, 1);
  if (options.capacity) std::copy_n(options.capacity, costs.columns, capacity.begin());
  const Transport plan =
      solve_transport(costs, Vector<Id>(costs.rows, 1), capacity, options, context);
  std::fill_n(out.column_of, costs.rows, kNone);
  for (const Flow& flow : plan.flows) out.column_of[flow.row] = flow.column;
  std::copy(plan.row_duals.begin(), plan.row_duals.end(), out.row_duals);
  std::copy(plan.column_duals.begin(), plan.column_duals.end(), out.column_duals);
  return plan.effort;
}

}  // namespace unshuffle
