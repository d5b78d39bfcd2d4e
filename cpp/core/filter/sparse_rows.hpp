// The rows' factors as lists of their nonzero terms.
//
// A response with missing entries gives a factor that says whether it was observed. Centred on its
// median, that factor is zero in most rows.
#pragma once

#include <algorithm>

#include "core/arrays.hpp"
#include "core/simd/kernels.hpp"

namespace unshuffle {

class SparseRows {
 public:
  // A listed term takes about twice as long as one of a dense product.
  static bool pay(const Vector<float>& factors) {
    return 5 * std::count(factors.begin(), factors.end(), 0.0F) > 3 * factors.size();
  }

  explicit SparseRows(Table<const float> factors) : starts_{0} {
    for (Index i = 0; i < factors.rows; ++i) {
      Index end = terms_.size();
      terms_.resize(end + factors.columns + kSparseMultiple);
      for (Index a = 0; a < factors.columns; ++a) {
        terms_[end] = {static_cast<Id>(a * kFilterColumns), factors[i][a]};
        end += factors[i][a] != 0;
      }
      terms_[end] = {};
      terms_.resize(round_up(end, kSparseMultiple));
      starts_.push_back(terms_.size());
    }
  }

  SparseRow operator[](Id i) const {
    return {terms_.data() + starts_[i], starts_[i + 1] - starts_[i]};
  }

 private:
  Vector<SparseTerm> terms_;
  Vector<Index> starts_;
};

}  // namespace unshuffle
