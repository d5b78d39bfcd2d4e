#include "core/filter/distance_bounds.hpp"

#include <algorithm>
#include <cmath>

#include "core/filter/float_factors.hpp"

namespace unshuffle {
namespace {

constexpr Index kPanelColumns = 64;
// So many rows share one trip through the panels, unless their products would take too much room.
constexpr Index kMostRows = 48;
constexpr Index kMostProducts = Index{1} << 22;

}  // namespace

DistanceBounds::DistanceBounds(Matrix left, Matrix right)
    : rank_(left.columns),
      columns_(right.rows),
      left_(left.rows * rank_),
      panels_(round_up(columns_, kPanelColumns) * rank_) {
  const Vector<double> centre = sampled_medians(right);
  for (const Matrix points : {left, right}) {
    for (Index i = 0; i < points.rows; ++i) {
      for (Index k = 0; k < rank_; ++k) unit_ = std::max(unit_, std::abs(points[i][k] - centre[k]));
    }
  }
  unit_ = std::max(unit_, 1e-150);
  const auto pack = [&](const double* point, float factor, float* out, Index step) {
    double squares = 0;
    for (Index k = 0; k < rank_; ++k) {
      const double value = (point[k] - centre[k]) / unit_;
      out[k * step] = factor * static_cast<float>(value);
      squares += value * value;
    }
    return static_cast<float>(squares * (1 - 2 * filter_error(rank_)) - 1e-30);
  };
  for (Index i = 0; i < left.rows; ++i)
    left_squares_.push_back(pack(left[i], -2, left_.data() + i * rank_, 1));
  for (Index j = 0; j < columns_; ++j) {
    const Index within = j % kPanelColumns;
    right_squares_.push_back(
        pack(right[j], 1, panels_.data() + (j - within) * rank_ + within, kPanelColumns));
  }
}

void DistanceBounds::each_row(const Id* rows, Index count,
                              const std::function<void(Id, double*)>& action) const {
  const Kernels& simd = kernels();
  const Index width = round_up(columns_, kPanelColumns);
  const Index batch = std::min(count, std::clamp(kMostProducts / width, kFilterRows, kMostRows));
  Scratch<float> points(batch * rank_), products(batch * width);
  Scratch<double> bounds(columns_);
  for (Index first = 0; first < count; first += batch) {
    const Index held = std::min(batch, count - first);
    for (Index r = 0; r < held; ++r)
      std::copy_n(left_.data() + rows[first + r] * rank_, rank_, points.data() + r * rank_);
    for (Index j = 0; j < width; j += kPanelColumns) {
      simd.floats.multiply(held, kPanelColumns, rank_, {points.data(), rank_},
                           {panels_.data() + j * rank_, kPanelColumns}, false,
                           {products.data() + j, width});
    }
    for (Index r = 0; r < held; ++r) {
      const Id i = rows[first + r];
      simd.rough_distances(left_squares_[i], right_squares_.data(), products.data() + r * width,
                           columns_, unit_, bounds.data());
      action(i, bounds.data());
    }
  }
}

}  // namespace unshuffle
