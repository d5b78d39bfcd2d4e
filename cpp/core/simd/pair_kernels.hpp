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

void add_dots(const double* a, const double* rows, Index rank, Index count, double* out) {
  constexpr Index kTogether = 4;
  Index j = 0;
  for (; j + kTogether <= count; j += kTogether, rows += kTogether * rank) {
    double sums[kTogether] = {};
    for (Index k = 0; k < rank; ++k) {
      for (Index r = 0; r < kTogether; ++r) sums[r] += a[k] * rows[r * rank + k];
    }
    for (Index r = 0; r < kTogether; ++r) out[j + r] += sums[r];
  }
  for (; j < count; ++j, rows += rank) out[j] += dot(a, rows, rank);
}

void squared_distances(const double* a, const double* rows, Index rank, Index count, double* out) {
  for (Index j = 0; j < count; ++j, rows += rank) {
    const auto squares = [&](Index k) {
      const Doubles step = load(a + k) - load(rows + k);
      return step * step;
    };
    Doubles even{}, odd{};
    Index k = 0;
    for (; k + 2 * kLanes <= rank; k += 2 * kLanes) even += squares(k), odd += squares(k + kLanes);
    if (k + kLanes <= rank) even += squares(k), k += kLanes;
    double total = k > 0 ? sum(even + odd) : 0;
    for (; k < rank; ++k) total += (a[k] - rows[k]) * (a[k] - rows[k]);
    out[j] = total;
  }
}

void rough_distances(float own, const float* others, const float* products, Index count,
                     double scale, double* out) {
  for (Index j = 0; j < count; ++j) {
    const float square = own + others[j] + products[j];
    out[j] = scale * __builtin_sqrtf(square > 0 ? square : 0);
  }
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

void log1p_in_place(double* values, Index count) {
  transform(values, count, [](Doubles x) { return log1p(x); });
}

double log_sum(const double* costs, double power, const double* log_weights, Index count) {
  constexpr double kLowest = -1e300;  // stands for the log of 0, and can still be added to
  const auto term = [&](Index j) { return (log_weights ? log_weights[j] : 0) - power * costs[j]; };
  const auto terms = [&](Index j) {
    return (log_weights ? load(log_weights + j) : Doubles{}) - power * load(costs + j);
  };
  const Index whole = count - count % kLanes;
  Doubles rest = all(-kHuge);
  for (Index j = whole; j < count; ++j) rest[j - whole] = term(j);
  Doubles tops = max(rest, all(kLowest));
  for (Index j = 0; j < whole; j += kLanes) tops = max(terms(j), tops);
  const double top = -least(-tops);
  Doubles total = exp(rest - top);
  for (Index j = 0; j < whole; j += kLanes) total += exp(terms(j) - top);
  return top + log(all(sum(total)))[0];
}

double weigh(double* costs, Index count, double* lowest) {
  constexpr double kFarthest = 200;  // products of smaller weights would be slow denormals
  const Index whole = count - count % kLanes;
  Doubles rest = all(kHuge), total{};
  for (Index j = whole; j < count; ++j) rest[j - whole] = costs[j];
  Doubles minima = rest;
  for (Index j = 0; j < whole; j += kLanes) minima = min(load(costs + j), minima);
  const double best = *lowest = least(minima);
  const auto weights = [best](Doubles x) { return exp(max(best - x, all(-kFarthest))); };
  for (Index j = 0; j < whole; j += kLanes) {
    const Doubles own = weights(load(costs + j));
    store(costs + j, own);
    total += own;
  }
  rest = weights(rest);
  for (Index j = whole; j < count; ++j) costs[j] = rest[j - whole];
  return sum(total + rest);
}

void rough_student(const double* values, Index count, double scale, double width,
                   const double* extra, double* out) {
  const double inverse = 1 / width;
  const auto cost = [=](Doubles x) { return scale * rough_log(1 + max(x, Doubles{}) * inverse); };
  Index j = 0;
  for (; j + kLanes <= count; j += kLanes) store(out + j, cost(load(values + j)) + load(extra + j));
  for (; j < count; ++j) out[j] = cost(all(values[j]))[0] + extra[j];
}

void student(double* values, Index count, double scale, double width) {
  const double inverse = 1 / width;
  transform(values, count, [=](Doubles x) { return scale * log(1 + max(x, Doubles{}) * inverse); });
}

}  // namespace
}  // namespace unshuffle
