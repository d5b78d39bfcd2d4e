#include "core/assignment/presolves/ceiling.hpp"

#include <algorithm>
#include <cmath>

#include "core/assignment/presolves/samples.hpp"
#include "core/assignment/refinement.hpp"
#include "core/assignment/solve.hpp"
#include "core/assignment/sources/sparse_costs.hpp"

namespace unshuffle {
namespace {

// With more than one entry in this many below the ceiling, whole rows are read as quickly.
constexpr Index kEntriesPerListed = 6;
// A smaller matrix is solved, and refined, in the time that the lists take to set up.
constexpr Index kFewestGatedRows = 100;

struct Listed {
  Vector<std::int64_t> starts{0};
  Vector<Id> columns;
  Vector<double> costs;
};

std::optional<Listed> entries_below(const DenseCosts& costs, double ceiling, bool may_exceed,
                                    Context& context) {
  Listed listed;
  Vector<double> row(costs.columns);
  Vector<Id> hits(costs.columns);
  for (Index i = 0; i < costs.rows; ++i) {
    context.poll();
    costs.read_row(i, row.data());
    const Index count = kernels().below(row.data(), costs.columns, ceiling, hits.data());
    if (!may_exceed && count + std::count(row.begin(), row.end(), ceiling) < costs.columns)
      return std::nullopt;
    if (kEntriesPerListed * (listed.costs.size() + count) > costs.rows * costs.columns)
      return std::nullopt;
    for (Index k = 0; k < count; ++k)
      listed.columns.push_back(hits[k]), listed.costs.push_back(row[hits[k]]);
    listed.starts.push_back(listed.costs.size());
  }
  return listed;
}

void take_free_columns(Index rows, Index columns, std::int64_t* column_of) {
  Vector<char> taken(columns, false);
  for (Index i = 0; i < rows; ++i) {
    if (column_of[i] != kNone) taken[column_of[i]] = true;
  }
  for (Index i = 0, j = 0; i < rows; ++i) {
    if (column_of[i] != kNone) continue;
    while (taken[j]) ++j;
    column_of[i] = j++;
  }
}

}  // namespace

std::optional<Effort> solve_below_ceiling(const DenseCosts& costs, const SolveOptions& options,
                                          Assignment out, Context& context) {
  const Index rows = costs.rows, columns = costs.columns;
  const auto ceiling =
      rows >= kFewestGatedRows ? sampled_ceiling(costs, options.limit) : std::nullopt;
  if (!ceiling) return std::nullopt;
  const bool is_limit = *ceiling == options.limit;
  const auto listed = entries_below(costs, *ceiling, is_limit, context);
  if (!listed) return std::nullopt;

  const SparseCosts sparse(
      {listed->starts.data(), listed->columns.data(), listed->costs.data(), rows, columns}, 1,
      *ceiling);
  SolveOptions limited = options;
  limited.limit = *ceiling;
  Vector<std::int64_t> column_of(rows);
  Vector<double> row_duals(rows), column_duals(columns);
  const Assignment found{column_of.data(), row_duals.data(), column_duals.data()};
  Effort effort = solve_sparse(sparse, limited, found, context);
  double size = 0;
  for (const double cost : listed->costs) size = std::max(size, std::abs(cost));
  if (hides_digits(costs, found, size)) return std::nullopt;

  if (!is_limit) take_free_columns(rows, columns, column_of.data());
  std::copy(column_of.begin(), column_of.end(), out.column_of);
  std::copy(row_duals.begin(), row_duals.end(), out.row_duals);
  std::copy(column_duals.begin(), column_duals.end(), out.column_duals);
  effort.took(Route::ceiling);
  return effort;
}

}  // namespace unshuffle
