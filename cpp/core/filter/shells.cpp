#include "core/filter/shells.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/filter/float_factors.hpp"

namespace unshuffle {
namespace {

float within(double value, double largest) {
  return std::abs(value) < largest ? static_cast<float>(value) : 0;
}

}  // namespace

Shells::Shells(Table<const float> points, Id* members, Index count)
    : rank_(points.columns), centre_(rank_), radii_(count), slope_(rank_) {
  Vector<double> x(rank_ + 2, 0.0), gram(triangle(rank_ + 2), 0.0);
  for (Index s = 0; s < count; ++s) {
    for (Index a = 0; a < rank_; ++a) x[a] += points[members[s]][a];
  }
  for (Index a = 0; a < rank_; ++a)
    centre_[a] = static_cast<float>(x[a] / static_cast<double>(count));

  Vector<std::pair<double, Id>> inward(count);
  for (Index s = 0; s < count; ++s) {
    for (Index a = 0; a < rank_; ++a) x[a] = double{points[members[s]][a]} - centre_[a];
    const double squares = kernels().dot(x.data(), x.data(), rank_);
    inward[s] = {-std::sqrt(squares), members[s]};
    x[rank_] = 1;
    x[rank_ + 1] = squares / 2;
    add_outer_product(x.data(), rank_ + 2, gram.data());
  }
  regression_.factor(gram.data(), rank_ + 2, {});
  std::sort(inward.begin(), inward.end());
  for (Index s = 0; s < count; ++s) radii_[s] = -inward[s].first, members[s] = inward[s].second;
  for (Index s = 0; s < count; s += kFilterColumns) {
    reaches_.push_back(static_cast<float>(radii_[s] * (1 + filter_error(rank_)) + 1e-37));
  }
  floors_.resize(reaches_.size());
}

// For t = |u + slope|, rest - t |d| is at least (rest - knee |d|) - max(t - knee, 0) reach. A
// shell's floor is the least of the first part. The knee is the t at which the outer shell's
// columns become a row's best, which is about where the bound has to be tightest.
void Shells::refit(const float* panels, const float* base) {
  const Index count = radii_.size();
  const auto each_factor = [&](Index first, auto action) {
    for (Index a = 0; a < rank_; ++a) action(a, panels + first * rank_ + a * kFilterColumns);
  };
  Vector<double> fit(rank_ + 2, 0.0);
  double values[kFilterColumns], offsets[kFilterColumns];
  for (Index first = 0; first < count; first += kFilterColumns) {
    const Index held = std::min(kFilterColumns, count - first);
    for (Index s = 0; s < held; ++s) {
      fit[rank_] += values[s] = base[first + s];
      fit[rank_ + 1] += values[s] * radii_[first + s] * radii_[first + s] / 2;
    }
    each_factor(first, [&](Index a, const float* v) {
      for (Index s = 0; s < held; ++s) offsets[s] = double{v[s]} - centre_[a];
      fit[a] += kernels().dot(offsets, values, held);
    });
  }
  regression_.solve(fit.data());
  for (Index a = 0; a < rank_; ++a) slope_[a] = within(fit[a], kLargestFactor);
  height_ = within(fit[rank_], kLargestTerm);
  const double outer = radii_[std::min(kFilterColumns, count) - 1];
  knee_ = within(std::max(fit[rank_ + 1], 0.0) * outer, kLargestFactor);

  double steepness = knee_;
  for (const float slope : slope_) steepness += std::abs(slope);
  for (Index first = 0; first < count; first += kFilterColumns) {
    const Index held = std::min(kFilterColumns, count - first);
    for (Index s = 0; s < held; ++s) values[s] = base[first + s] - knee_ * radii_[first + s];
    each_factor(first, [&](Index a, const float* v) {
      for (Index s = 0; s < held; ++s) values[s] -= slope_[a] * (double{v[s]} - centre_[a]);
    });
    const double least = *std::min_element(values, values + held);
    const double margin = filter_error(rank_) * (std::abs(least) + steepness * radii_[first]);
    floors_[first / kFilterColumns] = static_cast<float>(least - margin);
  }
}

}  // namespace unshuffle
