// Factored costs plus a sparse matrix, as ADMM's multipliers need.
#pragma once

#include "core/assignment/costs.hpp"
#include "core/assignment/factors.hpp"
#include "core/assignment/grouping.hpp"

namespace unshuffle {

class AdjustedCosts : public Costs {
 public:
  // Group i of `listed` holds the columns that row i adjusts, and `amounts` runs alongside.
  AdjustedCosts(const Side& left, const Side& right, Grouping listed, const double* amounts)
      : Costs(left.rows(), right.rows()),
        left_(left),
        right_(right),
        listed_(listed),
        amounts_(amounts) {}

  void read_row(Index row, double* out) const override {
    fill_costs(left_, row, row + 1, right_, out);
    for (Index k = listed_.starts[row]; k < listed_.starts[row + 1]; ++k) {
      out[listed_.members[k]] += amounts_[k];
    }
  }

  void read_column(Index column, double* out) const override {
    fill_costs(right_, column, column + 1, left_, out);
    for (Index i = 0; i < rows; ++i) {
      for (Index k = listed_.starts[i]; k < listed_.starts[i + 1]; ++k) {
        if (listed_.members[k] == column) out[i] += amounts_[k];
      }
    }
  }

 private:
  Side left_;
  Side right_;
  Grouping listed_;
  const double* amounts_;
};

}  // namespace unshuffle
