// The response table, read one short run of one column at a time.
#pragma once

#include "core/arrays.hpp"
#include "core/simd/kernels.hpp"

namespace unshuffle {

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
    const double* source = data.y.data + first * data.y.row_step + column * data.y.column_step;
    kernels().gather(source, data.y.row_step, count, y_, weight_);
    for (Index i = count; i % kRunMultiple != 0; ++i) y_[i] = weight_[i] = 0;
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
    return {family, 1 / dispersion, y_, weight_, round_up(count, kRunMultiple)};
  }

 private:
  alignas(32) double y_[kTileRows];
  alignas(32) double weight_[kTileRows];
};

}  // namespace unshuffle
