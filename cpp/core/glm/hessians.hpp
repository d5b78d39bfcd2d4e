// Z' W Z for many responses at once, summed over tiles of rows.
#pragma once

#include <algorithm>

#include "core/glm/cholesky.hpp"
#include "core/glm/design_tile.hpp"
#include "core/runtime/blas.hpp"

namespace unshuffle {

template <class T>
class Hessians {
 public:
  Hessians(Index responses, Index rank)
      : responses_(responses),
        rank_(responses > 0 ? rank : 0),
        pairs_(triangle(rank_)),
        step_(round_up(pairs_, kWidest<T>) + kWidest<T>),
        panel_step_(
            std::min(round_up(std::max(kPairsAtOnce, rank_), kWidest<T>) + kWidest<T>, step_)),
        sums_((responses + 1) * step_),
        weights_(responses * kRunStep),
        products_(std::max(kRowsAtOnce * panel_step_, rank_ * (kTileRows + rank_))) {}

  // Takes one response's weights for the next tile.
  template <class Given>
  void weigh(Index response, const Given* weights, Index count) {
    T* own = weights_.data() + response * kRunStep;
    if constexpr (sizeof(T) < sizeof(Given)) {
      kernels().narrow(weights, count, own);
    } else {
      std::copy_n(weights, count, own);
    }
    alike_ = response == 0 || (alike_ && std::equal(own, own + count, weights_.data()));
  }

  void add(const DesignTile<T>& tile, Index count) {
    if (alike_) {
      add_one(tile, weights_.data(), count, sums_.data() + responses_ * step_);
    } else if (responses_ < kManyResponses) {
      for (Index l = 0; l < responses_; ++l) {
        add_one(tile, weights_.data() + l * kRunStep, count, sums_.data() + l * step_);
      }
    } else {
      add_all(tile, count);
    }
  }

  void add_to(double* out) const {
    const T* common = sums_.data() + responses_ * step_;
    for (Index l = 0; l < responses_; ++l, out += pairs_) {
      const T* own = sums_.data() + l * step_;
      for (Index k = 0; k < pairs_; ++k) out[k] += own[k] + common[k];
    }
  }

 private:
  // A strip of these products stays in the first-level cache while every response meets it.
  static constexpr Index kRowsAtOnce = 64;
  static constexpr Index kPairsAtOnce = 384;

  void add_one(const DesignTile<T>& tile, const T* weights, Index count, T* out) {
    const auto [basis, step] = tile.by_regressor();
    T *weighted = products_.data(), *square = weighted + rank_ * kTileRows;
    for (Index a = 0; a < rank_; ++a) {
      for (Index i = 0; i < count; ++i)
        weighted[a * kTileRows + i] = basis[a * step + i] * weights[i];
    }
    multiply<T>(rank_, rank_, count, {weighted, kTileRows}, {basis, step, true}, 0, square, rank_);
    for (Index a = 0; a < rank_; ++a) {
      for (Index b = a; b < rank_; ++b) *out++ += square[a * rank_ + b];
    }
  }

  // With the products of pairs of regressors as columns, every Hessian comes from one matrix
  // product.
  void add_all(const DesignTile<T>& tile, Index count) {
    const DesignKernels<T>& simd = kernels().in<T>();
    for (Index first = 0, done = 0; first < rank_;) {
      Index last = first + 1, held = rank_ - first;
      for (; last < rank_ && held + rank_ - last <= kPairsAtOnce; ++last) held += rank_ - last;
      for (Index i = 0; i < count; i += kRowsAtOnce) {
        const Index rows = std::min(kRowsAtOnce, count - i);
        simd.pair_products(tile.by_row(i), rows, rank_, first, last,
                           {products_.data(), panel_step_});
        simd.multiply(responses_, held, rows, {weights_.data() + i, kRunStep},
                      {products_.data(), panel_step_}, true, {sums_.data() + done, step_});
      }
      first = last;
      done += held;
    }
  }

  Index responses_;
  Index rank_;
  Index pairs_;
  Index step_;
  Index panel_step_;
  Aligned<T> sums_;  // a last row takes the tiles in which all responses had the same weights
  Aligned<T> weights_;
  Aligned<T> products_;
  bool alike_ = true;
};

}  // namespace unshuffle
