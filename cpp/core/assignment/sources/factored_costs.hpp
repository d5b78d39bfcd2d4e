// Costs read from factors, without ever storing the matrix.
#pragma once

#include <algorithm>

#include "core/assignment/sources/costs.hpp"
#include "core/filter/pair_filter.hpp"
#include "core/pairs/factors.hpp"

namespace unshuffle {

class FactoredCosts : public Costs {
 public:
  FactoredCosts(OwnedSide left, OwnedSide right);
  // Borrows the sides.
  FactoredCosts(const Side& left, const Side& right)
      : Costs(left.rows(), right.rows()), left_(left), right_(right) {}

  double at(Index row, Index column) const override {
    return pair_cost(left_, row, right_, column);
  }
  void read_row(Index row, double* out) const override;
  void read_column(Index column, double* out) const override;
  // Unless the costs are coupled, each list comes out in order of value.
  void scan(const Vector<Id>& which, const double* prices, Shortlists& lists,
            Context& context) const override;
  void forget_prices() const override { debt_ = kAlwaysDue; }
  ColumnMinima column_minima(const Vector<Id>& which, const Vector<double>& duals,
                             Context& context) const override;
  std::unique_ptr<Costs> subset(const Vector<Id>& which_rows,
                                const Vector<Id>& which_columns) const override;
  std::unique_ptr<Costs> transposed() const override {
    return std::make_unique<FactoredCosts>(right_, left_);
  }
  bool is_computed() const override { return true; }
  Index spare_batch() const override { return std::max(4 * kFilterRows - 1, columns / 1024); }

 private:
  static constexpr Index kAlwaysDue = Index{1} << 60;

  Index scan_batch(const PairFilter::Query* queries, Index count, const double* prices, bool guess,
                   Shortlists& lists, Context& context) const;

  std::optional<OwnedSide> left_store_;
  std::optional<OwnedSide> right_store_;
  Side left_;
  Side right_;
  mutable std::optional<PairFilter> filter_;  // built by the first scan
  mutable Index debt_ = kAlwaysDue;           // pairs checked since the filter last took the prices
};

}  // namespace unshuffle
