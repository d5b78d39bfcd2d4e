// Vector types, in the width of the unit being compiled.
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
template <class T>
constexpr Index kLanesOf = kBytes / static_cast<Index>(sizeof(T));
constexpr double kHuge = __builtin_inf();

using Doubles = double __attribute__((vector_size(kBytes)));
using Floats = float __attribute__((vector_size(kBytes)));
using Mask = decltype(Doubles{} < Doubles{});
using FloatMask = decltype(Floats{} < Floats{});
using FloatBits = std::uint32_t __attribute__((vector_size(kBytes)));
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
inline Floats all_floats(float value) { return value - Floats{}; }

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

}  // namespace
}  // namespace unshuffle
