// Kernels that read one dense row of costs. kernels.hpp says what each does.
#pragma once

#include "core/simd/lanes.hpp"

namespace unshuffle {
namespace {

bool fold_minima(const double* costs, double sign, const double* prices, Index count,
                 double* values, double* minima, Index folds) {
  constexpr Index kVectors = kFoldMultiple / kLanes;
  constexpr Index kAhead = 512;  // the hardware's own prefetching stops at each page
  const Index whole = count - count % kFoldMultiple;
  Mask valid = Doubles{} == 0;
  for (Index fold = 0; fold < folds; fold += kFoldMultiple) {
    Doubles lowest[kVectors];
    for (Doubles& value : lowest) value = all(kHuge);
    for (Index j = fold; j < whole; j += folds) {
      for (Index k = 0; k < kFoldMultiple; k += 8) __builtin_prefetch(costs + j + k + kAhead, 0, 2);
#pragma GCC unroll 16
      for (Index v = 0; v < kVectors; ++v) {
        const Index at = j + v * kLanes;
        const Doubles value = sign * load(costs + at) + load(prices + at);
        valid &= value > -kHuge;
        store(values + at, value);
        lowest[v] = min(value, lowest[v]);
      }
    }
    for (Index v = 0; v < kVectors; ++v) store(minima + fold + v * kLanes, lowest[v]);
  }
  bool rest_valid = true;
  for (Index j = whole, fold = whole % folds; j < count; ++j, ++fold) {
    values[j] = sign * costs[j] + prices[j];
    rest_valid &= values[j] > -kHuge;
    minima[fold] = min(values[j], minima[fold]);
  }
  return rest_valid && lanes(~valid) == 0;
}

double ranked(const double* values, Index count, Index rank) {
  // The answer is the largest value with at most `rank` others strictly below it.
  Doubles best = all(-kHuge);
  for (Index j = 0; j < count; j += kLanes) {
    Doubles group = all(-kHuge);
    if (j + kLanes <= count) {
      group = load(values + j);
    } else {
      for (Index k = 0; j + k < count; ++k) group[k] = values[j + k];
    }
    Mask smaller{};
    for (Index k = 0; k < count; ++k) smaller -= values[k] < group;
    best = smaller <= rank ? max(best, group) : best;
  }
  return -least(-best);
}

Index below(const double* values, Index count, double limit, Id* positions) {
  constexpr Index kStride = 64;
  Index found = 0, j = 0;
  for (; j + kStride <= count; j += kStride) {
    std::uint64_t bits = 0;
#pragma GCC unroll 32
    for (Index k = 0; k < kStride; k += kLanes) {
      bits |= std::uint64_t{lanes(load(values + j + k) < limit)} << k;
    }
    for (; bits != 0; bits &= bits - 1) {
      positions[found++] = static_cast<Id>(j + __builtin_ctzll(bits));
    }
  }
  for (; j < count; ++j) {
    if (values[j] < limit) positions[found++] = static_cast<Id>(j);
  }
  return found;
}

}  // namespace
}  // namespace unshuffle
