// The gamma function and its derivatives, less their leading terms, so that nothing cancels.
//
// Each shifts its argument up to kAsymptotic and sums Stirling's series. std::lgamma would not do:
// it writes a global.
#pragma once

#include <array>
#include <cmath>
#include <cstring>

#include "core/arrays.hpp"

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

// Remembers a function's recent values, one for each whole number modulo kSize: counts recur.
template <class Function>
class Tabulated {
 public:
  explicit Tabulated(Function function) : function_(function) { keys_.fill(kNaN); }

  auto operator()(double x) {
    // Adding 2^52 leaves a whole number in the low bits.
    const double shifted = x + 0x1p52;
    std::uint64_t bits;
    std::memcpy(&bits, &shifted, sizeof bits);
    const std::size_t slot = bits % kSize;
    return keys_[slot] == x ? values_[slot] : learn(slot, x);
  }

 private:
  static constexpr std::size_t kSize = 256;

  [[gnu::noinline]] auto learn(std::size_t slot, double x) {
    keys_[slot] = x;
    return values_[slot] = function_(x);
  }

  Function function_;
  std::array<decltype(function_(0.0)), kSize> values_{};
  std::array<double, kSize> keys_;
};

}  // namespace unshuffle
