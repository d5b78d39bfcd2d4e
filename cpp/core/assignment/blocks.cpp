#include "core/assignment/blocks.hpp"

#include <algorithm>
#include <mutex>
#include <utility>

#include "core/assignment/presolves/kinds.hpp"
#include "core/assignment/sources/dense_costs.hpp"
#include "core/assignment/sources/factored_costs.hpp"

namespace unshuffle {
namespace {

// One side of a block, and where its duals go.
struct Part {
  const Side& side;
  const Id* members;
  Index count;
  double* duals;
};

// The filter repays its set-up only on long rows; a block of a few megabytes is multiplied out.
bool is_multiplied_out(Index rows, Index columns, const SolveOptions& options) {
  return rows * columns <= 600 * 600 && !options.always_auction;
}

std::unique_ptr<Costs> costs_of(OwnedSide left, OwnedSide right, const SolveOptions& options) {
  const Index rows = left.term.size(), columns = right.term.size();
  if (!is_multiplied_out(rows, columns, options)) {
    return std::make_unique<FactoredCosts>(std::move(left), std::move(right));
  }
  return DenseCosts::filled(rows, columns, [&](Table<double> out) {
    fill_costs(left.view(), 0, rows, right.view(), out.data, out.columns);
  });
}

Transport solve_whole(const Costs& costs, Context& context) {
  Vector<std::int64_t> column_of(costs.rows);
  Transport plan{{}, Vector<double>(costs.rows), Vector<double>(costs.columns), {}};
  plan.effort = solve_assignment(
      costs, {}, {column_of.data(), plan.row_duals.data(), plan.column_duals.data()}, context);
  for (Id i = 0; i < costs.rows; ++i)
    plan.flows.push_back({i, static_cast<Id>(column_of[i]), 1, 0});
  return plan;
}

// `rows` is the shorter side. Returns each of its rows' partner, as a position in `columns`.
Vector<Id> solve_block(Part rows, Part columns, const SolveOptions& options, Context& context,
                       Effort& effort) {
  // Every row is placed, so its own term cannot change the answer.
  const Kinds row_kinds(rows.side, rows.members, rows.count, /*by_term=*/false);
  const Kinds column_kinds(columns.side, columns.members, columns.count, /*by_term=*/true);
  const bool whole = is_multiplied_out(rows.count, columns.count, options);
  OwnedSide left = whole ? OwnedSide(rows.side, rows.members, rows.count)
                         : OwnedSide(rows.side, row_kinds.examples);
  OwnedSide right = whole ? OwnedSide(columns.side, columns.members, columns.count)
                          : OwnedSide(columns.side, column_kinds.examples);
  std::fill(left.term.begin(), left.term.end(), 0.0);

  Transport plan;
  if (whole) {
    plan = solve_whole(*costs_of(std::move(left), std::move(right), options), context);
    for (Flow& flow : plan.flows) {
      flow.row = row_kinds.kind_of[flow.row];
      flow.column = column_kinds.kind_of[flow.column];
    }
  } else {
    Vector<double> prices;
    if (options.prices) {
      for (const Id j : column_kinds.examples) prices.push_back(options.prices[j]);
    }
    plan = solve_transport(*costs_of(std::move(left), std::move(right), options), row_kinds.counts,
                           column_kinds.counts,
                           {options.prices ? prices.data() : nullptr, options.always_auction},
                           context);
  }
  for (Index k = 0; k < rows.count; ++k) {
    const Id i = rows.members[k];
    rows.duals[i] = plan.row_duals[whole ? k : row_kinds.kind_of[k]] + rows.side.term[i];
  }
  for (Index k = 0; k < columns.count; ++k) {
    columns.duals[columns.members[k]] = plan.column_duals[whole ? k : column_kinds.kind_of[k]];
  }
  effort = plan.effort;
  return spread_flows(std::move(plan.flows), row_kinds, column_kinds);
}

}  // namespace

Effort solve_blocks(const Side& left, const Side& right, Grouping rows, Grouping columns,
                    const SolveOptions& options, Assignment out, Context& context) {
  Effort total;
  std::mutex mutex;
  for_each_block(rows, context, [&](Index b) {
    const Part y{left, rows.of(b), rows.size(b), out.row_duals};
    const Part x{right, columns.of(b), columns.size(b), out.column_duals};
    if (x.count == 0) return;
    Effort effort;
    if (y.count <= x.count) {
      const Vector<Id> partner = solve_block(y, x, options, context, effort);
      for (Index k = 0; k < y.count; ++k) out.column_of[y.members[k]] = x.members[partner[k]];
    } else {
      const Vector<Id> partner =
          solve_block(x, y, {nullptr, options.always_auction}, context, effort);
      for (Index k = 0; k < x.count; ++k) out.column_of[y.members[partner[k]]] = x.members[k];
    }
    const std::lock_guard lock(mutex);
    total += effort;
  });
  return total;
}

}  // namespace unshuffle
