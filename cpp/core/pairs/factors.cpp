#include "core/pairs/factors.hpp"

#include <algorithm>

#include "core/runtime/blas.hpp"

namespace unshuffle {

void fill_costs(const Side& left, Index begin, Index end, const Side& right, double* out,
                Index step) {
  constexpr Index kThinRank = 32;  // BLAS would spend longer packing such factors than using them
  const Index columns = right.rows(), rank = left.factors.columns;
  step = std::max(step, columns);
  for (Index i = begin; i < end; ++i) {
    double* row = out + (i - begin) * step;
    const double term = left.term[i];
    for (Index j = 0; j < columns; ++j) row[j] = right.term[j] + term;
    if (left.coupled.columns == 0) continue;
    for (Index j = 0; j < columns; ++j) row[j] += coupled_cost(left, i, right, j);
  }
  if (end - begin == 1 && rank <= kThinRank) {
    return kernels().add_dots(left.factors[begin], right.factors.data, rank, columns, out);
  }
  multiply<double>(end - begin, columns, rank, {left.factors[begin], rank},
                   {right.factors.data, rank, true}, 1, out, step);
}

OwnedSide::OwnedSide(const Side& source, const Id* which, Index count)
    : term(count),
      rank_(source.factors.columns),
      coupled_width_(source.coupled.columns),
      factors_(count * rank_),
      coupled_(count * coupled_width_) {
  for (Index k = 0; k < count; ++k) {
    term[k] = source.term[which[k]];
    std::copy_n(source.factors[which[k]], rank_, factors_.data() + k * rank_);
    std::copy_n(source.coupled[which[k]], coupled_width_, coupled_.data() + k * coupled_width_);
  }
}

}  // namespace unshuffle
