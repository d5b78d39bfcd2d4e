// Kernels that score pairs from thin factors. kernels.hpp says what each does.
#pragma once

#include "core/simd/lanes.hpp"

namespace unshuffle {
namespace {

double dot(const double* a, const double* b, Index count) {
  Doubles even{}, odd{};
  Index k = 0;
  for (; k + 2 * kLanes <= count; k += 2 * kLanes) {
    even += load(a + k) * load(b + k);
    odd += load(a + k + kLanes) * load(b + k + kLanes);
  }
  if (k + kLanes <= count) even += load(a + k) * load(b + k), k += kLanes;
  if constexpr (kBytes == 64) {  // which alone loads part of a vector quickly
    return sum(even + odd + load_some(a + k, count - k) * load_some(b + k, count - k));
  }
  double rest = 0;
  for (; k < count; ++k) rest += a[k] * b[k];
  return sum(even + odd) + rest;
}

// Twelve accumulators, two columns and one broadcast fill the sixteen registers of x86-64.
Index filter(const float* rows, const float* panels, const float* base, Index rank,
             Index panel_count, const float* limits, std::uint32_t* hits) {
  Index found = 0;
  for (Index column = 0; column < panel_count * kFilterColumns; column += 2 * kFloatLanes) {
    const Index within = column % kFilterColumns;
    const float* panel = panels + (column - within) * rank + within;
    Floats left[kFilterRows], right[kFilterRows];
#pragma GCC unroll 6
    for (Index i = 0; i < kFilterRows; ++i) {
      left[i] = load(base + column) - limits[i];
      right[i] = load(base + column + kFloatLanes) - limits[i];
    }
    for (Index k = 0; k < rank; ++k, panel += kFilterColumns) {
      const Floats first = load(panel), second = load(panel + kFloatLanes);
#pragma GCC unroll 6
      for (Index i = 0; i < kFilterRows; ++i) {
        left[i] += rows[k * kFilterRows + i] * first;
        right[i] += rows[k * kFilterRows + i] * second;
      }
    }
    // A pair passes if its sum is negative, so one OR of the sign bits tests them all.
    FloatMask signs{};
#pragma GCC unroll 6
    for (Index i = 0; i < kFilterRows; ++i) signs |= FloatMask(left[i]) | FloatMask(right[i]);
    if (__builtin_expect(lanes(signs) == 0, 1)) continue;
    unsigned passed[kFilterRows];
#pragma GCC unroll 6
    for (Index i = 0; i < kFilterRows; ++i) {
      passed[i] = lanes(FloatMask(left[i])) | lanes(FloatMask(right[i])) << kFloatLanes;
    }
    for (Index half = 0; half < kFilterRows; half += 2) {
      std::uint64_t bits = passed[half] | std::uint64_t{passed[half + 1]} << 32;
      for (; bits != 0; bits &= bits - 1) {
        const Index bit = __builtin_ctzll(bits);
        hits[found++] =
            static_cast<std::uint32_t>((half + bit / 32) << kHitRowShift | (column + bit % 32));
      }
    }
  }
  return found;
}

double coupled(const double* a_weight, const double* a_rate, const double* b_weight,
               const double* b_rate, Index count) {
  Doubles total{};
  for (Index k = 0; k < count; k += kLanes) {
    const auto at = [&](const double* values) { return load_some(values + k, count - k); };
    total += at(a_weight) * at(b_weight) * log1p(at(a_rate) * at(b_rate));
  }
  return sum(total);
}

void exp_in_place(double* values, Index count) {
  transform(values, count, [](Doubles x) { return exp(x); });
}

void student(double* values, Index count, double scale, double width) {
  const double inverse = 1 / width;
  transform(values, count, [=](Doubles x) { return scale * log(1 + max(x, Doubles{}) * inverse); });
}

}  // namespace
}  // namespace unshuffle
