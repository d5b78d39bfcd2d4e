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

// One that is written row by row.
struct SparseBuilder {
  void add(Index column, double cost) {
    columns.push_back(static_cast<Id>(column)), costs.push_back(cost);
  }
  void end_row() { starts.push_back(costs.size()); }
  SparseMatrix view(Index width) const {
    return {starts.data(), columns.data(), costs.data(), starts.size() - 1, width};
  }

  Vector<std::int64_t> starts{0};
  Vector<Id> columns;
  Vector<double> costs;
};

class SparseCosts : public Costs {
 public:
  // Copies sign * matrix, without the entries that reach `limit`. Throws InvalidCost.
  SparseCosts(const SparseMatrix& matrix, double sign, double limit);

  double at(Index row, Index column) const override;
  void read_row(Index row, double* out) const override;
  // A row's shortlist is all of it, whatever the prices, with room for one more.
  void scan(const Vector<Id>& which, const double*, Shortlists& lists, Context&) const override;
  std::unique_ptr<Costs> transposed() const override;
  Index list_width() const override { return 0; }
  const SparseCosts* sparse() const override { return this; }

  // The size of the largest cost.
  double largest() const { return largest_; }
  Allowed allowed() const;

  // Calls action(column, cost) for each of the row's pairs.
  template <class Action>
  void each_pair(Index row, Action action) const {
    for (Index e = starts_[row]; e < end(row); ++e) action(listed_[e], costs_[e]);
  }

 private:
  SparseCosts(Index row_count, Index column_count, Index entries);

  Index end(Index row) const { return starts_[row + 1] - 1; }

  double largest_ = 0;
  Vector<Index> starts_;
  // Shortlists write to the slot after each row.
  mutable Vector<Id> listed_;
  mutable Vector<double> costs_;
};

}  // namespace unshuffle
