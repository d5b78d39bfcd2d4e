// Distances between two sets of points, without ever storing the matrix.
//
// A cost is always summed from differences. |a|^2 + |b|^2 - 2 a.b, which loses the digits of near
// points, only serves to rule pairs out.
#pragma once

#include "core/assignment/sources/factored_costs.hpp"
#include "core/filter/distance_bounds.hpp"

namespace unshuffle {

class PointCosts final : public FactoredCosts {
 public:
  // The sides' factors are the points, which are borrowed, and their terms are zero.
  PointCosts(const Side& left, const Side& right, bool squared)
      : FactoredCosts(left, right), squared_(squared) {}

  double at(Index row, Index column) const override;
  void read_row(Index row, double* out) const override;
  void read_column(Index column, double* out) const override;
  void scan(const Vector<Id>& which, const double* prices, Shortlists& lists,
            Context& context) const override;
  Vector<double> mean_costs() const override;
  void fill(Table<double> out) const override;
  Index fill_effort() const override { return 1 + left_.factors.columns / 32; }
  bool is_squared() const { return squared_; }

 private:
  std::unique_ptr<FactoredCosts> with_sides(const Side& left, const Side& right) const override {
    return std::make_unique<PointCosts>(left, right, squared_);
  }
  void distances(const double* point, const double* others, Index count, double* out) const;
  void scan_roots(const Vector<Id>& which, const double* prices, Shortlists& lists,
                  Context& context) const;

  const bool squared_;
  mutable std::optional<DistanceBounds> bounds_;
};

}  // namespace unshuffle
