// Costs given as a few listed columns for each row; all other pairs are forbidden.
#pragma once

#include "core/assignment/sources/costs.hpp"

namespace unshuffle {

// Row i has the entries starts[i], ..., starts[i + 1] - 1, and lists no column twice.
struct SparseMatrix {
  const std::int64_t* starts;
  const Id* listed;
  const double* entries;
  Index rows, columns;
};

class SparseCosts : public Costs {
 public:
  // Copies sign * matrix, without the entries that reach `limit`. If that is finite, row i also
  // gets a column of its own at that cost, number matrix.columns + i. Throws InvalidCost.
  SparseCosts(const SparseMatrix& matrix, double sign, double limit);
  SparseCosts(Index row_count, Index column_count, Vector<std::int64_t> starts, Vector<Id> listed,
              Vector<double> costs)
      : Costs(row_count, column_count),
        shared_columns(column_count),
        starts_(std::move(starts)),
        listed_(std::move(listed)),
        costs_(std::move(costs)) {}

  SparseMatrix matrix() const {
    return {starts_.data(), listed_.data(), costs_.data(), rows, columns};
  }

  double at(Index row, Index column) const override;
  void read_row(Index row, double* out) const override;
  // A row's shortlist is all of it, whatever the prices.
  void scan(const Vector<Id>& which, const double*, Shortlists& lists, Context&) const override;
  const SparseCosts* sparse() const override { return this; }

  const Index shared_columns;  // those before the rows' own

 private:
  Vector<std::int64_t> starts_;
  // Shortlists may reorder a row.
  mutable Vector<Id> listed_;
  mutable Vector<double> costs_;
};

}  // namespace unshuffle
