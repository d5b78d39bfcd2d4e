// Vector types and elementary functions, in the width of the unit being compiled.
// Only kernels.cpp includes this, and all of it has internal linkage.
#pragma once

#include "core/simd/kernels.hpp"

#ifdef __SSE2__
#include <immintrin.h>
#endif

namespace unshuffle {
namespace {

#if defined(__AVX512F__)
constexpr Index kBytes = 64;
#elif defined(__AVX2__)
constexpr Index kBytes = 32;
#else
constexpr Index kBytes = 16;
#endif
constexpr Index kLanes = kBytes / 8;
constexpr Index kFloatLanes = kBytes / 4;
constexpr double kHuge = __builtin_inf();

using Doubles = double __attribute__((vector_size(kBytes)));
using Floats = float __attribute__((vector_size(kBytes)));
using Mask = decltype(Doubles{} < Doubles{});
using FloatMask = decltype(Floats{} < Floats{});
using Bits = std::uint64_t __attribute__((vector_size(kBytes)));

template <class To, class From>
inline To load_as(const From* source) {
  To value;
  __builtin_memcpy(&value, source, sizeof value);
  return value;
}

// GCC moves a vector through the stack if it is copied with memcpy.
template <class V>
struct __attribute__((packed, may_alias)) Unaligned {
  V value;
};
inline Doubles load(const double* source) {
  return reinterpret_cast<const Unaligned<Doubles>*>(source)->value;
}
inline Floats load(const float* source) {
  return reinterpret_cast<const Unaligned<Floats>*>(source)->value;
}
template <class T, class V>
inline void store(T* target, V value) {
  reinterpret_cast<Unaligned<V>*>(target)->value = value;
}

inline Doubles all(double value) { return value - Doubles{}; }

template <class V>
inline V min(V a, V b) {
  return a < b ? a : b;
}
template <class V>
inline V max(V a, V b) {
  return a > b ? a : b;
}

// The sign bit of each lane.
#if defined(__AVX512F__)
inline unsigned lanes(Mask mask) { return _mm512_movepi64_mask(load_as<__m512i>(&mask)); }
inline unsigned lanes(FloatMask mask) { return _mm512_movepi32_mask(load_as<__m512i>(&mask)); }
#elif defined(__AVX2__)
inline unsigned lanes(Mask mask) { return _mm256_movemask_pd(load_as<__m256d>(&mask)); }
inline unsigned lanes(FloatMask mask) { return _mm256_movemask_ps(load_as<__m256>(&mask)); }
#elif defined(__SSE2__)
inline unsigned lanes(Mask mask) { return _mm_movemask_pd(load_as<__m128d>(&mask)); }
inline unsigned lanes(FloatMask mask) { return _mm_movemask_ps(load_as<__m128>(&mask)); }
#else
template <class M>
inline unsigned lanes(M mask) {
  unsigned bits = 0;
  for (unsigned k = 0; k < sizeof mask / sizeof mask[0]; ++k) bits |= unsigned{mask[k] < 0} << k;
  return bits;
}
#endif

using Two = double __attribute__((vector_size(16)));
using Four = double __attribute__((vector_size(32)));

// Combines the lanes by halves.
template <class Whole, class Combine>
inline double reduce(Whole values, Combine combine) {
  const char* low = reinterpret_cast<const char*>(&values);
  if constexpr (sizeof values == 64) {
    return reduce(combine(load_as<Four>(low), load_as<Four>(low + 32)), combine);
  } else if constexpr (sizeof values == 32) {
    return reduce(combine(load_as<Two>(low), load_as<Two>(low + 16)), combine);
  } else {
    return combine(double{values[0]}, double{values[1]});
  }
}

inline double sum(Doubles values) {
  return reduce(values, [](auto a, auto b) { return a + b; });
}

inline double least(Doubles values) {
  return reduce(values, [](auto a, auto b) { return min(a, b); });
}

// The first `count` values, or a whole vector if there are that many, padded with zeros.
inline Doubles load_some(const double* source, Index count) {
  if (count >= kLanes) return load(source);
#ifdef __AVX512F__
  return _mm512_maskz_loadu_pd(static_cast<__mmask8>((1 << count) - 1), source);
#else
  Doubles value{};
  for (Index k = 0; k < count; ++k) value[k] = source[k];
  return value;
#endif
}

template <class Function>
inline void transform(double* values, Index count, Function function) {
  Index j = 0;
  for (; j + kLanes <= count; j += kLanes) store(values + j, function(load(values + j)));
  if (j == count) return;
  const Doubles rest = function(load_some(values + j, count - j));
  for (Index k = 0; j + k < count; ++k) values[j + k] = rest[k];
}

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

inline Doubles log1p(Doubles x) {
  const Doubles rounded = 1 + x;
  return log(rounded) + (x < 1 ? (x - (rounded - 1)) * (2 - rounded) : Doubles{});
}

}  // namespace
}  // namespace unshuffle
