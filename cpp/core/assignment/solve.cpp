#include "core/assignment/solve.hpp"

#include <algorithm>
#include <numeric>

#include "core/assignment/list_route.hpp"
#include "core/assignment/presolves/ceiling.hpp"
#include "core/assignment/presolves/copies.hpp"
#include "core/assignment/presolves/huge_limit.hpp"
#include "core/assignment/refinement.hpp"
#include "core/assignment/sources/factored_costs.hpp"
#include "core/assignment/stored_route.hpp"
#include "core/filter/price_tree.hpp"

namespace unshuffle {
namespace {

// The filter repays its set-up only on long rows; a few megabytes are multiplied out.
constexpr Index kMostMultipliedOut = 1024 * 1024;
// Below this, copies among the rows of a matrix with capacities are not worth a search.
constexpr Index kFewestMergedRows = 200;

Effort solve_dense(const DenseCosts& costs, const SolveOptions& options, Assignment out,
                   Context& context) {
  std::optional<Effort> effort;
  if (!options.capacity) {
    if ((effort = solve_below_ceiling(costs, options, out, context))) return *effort;
    effort = solve_stored(costs, options, out, context);
  } else if (costs.rows >= kFewestMergedRows && has_many_copies(costs)) {
    effort = solve_without_copies(costs, options, out, context);
  }
  if (!effort) effort = solve_by_lists(costs, options, out, context);
  if (hides_digits(costs, options.limit, out)) *effort += refine(costs, options, out, context);
  return *effort;
}

// The duals are as in a Transport.
Effort route(const Costs& costs, const SolveOptions& options, Assignment out, Context& context) {
  if (std::min(costs.rows, costs.columns) == 0) {
    std::fill_n(out.column_of, costs.rows, kNone);
    std::fill_n(out.row_duals, costs.rows, options.limit < kInfinity ? options.limit : 0.0);
    std::fill_n(out.column_duals, costs.columns, 0.0);
    return {};
  }
  if (costs.factored()) return solve_factored(*costs.factored(), options, out, context);
  if (costs.sparse()) return solve_sparse(*costs.sparse(), options, out, context);
  if (costs.dense() && !options.always_auction)
    return solve_dense(*costs.dense(), options, out, context);
  return solve_by_lists(costs, options, out, context);
}

// So far a row that stays out has paid for a place in a column too. If nothing stays out, the duals
// move no further than they must, since a huge limit would take their digits.
void share_limit(const Costs& costs, const SolveOptions& options, Assignment out) {
  const Index rows = costs.rows, columns = costs.columns;
  const Id* const capacity = options.capacity;
  const Index places = capacity ? std::accumulate(capacity, capacity + columns, Index{0}) : columns;
  double shift = options.limit / 2;
  if (rows == places && rows > 0 && std::count(out.column_of, out.column_of + rows, kNone) == 0) {
    const double least = *std::max_element(out.row_duals, out.row_duals + rows) - shift;
    shift = std::min(std::max(least, 0.0), shift);
  }
  for (Index i = 0; i < rows; ++i) out.row_duals[i] -= shift;
  for (Index j = 0; j < columns; ++j) out.column_duals[j] += shift;
}

}  // namespace

Effort solve_sparse(const SparseCosts& costs, const SolveOptions& options, Assignment out,
                    Context& context) {
  SolveOptions moderate = options;
  moderate.limit = sufficient_limit(costs, options.limit);
  Effort effort = solve_by_lists(costs, moderate, out, context);
  if (!options.rough && hides_digits(costs, moderate.limit, out))
    effort += refine(costs, moderate, out, context);
  if (moderate.limit < options.limit) raise_limit(costs, options.limit - moderate.limit, out);
  return effort;
}

Effort solve_factored(const FactoredCosts& costs, const SolveOptions& options, Assignment out,
                      Context& context) {
  Kinds rows(costs.left(), nullptr, /*by_term=*/true);
  Kinds columns(costs.right(), options.capacity, /*by_term=*/true);
  const bool distinct = rows.all_differ() && columns.all_differ();
  if (costs.rows * costs.columns <= kMostMultipliedOut / costs.fill_effort() && !options.capacity &&
      !options.always_auction) {
    const auto matrix = DenseCosts::filled(costs.rows, costs.columns,
                                           [&](Table<double> table) { costs.fill(table); });
    const Effort effort = solve_dense(*matrix, options, out, context);
    if (distinct) return effort;
    Vector<Flow> flows;
    for (Index i = 0; i < costs.rows; ++i) {
      if (out.column_of[i] != kNone)
        flows.push_back({rows.kind_of[i], columns.kind_of[out.column_of[i]], 1, 0});
    }
    const Vector<Id> partner = spread_flows(std::move(flows), rows, columns, options);
    std::copy(partner.begin(), partner.end(), out.column_of);
    return effort;
  }
  if (costs.has_few_dimensions()) {
    // Every fourth point in this order is an even sample, and neighbours share their cache lines.
    rows.reorder(tree_order(costs.left().factors, rows.examples));
    columns.reorder(tree_order(costs.right().factors, columns.examples));
  } else if (distinct) {
    return solve_by_lists(costs, options, out, context);
  }
  return solve_kinds(*costs.subset(rows.examples, columns.examples), rows, columns, options, out,
                     context);
}

Effort solve_assignment(const Costs& costs, const SolveOptions& options, Assignment out,
                        Context& context) {
  if (costs.rows > costs.columns && !options.capacity) {
    return solve_transposed(costs.rows, costs.columns, out, [&](Assignment other) {
      return solve_assignment(*costs.transposed(), options.transposed(), other, context);
    });
  }
  const Effort effort = route(costs, options, out, context);
  if (options.limit < kInfinity) share_limit(costs, options, out);
  return effort;
}

}  // namespace unshuffle
