#include "core/assignment/presolves/coarse_prices.hpp"

#include <algorithm>
#include <utility>

#include "core/assignment/list_route.hpp"
#include "core/assignment/stored_route.hpp"

namespace unshuffle {
namespace {

// The smaller problem keeps one row and column in this many.
constexpr Index kCoarsening = 4;
constexpr Index kFewestCoarseRows = 24;

// Every kCoarsening-th unit: the kept positions, and how many units each keeps.
std::pair<Vector<Id>, Vector<Id>> coarsen(const Vector<Id>& counts, Index length) {
  const Vector<Id> shares = thin(counts, kCoarsening);
  Vector<Id> kept, kept_counts;
  for (Id k = 0; k < length; ++k) {
    if (shares[k] == 0) continue;
    kept.push_back(k);
    kept_counts.push_back(shares[k]);
  }
  return {kept, kept_counts};
}

}  // namespace

Vector<double> coarse_prices(const Costs& costs, const Vector<Id>& all_supply,
                             const Vector<Id>& all_capacity, double limit, Context& context) {
  const auto [rows, supply] = coarsen(all_supply, costs.rows);
  const auto [columns, capacity] = coarsen(all_capacity, costs.columns);
  if (rows.size() < kFewestCoarseRows) return {};
  const auto smaller = costs.subset(rows, columns);
  if (!smaller) return {};
  try {
    SolveOptions options;
    options.limit = limit;
    const auto is_one = [](Id count) { return count == 1; };
    Vector<double> duals(rows.size());
    if (smaller->dense() && rows.size() <= columns.size() &&
        std::all_of(supply.begin(), supply.end(), is_one) &&
        std::all_of(capacity.begin(), capacity.end(), is_one)) {
      Vector<std::int64_t> partners(rows.size());
      Vector<double> unused(columns.size());
      solve_stored(*smaller->dense(), options, {partners.data(), duals.data(), unused.data()},
                   context);
    } else {
      duals = solve_transport(*smaller, supply, capacity, options, context).row_duals;
    }
    return costs.prices_for(rows, duals, context);
  } catch (const Infeasible&) {
    return {};  // which says nothing about the whole problem
  }
}

}  // namespace unshuffle
