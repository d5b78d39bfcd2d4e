// Z' W Z for many responses at once, summed over tiles of rows.
#pragma once

#include <algorithm>

#include "core/glm/cholesky.hpp"
#include "core/glm/responses.hpp"
#include "core/runtime/blas.hpp"

namespace unshuffle {

template <class T>
class Hessians {
 public:
  Hessians(Index responses, Index rank)
      : responses_(responses),
        rank_(rank),
        pairs_(triangle(rank)),
        sums_(responses * pairs_, T{0}),
        common_(responses > 0 ? pairs_ : 0, T{0}),
        weights_(responses * kTileRows) {}

  // Takes one response's weights for the next tile.
  void weigh(Index response, const double* weights) {
    T* own = &weights_[response * kTileRows];
    convert(weights, kTileRows, own);
    alike_ = response == 0 || (alike_ && std::equal(own, own + kTileRows, weights_.data()));
  }

  // `tile` has kTileRows entries for each regressor, of which `count` are in use.
  void add(const double* tile, Index count) {
    if (responses_ == 0) return;
    basis_.resize(rank_ * kTileRows);
    convert(tile, basis_.size(), basis_.data());
    if (alike_) {
      add_one(weights_.data(), count, common_.data());
    } else if (responses_ < kManyResponses) {
      for (Index l = 0; l < responses_; ++l) {
        add_one(&weights_[l * kTileRows], count, sums_.data() + l * pairs_);
      }
    } else {
      add_all(count);
    }
  }

  void add_to(double* out) const {
    for (Index l = 0; l < responses_; ++l) {
      for (Index k = 0; k < pairs_; ++k) out[l * pairs_ + k] += sums_[l * pairs_ + k] + common_[k];
    }
  }

 private:
  // From here on, forming the products of all pairs of regressors repays itself.
  static constexpr Index kManyResponses = 6;
  static constexpr Index kPairsAtOnce = 192;

  static void convert(const double* values, Index count, float* out) {
    kernels().narrow(values, count, out);
  }
  static void convert(const double* values, Index count, double* out) {
    std::copy_n(values, count, out);
  }

  void add_one(const T* weights, Index count, T* out) {
    products_.resize(rank_ * (kTileRows + rank_));
    T* square = products_.data() + rank_ * kTileRows;
    for (Index a = 0; a < rank_; ++a) times(&basis_[a * kTileRows], weights, count, a);
    multiply<T>(rank_, rank_, count, {products_.data(), kTileRows},
                {basis_.data(), kTileRows, true}, 0, square, rank_);
    for (Index a = 0; a < rank_; ++a) {
      for (Index b = a; b < rank_; ++b) *out++ += square[a * rank_ + b];
    }
  }

  // With those products as columns, every Hessian comes from one matrix product.
  void add_all(Index count) {
    products_.resize(std::min(kPairsAtOnce, pairs_) * kTileRows);
    Index done = 0, held = 0;
    for (Index a = 0; a < rank_; ++a) {
      for (Index b = a; b < rank_; ++b) {
        times(&basis_[a * kTileRows], &basis_[b * kTileRows], count, held++);
        if (held < kPairsAtOnce && done + held < pairs_) continue;
        multiply<T>(responses_, held, count, {weights_.data(), kTileRows},
                    {products_.data(), kTileRows, true}, 1, sums_.data() + done, pairs_);
        done += held;
        held = 0;
      }
    }
  }

  void times(const T* a, const T* b, Index count, Index slot) {
    T* out = &products_[slot * kTileRows];
    for (Index i = 0; i < count; ++i) out[i] = a[i] * b[i];
  }

  Index responses_;
  Index rank_;
  Index pairs_;
  Vector<T> sums_;
  Vector<T> common_;  // from tiles in which all responses had the same weights
  Vector<T> weights_;
  bool alike_ = true;
  Vector<T> basis_;
  Vector<T> products_;
};

}  // namespace unshuffle
