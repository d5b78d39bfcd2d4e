#include "core/assignment/sources/selector.hpp"

#include <algorithm>
#include <cmath>

#include "core/assignment/sources/costs.hpp"
#include "core/simd/kernels.hpp"

namespace unshuffle {
namespace {

double ranked(Vector<double>& values, Index rank) {
  constexpr Index kShort = 64;  // up to here, counting without branches beats partitioning
  if (values.size() <= kShort) return kernels().ranked(values.data(), values.size(), rank);
  std::nth_element(values.begin(), values.begin() + rank, values.end());
  return values[rank];
}

}  // namespace

Selector::Selector(Index length, Index width)
    : width_(width),
      folds_(round_up(width + width / 3, kFoldMultiple)),
      values_(length),
      hits_(length) {}

Selector::Selection Selector::select(const double* costs, double sign, const double* prices,
                                     Index count, Index start, Id* positions) {
  const Kernels& simd = kernels();
  double* values = values_.data();
  Id* hits = hits_.data();
  scratch_.resize(folds_);
  if (!simd.fold_minima(costs, sign, prices, count, values, scratch_.data(), folds_)) {
    throw InvalidCost();
  }
  // At least `wanted` entries lie at or below this fold's minimum, and seldom more than `width_`.
  const Index wanted = width_ - width_ / 3;
  double bound = count <= width_ ? kInfinity : ranked(scratch_, wanted);
  const bool any_below =
      std::any_of(scratch_.begin(), scratch_.end(), [&](double least) { return least < bound; });
  Index found = any_below ? simd.below(values, count, bound, hits) : 0;
  if (found > width_) {
    scratch_.resize(found);
    for (Index k = 0; k < found; ++k) scratch_[k] = values[hits[k]];
    bound = ranked(scratch_, width_);
    found = std::remove_if(hits, hits + found, [&](Id j) { return values[j] >= bound; }) - hits;
  }
  std::rotate_copy(hits, std::lower_bound(hits, hits + found, start), hits + found, positions);
  if (found >= wanted || bound == kInfinity) return {found, bound};

  // Ties are often plentiful: stop reading once there are enough.
  constexpr Index kFirstStretch = 64;
  const double above = std::nextafter(bound, kInfinity);
  for (Index seen = 0; seen < count && found < width_;) {
    const Index first = (start + seen) % count;
    const Index length = std::min({kFirstStretch + seen, count - first, count - seen});
    const Index tied = simd.below(values + first, length, above, hits);
    for (Index k = 0; k < tied && found < width_; ++k) {
      if (values[first + hits[k]] == bound) positions[found++] = static_cast<Id>(first + hits[k]);
    }
    seen += length;
  }
  return {found, bound};
}

}  // namespace unshuffle
