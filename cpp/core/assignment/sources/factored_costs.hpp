// Costs read from factors, without ever storing the matrix.
#pragma once

#include <algorithm>
#include <optional>

#include "core/assignment/sources/costs.hpp"
#include "core/filter/pair_filter.hpp"
#include "core/filter/price_tree.hpp"
#include "core/pairs/factors.hpp"

namespace unshuffle {

// The mean of each run of `size` among the listed rows of a side that is not coupled.
OwnedSide centroids(const Side& side, const Vector<Id>& listed, Index size);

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
  // Unless the costs are coupled, or the lists very wide, each list comes out in order of value.
  void scan(const Vector<Id>& which, const double* prices, Shortlists& lists,
            Context& context) const override;
  void forget_prices() const override { debt_ = kAlwaysDue; }
  Vector<double> prices_for(const Vector<Id>& which, const Vector<double>& duals,
                            Context& context) const override;
  Vector<double> mean_costs() const override;
  std::unique_ptr<Costs> subset(const Vector<Id>& which_rows,
                                const Vector<Id>& which_columns) const override;
  std::unique_ptr<Costs> transposed() const override { return with_sides(right_, left_); }
  const FactoredCosts* factored() const override { return this; }
  bool scans_are_dear() const override { return !has_few_dimensions(); }
  const Side& left() const { return left_; }
  const Side& right() const { return right_; }
  Index scans_per_column() const override {
    return Costs::scans_per_column() + (has_few_dimensions() ? rows / 32 : 0);
  }
  // The more factors, the more a second scan costs beside a longer list.
  Index list_width() const override {
    return std::clamp<Index>(left_.factors.columns / 6, Costs::list_width(), 64);
  }
  Index spare_batch() const override {
    return has_few_dimensions() ? 0 : std::max(4 * kFilterRows - 1, columns / 1024);
  }

  // Whether a scan searches a tree, and so takes about as long however many columns there are.
  bool has_few_dimensions() const;
  // Writes the whole matrix.
  virtual void fill(Table<double> out) const {
    fill_costs(left_, 0, rows, right_, out.data, out.columns);
  }
  // How long that takes for each entry, relative to BLAS.
  virtual Index fill_effort() const { return 1; }
  // The same kind of costs, between borrowed sides.
  virtual std::unique_ptr<FactoredCosts> with_sides(const Side& left, const Side& right) const {
    return std::make_unique<FactoredCosts>(left, right);
  }
  std::unique_ptr<FactoredCosts> with_sides(OwnedSide left, OwnedSide right) const;

 protected:
  static constexpr Index kAlwaysDue = Index{1} << 60;

  template <class Cost>
  void scan_tree(const Vector<Id>& which, const double* prices, Shortlists& lists,
                 Context& context) const;
  void scan_filter(const Vector<Id>& which, const double* prices, Shortlists& lists,
                   Context& context) const;

  Index scan_batch(const PairFilter::Query* queries, Index count, const double* prices, bool guess,
                   Shortlists& lists, Context& context) const;

  std::optional<OwnedSide> left_store_;
  std::optional<OwnedSide> right_store_;
  Side left_;
  Side right_;
  // The first scan builds one of these.
  mutable std::optional<PairFilter> filter_;
  mutable std::optional<PriceTree> tree_;
  mutable Index debt_ = kAlwaysDue;  // pairs checked since it last took the prices
};

}  // namespace unshuffle
