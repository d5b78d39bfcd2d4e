#include "core/assignment/blocks.hpp"

#include <algorithm>
#include <mutex>
#include <utility>

#include "core/assignment/dense_costs.hpp"
#include "core/assignment/duplicates.hpp"
#include "core/assignment/factored_costs.hpp"
#include "core/assignment/small.hpp"

namespace unshuffle {
namespace {

// One side of a block, and where its duals go.
struct Part {
  const Side& side;
  const Id* members;
  Index count;
  double* duals;
};

Transport solve_whole(const OwnedSide& left, const OwnedSide& right) {
  const Index rows = left.term.size(), columns = right.term.size();
  Vector<double> matrix(rows * columns);
  fill_costs(left.view(), 0, rows, right.view(), matrix.data());
  Vector<std::int64_t> column_of(rows);
  Transport plan{{}, Vector<double>(rows), Vector<double>(columns), {}};
  solve_small({matrix.data(), columns, 1}, rows, columns, 1,
              {column_of.data(), plan.row_duals.data(), plan.column_duals.data()});
  for (Id i = 0; i < rows; ++i) plan.flows.push_back({i, static_cast<Id>(column_of[i]), 1, 0});
  return plan;
}

// The filter repays its set-up only on long rows; a block of a few megabytes is multiplied out.
std::unique_ptr<Costs> costs_of(OwnedSide left, OwnedSide right, const SolveOptions& options) {
  constexpr Index kMostEntries = 600 * 600;
  const Index rows = left.term.size(), columns = right.term.size();
  if (rows * columns > kMostEntries || options.always_auction) {
    return std::make_unique<FactoredCosts>(std::move(left), std::move(right));
  }
  std::unique_ptr<double[]> matrix(new double[rows * columns]);
  fill_costs(left.view(), 0, rows, right.view(), matrix.get());
  return std::make_unique<DenseCosts>(std::move(matrix), rows, columns, 1);
}

// `rows` is the shorter side. Returns each of its rows' partner, as a position in `columns`.
Vector<Id> solve_block(Part rows, Part columns, const SolveOptions& options, Context& context,
                       Market::Effort& effort) {
  // Every row is placed, so its own term cannot change the answer.
  const Duplicates row_kinds(rows.side, rows.members, rows.count, /*by_term=*/false);
  const Duplicates column_kinds(columns.side, columns.members, columns.count, /*by_term=*/true);
  const bool whole = is_small(rows.count, columns.count) && !options.always_auction;
  OwnedSide left = whole ? OwnedSide(rows.side, rows.members, rows.count)
                         : OwnedSide(rows.side, row_kinds.examples);
  OwnedSide right = whole ? OwnedSide(columns.side, columns.members, columns.count)
                          : OwnedSide(columns.side, column_kinds.examples);
  std::fill(left.term.begin(), left.term.end(), 0.0);

  Transport plan;
  if (whole) {
    plan = solve_whole(left, right);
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

Market::Effort solve_blocks(const Side& left, const Side& right, Grouping rows, Grouping columns,
                            const SolveOptions& options, Assignment out, Context& context) {
  Market::Effort total;
  std::mutex mutex;
  for_each_block(rows, context, [&](Index b) {
    const Part y{left, rows.of(b), rows.size(b), out.row_duals};
    const Part x{right, columns.of(b), columns.size(b), out.column_duals};
    if (x.count == 0) return;
    Market::Effort effort;
    if (y.count <= x.count) {
      const Vector<Id> partner = solve_block(y, x, options, context, effort);
      for (Index k = 0; k < y.count; ++k) out.column_of[y.members[k]] = x.members[partner[k]];
    } else {
      const Vector<Id> partner =
          solve_block(x, y, {nullptr, options.always_auction}, context, effort);
      for (Index k = 0; k < x.count; ++k) out.column_of[y.members[partner[k]]] = x.members[k];
    }
    const std::lock_guard lock(mutex);
    total.scans += effort.scans;
    total.bids += effort.bids;
    total.steps += effort.steps;
  });
  return total;
}

}  // namespace unshuffle
