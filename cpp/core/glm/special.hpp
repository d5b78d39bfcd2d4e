// The gamma function and its derivatives, less their leading terms, so that nothing cancels.
//
// Each shifts its argument up to kAsymptotic and sums Stirling's series. std::lgamma would not do:
// it writes a global.
#pragma once

#include <array>
#include <cmath>

namespace unshuffle {

constexpr double kAsymptotic = 12;
constexpr double kLogTwoPi = 1.8378770664093455;

// digamma(x) - log(x), and its derivative.
struct DigammaTail {
  double value = 0;
  double slope = 0;
};

inline DigammaTail digamma_tail(double x) {
  DigammaTail tail;
  double z = x;
  for (; z < kAsymptotic; z += 1) {
    tail.value -= 1 / z;
    tail.slope += 1 / (z * z);
  }
  if (z != x) {
    tail.value += std::log(z / x);
    tail.slope += 1 / z - 1 / x;
  }
  const double r = 1 / z, s = r * r;
  tail.value -=
      r / 2 + s * (1.0 / 12 - s * (1.0 / 120 - s * (1.0 / 252 - s * (1.0 / 240 - s / 132))));
  tail.slope += s / 2 + r * s * (1.0 / 6 - s * (1.0 / 30 - s * (1.0 / 42 - s / 30)));
  return tail;
}

// x log x - x - log(x!): the log-probability that a Poisson variable equals its mean x.
inline double log_peak(double x) {
  if (x == 0) return 0;
  double z = x, product = 1;
  while (z < kAsymptotic) product *= z += 1;
  const double r = 1 / z, s = r * r;
  const double series =
      r * (1.0 / 12 - s * (1.0 / 360 - s * (1.0 / 1260 - s * (1.0 / 1680 - s / 1188))));
  const double peak = -(kLogTwoPi + std::log(z)) / 2 - series;
  if (z == x) return peak;
  return peak + (x * std::log(x) - x) - (z * std::log(z) - z) + std::log(product);
}

// Remembers a function's values at small whole numbers, which is what counts mostly are.
template <class Function>
class Tabulated {
 public:
  explicit Tabulated(Function function) : function_(function) {}

  auto operator()(double x) {
    const int k = x >= 0 && x < kSize ? static_cast<int>(x) : 0;
    if (k != x) return function_(x);
    if (!known_[k]) values_[k] = function_(x);
    known_[k] = true;
    return values_[k];
  }

 private:
  static constexpr int kSize = 256;
  Function function_;
  std::array<decltype(function_(0.0)), kSize> values_{};
  std::array<bool, kSize> known_{};
};

}  // namespace unshuffle
