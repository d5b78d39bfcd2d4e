// The response table, read one short run of one column at a time.
#pragma once

#include <algorithm>

#include "core/arrays.hpp"
#include "core/simd/kernels.hpp"

namespace unshuffle {

// Rows handled together: their runs, for a hundred responses, fit in the second-level cache.
constexpr Index kTileRows = 256;

struct Responses {
  Strided y;  // NaN is a missing entry
  Strided weights;
  Strided trials;
  const Family* families;
  Index rows;
  Index columns;
};

// The dispersion is the variance for the Gaussian, 1 / shape for the gamma and 1 / theta for the
// negative binomial. Only in the first two does it divide the loss.
constexpr bool scales_loss(Family family) {
  return family == Family::gaussian || family == Family::gamma;
}

class RunBuffer {
 public:
  Run load(const Responses& data, Index column, Index first, Index count, double dispersion) {
    const Family family = data.families[column];
    const Strided source = data.y;
    for (Index i = 0; i < count; ++i) y_[i] = source(first + i, column);
    for (Index i = 0; i < count; ++i) {
      const bool observed = y_[i] == y_[i];
      weight_[i] = observed ? 1.0 : 0.0;
      y_[i] = observed ? y_[i] : 0.0;
    }
    if (data.weights) {
      for (Index i = 0; i < count; ++i) weight_[i] *= data.weights(first + i, column);
    }
    if (data.trials && family == Family::binomial) {
      for (Index i = 0; i < count; ++i) {
        const double trials = data.trials(first + i, column);
        weight_[i] *= trials;
        y_[i] = trials > 0 ? y_[i] / trials : 0;
      }
    }
    const Index padded = round_up(count, kRunMultiple);
    std::fill(y_ + count, y_ + padded, 0.0);
    std::fill(weight_ + count, weight_ + padded, 0.0);
    return {family, 1 / dispersion, y_, weight_, padded};
  }

 private:
  double y_[kTileRows];
  double weight_[kTileRows];
};

}  // namespace unshuffle
