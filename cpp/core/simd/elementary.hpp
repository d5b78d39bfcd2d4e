// exp and log on vectors.
#pragma once

#include "core/simd/lanes.hpp"

namespace unshuffle {
namespace {

// ln 2 in two parts, the first with trailing zeros so that its small multiples are exact.
constexpr double kLn2High = 0x1.62e42feep-1;
constexpr double kLn2Low = 0x1.a39ef35793c76p-33;

// Taylor's series to r^13 on |r| <= ln(2) / 2, good to about two units in the last place.
inline Doubles exp(Doubles x) {
  constexpr double kRound = 0x1.8p52;  // adding it leaves the nearest integer in the low bits
  const Doubles shifted = x * 1.4426950408889634 + kRound;
  const Doubles k = shifted - kRound;
  const Doubles r = x - k * kLn2High - k * kLn2Low;
  const Doubles r2 = r * r, r4 = r2 * r2;
  const Doubles low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
  const Doubles mid = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
  const Doubles high =
      (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800));
  const Doubles series = 1 + (r + r2 * (low + r4 * (mid + r4 * high)));
  const Bits power = (load_as<Bits>(&shifted) + 1023) << 52;
  const Doubles result = series * load_as<Doubles>(&power);
  return x > 709 ? all(kHuge) : (x < -708 ? Doubles{} : result);
}

// 2 atanh((f - 1) / (f + 1)) for the fraction f in [sqrt(1/2), sqrt(2)). Zero maps to about -709,
// so that 0 * log(0) is 0.
inline Doubles log(Doubles x) {
  constexpr std::uint64_t kRootHalf = 0x3fe6a09e667f3bcd, kOne = 0x3ff0000000000000;
  const Bits moved = load_as<Bits>(&x) + (kOne - kRootHalf);
  const Bits fraction = (moved & 0x000fffffffffffff) + kRootHalf;
  const Bits exponent = (moved >> 52) | 0x4330000000000000;
  const Doubles f = load_as<Doubles>(&fraction), k = load_as<Doubles>(&exponent) - (0x1p52 + 1023);
  const Doubles s = (f - 1) / (f + 1), z = s * s, z2 = z * z, z4 = z2 * z2;
  const Doubles low = (2.0 / 3 + z * (2.0 / 5)) + z2 * (2.0 / 7 + z * (2.0 / 9));
  const Doubles high = (2.0 / 11 + z * (2.0 / 13)) + z2 * (2.0 / 15 + z * (2.0 / 17));
  const Doubles series = low + z4 * (high + z4 * (2.0 / 19 + z * (2.0 / 21)));
  const Doubles result = k * kLn2High + (2 * s + (s * z * series + k * kLn2Low));
  return x < kHuge ? result : x;
}

// For finite x of at least 1: a fitted quintic in the fraction, good to about 2e-5.
inline Doubles rough_log(Doubles x) {
  const Bits bits = load_as<Bits>(&x);
  const Bits fraction = (bits & 0x000fffffffffffff) | 0x3ff0000000000000;
  const Bits exponent = (bits >> 52) | 0x4330000000000000;
  const Doubles f = load_as<Doubles>(&fraction) - 1, f2 = f * f;
  const Doubles series = (0.0000098 + f * 0.9992376) +
                         f2 * ((-0.4902408 + f * 0.2852910) + f2 * (-0.1315954 + f * 0.0304522));
  return (load_as<Doubles>(&exponent) - (0x1p52 + 1023)) * 0.6931471805599453 + series;
}

// The first two in float32, where they only steer: good to about 2e-7, and not at the extremes.
inline Floats exp(Floats x) {
  constexpr float kRound = 0x1.8p23F;
  x = max(all_floats(-80), min(all_floats(80), x));
  const Floats shifted = x * 1.44269504F + kRound;
  const Floats k = shifted - kRound;
  const Floats r = x - k * 0x1.62e4p-1F - k * 0x1.7f7d1cp-20F, r2 = r * r;
  const Floats high = (1.0F / 24 + r * (1.0F / 120)) + r2 * (1.0F / 720);
  const Floats series = (1 + r) + r2 * ((1.0F / 2 + r * (1.0F / 6)) + r2 * high);
  const FloatBits power = (FloatBits(shifted) + 127) << 23;
  return series * Floats(power);
}

inline Floats log(Floats x) {
  constexpr std::uint32_t kRootHalf = 0x3f3504f3, kOne = 0x3f800000;
  const FloatBits moved = FloatBits(x) + (kOne - kRootHalf);
  const Floats f = Floats((moved & 0x007fffff) + kRootHalf);
  const Floats k = Floats((moved >> 23) | 0x4b000000) - (0x1p23F + 127);
  const Floats s = (f - 1) / (f + 1), z = s * s;
  return k * 0.693147181F + s * (2 + z * (2.0F / 3 + z * (2.0F / 5 + z * (2.0F / 7))));
}

template <class V>
inline V log1p(V x) {
  const V rounded = 1 + x;
  return log(rounded) + (x < 1 ? (x - (rounded - 1)) * (2 - rounded) : V{});
}

}  // namespace
}  // namespace unshuffle
