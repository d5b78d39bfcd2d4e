#include "core/assignment/sources/sparse_costs.hpp"

#include <algorithm>

namespace unshuffle {

SparseCosts::SparseCosts(const SparseMatrix& matrix, double sign, double limit)
    : Costs(matrix.rows, matrix.columns + (limit < kInfinity ? matrix.rows : 0)),
      shared_columns(matrix.columns),
      starts_(rows + 1),
      listed_(matrix.starts[rows] + rows),
      costs_(listed_.size()) {
  Index count = 0;
  for (Index i = 0; i < rows; starts_[++i] = count) {
    for (Index e = matrix.starts[i]; e < matrix.starts[i + 1]; ++e) {
      const double cost = costs_[count] = sign * matrix.entries[e];
      if (!(cost > -kInfinity)) throw InvalidCost();
      listed_[count] = matrix.listed[e];
      count += cost < limit;
    }
    if (limit == kInfinity) continue;
    listed_[count] = static_cast<Id>(matrix.columns + i);
    costs_[count++] = limit;
  }
}

double SparseCosts::at(Index row, Index column) const {
  for (Index e = starts_[row]; e < starts_[row + 1]; ++e) {
    if (listed_[e] == column) return costs_[e];
  }
  return kInfinity;
}

void SparseCosts::read_row(Index row, double* out) const {
  std::fill_n(out, columns, kInfinity);
  for (Index e = starts_[row]; e < starts_[row + 1]; ++e) out[listed_[e]] = costs_[e];
}

void SparseCosts::scan(const Vector<Id>& which, const double*, Shortlists& lists, Context&) const {
  for (const Id i : which) {
    const Index first = starts_[i];
    lists.borrow(i, listed_.data() + first, costs_.data() + first, starts_[i + 1] - first);
  }
}

}  // namespace unshuffle
