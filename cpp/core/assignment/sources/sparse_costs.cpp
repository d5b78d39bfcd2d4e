#include "core/assignment/sources/sparse_costs.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace unshuffle {

SparseCosts::SparseCosts(Index row_count, Index column_count, Index entries)
    : Costs(row_count, column_count),
      starts_(rows + 1, 0),
      listed_(entries + rows),
      costs_(entries + rows) {}

SparseCosts::SparseCosts(const SparseMatrix& matrix, double sign, double limit)
    : SparseCosts(matrix.rows, matrix.columns, matrix.starts[matrix.rows]) {
  Index count = 0;
  for (Index i = 0; i < rows; starts_[++i] = ++count) {
    for (Index e = matrix.starts[i]; e < matrix.starts[i + 1]; ++e) {
      const double cost = costs_[count] = sign * matrix.entries[e];
      if (!(std::abs(cost) < kLargestSafe) && cost != kInfinity) {
        if (!(cost > -kInfinity)) throw InvalidCost::at(i, matrix.listed[e], cost, sign);
        throw std::invalid_argument(
            "a sparse cost matrix must have its entries below 1e295, unlike that in row " +
            std::to_string(i) + ", column " + std::to_string(matrix.listed[e]) +
            "; scale them down");
      }
      listed_[count] = matrix.listed[e];
      count += cost < limit;
      largest_ = std::max(largest_, cost < limit ? std::abs(cost) : 0);
    }
  }
}

double SparseCosts::at(Index row, Index column) const {
  for (Index e = starts_[row]; e < end(row); ++e) {
    if (listed_[e] == column) return costs_[e];
  }
  return kInfinity;
}

Allowed SparseCosts::allowed() const {
  Allowed found(rows, columns);
  for (Index i = 0; i < rows; ++i) each_pair(i, [&](Id j, double) { found.add(i, j); });
  return found;
}

void SparseCosts::read_row(Index row, double* out) const {
  std::fill_n(out, columns, kInfinity);
  for (Index e = starts_[row]; e < end(row); ++e) out[listed_[e]] = costs_[e];
}

void SparseCosts::scan(const Vector<Id>& which, const double*, Shortlists& lists, Context&) const {
  for (const Id i : which) {
    const Index first = starts_[i], count = end(i) - first;
    lists.borrow(i, listed_.data() + first, costs_.data() + first, count, count + 1);
  }
}

std::unique_ptr<Costs> SparseCosts::transposed() const {
  std::unique_ptr<SparseCosts> other(new SparseCosts(columns, rows, starts_[rows] - rows));
  other->largest_ = largest_;
  Vector<Index> next(columns, 1);
  for (Index i = 0; i < rows; ++i) {
    for (Index e = starts_[i]; e < end(i); ++e) ++next[listed_[e]];
  }
  std::partial_sum(next.begin(), next.end(), other->starts_.begin() + 1);
  next = other->starts_;
  for (Id i = 0; i < rows; ++i) {
    for (Index e = starts_[i]; e < end(i); ++e) {
      const Index slot = next[listed_[e]]++;
      other->listed_[slot] = i;
      other->costs_[slot] = costs_[e];
    }
  }
  return other;
}

}  // namespace unshuffle
