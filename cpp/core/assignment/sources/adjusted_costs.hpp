// Factored costs plus a sparse matrix, as ADMM's multipliers need.
#pragma once

#include "core/assignment/sources/costs.hpp"
#include "core/pairs/factors.hpp"
#include "core/pairs/grouping.hpp"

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

  double at(Index row, Index column) const override {
    double cost = pair_cost(left_, row, right_, column);
    for (Index k = listed_.starts[row]; k < listed_.starts[row + 1]; ++k) {
      if (listed_.members[k] == column) cost += amounts_[k];
    }
    return cost;
  }

  void read_row(Index row, double* out) const override {
    fill_costs(left_, row, row + 1, right_, out);
    for (Index k = listed_.starts[row]; k < listed_.starts[row + 1]; ++k) {
      out[listed_.members[k]] += amounts_[k];
    }
  }

 private:
  Side left_;
  Side right_;
  Grouping listed_;
  const double* amounts_;
};

}  // namespace unshuffle
