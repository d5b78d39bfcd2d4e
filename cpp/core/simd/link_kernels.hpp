// The distribution functions of the models on bins. kernels.hpp says what they write.
#pragma once

#include "core/simd/elementary.hpp"

namespace unshuffle {
namespace {

inline Doubles sqrt(Doubles x) {
  for (Index k = 0; k < kLanes; ++k) x[k] = __builtin_sqrt(x[k]);
  return x;
}

inline Doubles clamp(Doubles x, double low, double high) {
  return min(max(x, all(low)), all(high));
}

// Phi(-z) / exp(-z^2 / 2) for z from 0 to 10.1: a Chebyshev interpolant, good to 2e-10.
inline Doubles scaled_normal_tail(Doubles z) {
  constexpr double kTerms[] = {-0.00386673369763006, 0.0114402256211473,  0.0265910175457573,
                               -0.159224639004047,   0.25331244106851,    -0.201249967422074,
                               0.177180758330278,    0.00941624045818393, 0.0957725553957287,
                               0.0909002665410987,   0.100004646822888,   0.0997231883210774};
  const Doubles t = 4 / (4 + z);
  Doubles series{};
  for (const double term : kTerms) series = series * t + term;
  return series * t;
}

void sinh_arcsinh(const double* points, Index count, double skew, double tails,
                  const LinkTerms& out) {
  constexpr double kFarthest = 3;  // Phi(sinh(3)) is 1 to rounding
  constexpr double kPeak = 0.3989422804014327;
  for (Index j = 0; j < count; j += kLanes) {
    const Doubles e = load(points + j), root = sqrt(1 + e * e);
    const Doubles size = log(max(e, -e) + root), angle = e < 0 ? -size : size;
    const Doubles rising = exp(clamp(tails * angle - skew, -kFarthest, kFarthest));
    const Doubles falling = 1 / rising, z = (rising - falling) / 2, bell = exp(z * z / -2);
    const Doubles tail = bell * scaled_normal_tail(max(z, -z));
    const Doubles density = bell * (rising + falling) * (kPeak / 2);
    store(out.value + j, z < 0 ? tail : 1 - tail);
    store(out.by_point + j, density * tails / root);
    store(out.by_skew + j, -density);
    store(out.by_tails + j, density * angle);
  }
}

void box_cox(const double* points, Index count, double, double r, const LinkTerms& out) {
  for (Index j = 0; j < count; j += kLanes) {
    const Doubles z = exp(clamp(load(points + j), -70, 30)), logs = log1p(z);
    const Doubles power = exp(r * logs), hazard = (power - 1) * (1 / r);
    const Doubles surviving = exp(-min(hazard, all(200)));
    store(out.value + j, 1 - surviving);
    store(out.by_point + j, surviving * power * z / (1 + z));
    store(out.by_skew + j, Doubles{});
    store(out.by_tails + j, surviving * (power * logs - hazard) * (1 / r));
  }
}

}  // namespace
}  // namespace unshuffle
