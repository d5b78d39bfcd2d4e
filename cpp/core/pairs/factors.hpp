// A cost matrix given by two thin ones.
#pragma once

#include "core/arrays.hpp"
#include "core/simd/kernels.hpp"

namespace unshuffle {

// One table's half of the costs:
//
//   cost(i, j) = left.term[i] + right.term[j] + left.factors[i] . right.factors[j]
//                + sum over k of left.weight * right.weight * log(1 + left.rate * right.rate)
//
// The last sum is empty unless a negative binomial response has an exposure, which is the one
// model whose cost does not factor. A row of `coupled` holds its weights, then its rates.
struct Side {
  Matrix factors;
  const double* term = nullptr;
  Matrix coupled;

  Index rows() const { return factors.rows; }
  void prefetch(Index row) const {
    __builtin_prefetch(term + row);
    __builtin_prefetch(factors[row]);
    __builtin_prefetch(factors[row] + std::min<Index>(factors.columns, 8));
  }
  Side slice(Index first, Index count) const {
    return {{factors[first], count, factors.columns},
            term + first,
            {coupled[first], count, coupled.columns}};
  }
};

inline double coupled_cost(const Side& left, Index i, const Side& right, Index j) {
  const Index count = left.coupled.columns / 2;
  if (count == 0) return 0;
  return kernels().coupled(left.coupled[i], left.coupled[i] + count, right.coupled[j],
                           right.coupled[j] + count, count);
}

inline double pair_cost(const Side& left, Index i, const Side& right, Index j) {
  return kernels().dot(left.factors[i], right.factors[j], left.factors.columns) + right.term[j] +
         left.term[i] + coupled_cost(left, i, right, j);
}

// Writes rows [begin, end) of the cost matrix, by BLAS. They are `step` apart, or packed.
void fill_costs(const Side& left, Index begin, Index end, const Side& right, double* out,
                Index step = 0);

// A copy of some of a side's rows.
class OwnedSide {
 public:
  OwnedSide(const Side& source, const Id* which, Index count);
  OwnedSide(const Side& source, const Vector<Id>& which)
      : OwnedSide(source, which.data(), which.size()) {}

  Side view() const {
    return {{factors_.data(), term.size(), rank_},
            term.data(),
            {coupled_.data(), term.size(), coupled_width_}};
  }

  Vector<double> term;

 private:
  Index rank_;
  Index coupled_width_;
  Vector<double> factors_;
  Vector<double> coupled_;
};

}  // namespace unshuffle
