#include "core/assignment/presolves/mirror.hpp"

#include <algorithm>
#include <numeric>

#include "core/assignment/solvers/transport.hpp"

namespace unshuffle {
namespace {

// A row's own column, which lets it stay out, stands for the row's image and is not mirrored.
SparseCosts mirrored(const SparseCosts& costs) {
  const SparseMatrix matrix = costs.matrix();
  const Index rows = matrix.rows, columns = costs.shared_columns, size = rows + columns;
  const Index given = matrix.starts[rows];
  Vector<std::int64_t> starts(matrix.starts, matrix.starts + rows + 1);
  starts.resize(size + 1, 1);
  for (Index e = 0; e < given; ++e) {
    if (matrix.listed[e] < columns) ++starts[rows + 1 + matrix.listed[e]];
  }
  std::partial_sum(starts.begin() + rows, starts.end(), starts.begin() + rows);
  Vector<Id> listed(matrix.listed, matrix.listed + given);
  Vector<double> entries(matrix.entries, matrix.entries + given);
  listed.resize(starts.back());
  entries.resize(starts.back(), 0.0);
  Vector<std::int64_t> next(starts.begin() + rows, starts.end() - 1);
  for (Id j = 0; j < columns; ++j) listed[next[j]++] = j;
  for (Index i = 0; i < rows; ++i) {
    for (Index e = starts[i]; e < starts[i + 1]; ++e) {
      if (listed[e] >= columns) {
        entries[e] *= 2;  // for the row and for its image
        continue;
      }
      const Index slot = next[listed[e]]++;
      listed[slot] = static_cast<Id>(columns + i);
      entries[slot] = entries[e];
    }
  }
  return SparseCosts(size, size, std::move(starts), std::move(listed), std::move(entries));
}

}  // namespace

Effort solve_mirrored(const SparseCosts& costs, Assignment out, Context& context) {
  const Index rows = costs.rows, columns = costs.shared_columns;
  const Vector<Id> ones(rows + columns, 1);
  const Transport plan = solve_transport(mirrored(costs), ones, ones, {}, context);
  // The mean of the two halves' duals fits either half.
  std::fill_n(out.column_duals, costs.columns, 0.0);
  for (Index j = 0; j < columns; ++j) {
    out.column_duals[j] = std::min((plan.column_duals[j] + plan.row_duals[rows + j]) / 2, 0.0);
  }
  for (const Flow& flow : plan.flows) {
    if (flow.row >= rows) {
      if (flow.column < columns) out.column_duals[flow.column] = 0;
      continue;
    }
    out.column_of[flow.row] = flow.column;
    out.row_duals[flow.row] =
        flow.column < columns ? flow.cost - out.column_duals[flow.column] : flow.cost / 2;
  }
  Effort effort = plan.effort;
  effort.took(Route::mirror);
  return effort;
}

}  // namespace unshuffle
