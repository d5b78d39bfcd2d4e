#include "core/assignment/blocks.hpp"

#include <algorithm>
#include <mutex>
#include <utility>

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

// `rows` is the shorter side. Returns each of its rows' partner, as a position in `columns`.
Vector<std::int64_t> solve_block(Part rows, Part columns, SolveOptions options, Context& context,
                                 Effort& effort) {
  OwnedSide left(rows.side, rows.members, rows.count);
  // Every row is placed, so its own term cannot change the answer.
  std::fill(left.term.begin(), left.term.end(), 0.0);
  const FactoredCosts costs(std::move(left),
                            OwnedSide(columns.side, columns.members, columns.count));
  Vector<double> prices, duals(rows.count + columns.count);
  if (options.prices) {
    for (Index k = 0; k < columns.count; ++k) prices.push_back(options.prices[columns.members[k]]);
    options.prices = prices.data();
  }
  options.row_prices = nullptr;  // they are numbered as in the whole table
  options.row_names = rows.members;
  options.column_names = columns.members;
  Vector<std::int64_t> partner(rows.count);
  effort =
      solve_assignment(costs, options, {partner.data(), &duals[0], &duals[rows.count]}, context);
  for (Index k = 0; k < rows.count; ++k)
    rows.duals[rows.members[k]] = duals[k] + rows.side.term[rows.members[k]];
  for (Index k = 0; k < columns.count; ++k)
    columns.duals[columns.members[k]] = duals[rows.count + k];
  return partner;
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
      const auto partner = solve_block(y, x, options, context, effort);
      for (Index k = 0; k < y.count; ++k) out.column_of[y.members[k]] = x.members[partner[k]];
    } else {
      const auto partner = solve_block(x, y, options.transposed(), context, effort);
      for (Index k = 0; k < x.count; ++k) out.column_of[y.members[partner[k]]] = x.members[k];
    }
    const std::lock_guard lock(mutex);
    total += effort;
  });
  return total;
}

}  // namespace unshuffle
