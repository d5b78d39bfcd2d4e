#include "core/assignment/presolves/ceiling.hpp"

#include "core/assignment/presolves/samples.hpp"
#include "core/assignment/refinement.hpp"
#include "core/assignment/solve.hpp"
#include "core/assignment/solvers/dense_paths.hpp"
#include "core/assignment/sources/sparse_costs.hpp"

namespace unshuffle {
namespace {

// A smaller matrix is solved, and refined, in the time that the lists take to set up.
constexpr Index kFewestGatedRows = 100;
// Listing the entries and solving the sparse problem take about as long as this many steps a row.
constexpr Index kListingSteps = 16;

// Whole rows serve for as long as the paths stay that short, as they do for most trackers' frames.
bool solve_while_easy(const DenseCosts& costs, const SolveOptions& options, Assignment out,
                      Effort& effort, Context& context) {
  DensePaths paths(costs, {options.limit}, out, effort, context);
  if (options.prices) paths.restart(options.prices);
  effort.took(Route::dense_paths);
  const Index grace = costs.rows / 8;
  for (Index placed = 0; paths.unplaced() > 0; ++placed) {
    if (effort.steps > kListingSteps * (placed + grace)) return false;
    paths.place_next();
  }
  return paths.finish() && !hides_digits(costs, options.limit, out);
}

SparseBuilder entries_below(const DenseCosts& costs, double ceiling, Context& context) {
  SparseBuilder listed;
  Vector<double> row(costs.columns);
  Vector<Id> hits(costs.columns);
  for (Index i = 0; i < costs.rows; ++i) {
    context.poll();
    costs.read_row(i, row.data());
    const Index count = kernels().below(row.data(), costs.columns, ceiling, hits.data());
    for (Index k = 0; k < count; ++k) listed.add(hits[k], row[hits[k]]);
    listed.end_row();
  }
  return listed;
}

// Returns false if one of them costs more than the ceiling after all. Otherwise the answer has the
// cost of the relaxation, in which no entry does.
bool take_free_columns(const DenseCosts& costs, double ceiling, std::int64_t* column_of) {
  Vector<char> taken(costs.columns, false);
  for (Index i = 0; i < costs.rows; ++i) {
    if (column_of[i] != kNone) taken[column_of[i]] = true;
  }
  for (Index i = 0, j = 0; i < costs.rows; ++i) {
    if (column_of[i] != kNone) continue;
    while (taken[j]) ++j;
    if (costs.at(i, j) > ceiling) return false;
    column_of[i] = j++;
  }
  return true;
}

}  // namespace

std::optional<Effort> solve_below_ceiling(const DenseCosts& costs, const SolveOptions& options,
                                          Assignment out, Context& context) {
  const Index rows = costs.rows, columns = costs.columns;
  const auto ceiling =
      rows >= kFewestGatedRows ? sampled_ceiling(costs, options.limit) : std::nullopt;
  if (!ceiling) return std::nullopt;
  Effort effort;
  if (solve_while_easy(costs, options, out, effort, context)) return effort;

  const SparseCosts sparse(entries_below(costs, *ceiling, context).view(columns), 1, *ceiling);
  SolveOptions limited = options;
  limited.limit = *ceiling;
  effort += solve_sparse(sparse, limited, out, context);
  if (*ceiling < options.limit && !take_free_columns(costs, *ceiling, out.column_of))
    return std::nullopt;
  effort.took(Route::ceiling);
  return effort;
}

}  // namespace unshuffle
