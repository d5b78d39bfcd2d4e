// A tile of the design's rows, in both layouts.
#pragma once

#include <algorithm>

#include "core/runtime/scratch.hpp"
#include "core/simd/kernels.hpp"

namespace unshuffle {

// The distance between the runs of a tile. A power of two would put them all in one cache set.
constexpr Index kRunStep = kTileRows + kWidest<float>;

// From this many responses on, it pays to lay the tile out by row, and to form the products of
// all pairs of regressors.
constexpr Index kManyResponses = 6;

template <class T>
class DesignTile {
 public:
  DesignTile(Index rank, bool with_rows)
      : rank_(rank),
        row_step_(with_rows ? round_up(rank, kWidest<T>) : 0),
        by_regressor_(rank * kRunStep),
        by_row_((kTileRows + 1) * row_step_) {}

  // Entries past `count` are zero.
  void load(Matrix basis, Index first, Index count) {
    T* rows = by_row_.data();
    for (Index a = 0; a < rank_; ++a) {
      T* run = by_regressor_.data() + a * kRunStep;
      const double* source = basis[a] + first;
      for (Index i = 0; i < count; ++i) run[i] = static_cast<T>(source[i]);
      for (Index i = 0; row_step_ > 0 && i < count; ++i) rows[i * row_step_ + a] = run[i];
      std::fill(run + count, run + kTileRows, T{0});
    }
  }

  Panel<const T> by_regressor() const { return {by_regressor_.data(), kRunStep}; }
  Panel<const T> by_row(Index first = 0) const {
    return {by_row_.data() + first * row_step_, row_step_};
  }

 private:
  Index rank_;
  Index row_step_;
  Aligned<T> by_regressor_;
  Aligned<T> by_row_;
};

}  // namespace unshuffle
