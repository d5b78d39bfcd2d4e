// Kernels that score pairs from thin factors. kernels.hpp says what each does.
#pragma once

#include "core/simd/elementary.hpp"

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
