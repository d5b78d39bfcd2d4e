// Costs given as a few listed columns for each row; all other pairs are forbidden.
#pragma once

#include <algorithm>

#include "core/assignment/costs.hpp"

namespace unshuffle {

class SparseCosts : public Costs {
 public:
  // Entries of `listed` that are kNone are skipped. No row may list a column twice.
  SparseCosts(Table<const Id> listed, Matrix costs, Index column_count)
      : Costs(listed.rows, column_count), listed_(listed), costs_(costs) {}

  double at(Index row, Index column) const override {
    const Index k = std::find(listed_[row], listed_[row + 1], column) - listed_[row];
    return k < listed_.columns ? costs_[row][k] : kInfinity;
  }

  void read_row(Index row, double* out) const override {
    std::fill_n(out, columns, kInfinity);
    for (Index k = 0; k < listed_.columns; ++k) {
      if (listed_[row][k] != kNone) out[listed_[row][k]] = costs_[row][k];
    }
  }

  void scan(const Vector<Id>& which, const double*, Shortlists& lists, Context&) const override {
    for (const Id i : which) {
      Index count = 0;
      for (Index k = 0; k < listed_.columns; ++k) {
        if (listed_[i][k] == kNone) continue;
        lists.columns(i)[count] = listed_[i][k];
        lists.costs(i)[count++] = costs_[i][k];
      }
      lists.close(i, count, kInfinity);
    }
  }

  Index list_width() const override { return listed_.columns; }

 private:
  Table<const Id> listed_;
  Matrix costs_;
};

}  // namespace unshuffle
