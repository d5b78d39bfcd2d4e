// Kernels that move between a tile of the design and one response. kernels.hpp says what each does.
#pragma once

#include "core/simd/lanes.hpp"

namespace unshuffle {
namespace {

void gather(const double* source, Index step, Index count, double* y, double* observed) {
  for (Index i = 0; i < count; i += kLanes, source += kLanes * step) {
    Doubles values = all(__builtin_nan(""));
    if (i + kLanes <= count) {
#pragma GCC unroll 4
      for (Index k = 0; k < kLanes; ++k) values[k] = source[k * step];
    } else {
      for (Index k = 0; i + k < count; ++k) values[k] = source[k * step];
    }
    store(y + i, values == values ? values : Doubles{});
    store(observed + i, values == values ? all(1) : Doubles{});
  }
}

void combine(const double* beta, const double* tile, Index rank, double* eta) {
  constexpr Index kHeld = 8;
  for (Index i = 0; i < kTileRows; i += kHeld * kLanes) {
    Doubles sums[kHeld] = {};
    for (Index a = 0; a < rank; ++a) {
#pragma GCC unroll 8
      for (Index k = 0; k < kHeld; ++k)
        sums[k] += beta[a] * load(tile + a * kTileRows + i + k * kLanes);
    }
#pragma GCC unroll 8
    for (Index k = 0; k < kHeld; ++k) store(eta + i + k * kLanes, sums[k]);
  }
}

void project(const double* score, const double* tile, Index rank, double* totals) {
  constexpr Index kHeld = 8;
  for (Index a = 0; a < rank; ++a, tile += kTileRows) {
    Doubles sums[kHeld] = {};
    for (Index i = 0; i < kTileRows; i += kHeld * kLanes) {
#pragma GCC unroll 8
      for (Index k = 0; k < kHeld; ++k)
        sums[k] += load(score + i + k * kLanes) * load(tile + i + k * kLanes);
    }
    totals[a] += sum(((sums[0] + sums[1]) + (sums[2] + sums[3])) +
                     ((sums[4] + sums[5]) + (sums[6] + sums[7])));
  }
}

void narrow(const double* values, Index count, float* out) {
  for (Index i = 0; i < count; ++i) out[i] = static_cast<float>(values[i]);
}

}  // namespace
}  // namespace unshuffle
