// Kernels that read one row of a stored matrix, in its own type. kernels.hpp says what each does.
#pragma once

#include "core/simd/lanes.hpp"

namespace unshuffle {
namespace {

constexpr Index kVectorsPerBlock = kBlock / kLanes;

template <class T>
struct LanesOf {
  typedef T type __attribute__((vector_size(kLanes * sizeof(T))));
};

// One vector of entries, rounded to float64 as a cast would round them.
template <class T>
inline Doubles widened(const T* source) {
  constexpr bool kWhole = T(0.5) == 0, kSigned = T(-1) < 0;
  const auto raw = reinterpret_cast<const Unaligned<typename LanesOf<T>::type>*>(source)->value;
  if constexpr (kWhole && sizeof(T) < 4) {
    return __builtin_convertvector(__builtin_convertvector(raw, LanesOf<std::int32_t>::type),
                                   Doubles);
  } else if constexpr (kWhole && (sizeof(T) == 8 || !kSigned) && kBytes < 64) {
    // No instruction does this. Each half goes into the digits of 2^84 or 2^52, which then cancel.
    const Bits bits = __builtin_convertvector(raw, Bits);
    const Bits high = (bits >> 32) ^ (kSigned ? 0x4530000080000000 : 0x4530000000000000);
    const Bits low = (bits & 0xffffffff) | 0x4330000000000000;
    return (load_as<Doubles>(&high) - (0x1p84 + 0x1p52 + (kSigned ? 0x1p63 : 0))) +
           load_as<Doubles>(&low);
#if defined(__AVX2__) && !defined(__AVX512F__)
    // GCC would convert these by halves.
  } else if constexpr (sizeof(T) == 4 && !kWhole) {
    return _mm256_cvtps_pd(raw);
  } else if constexpr (sizeof(T) == 4) {
    return _mm256_cvtepi32_pd(load_as<__m128i>(&raw));
#endif
  } else {
    return __builtin_convertvector(raw, Doubles);
  }
}

// The last block is moved back to end with the row, so some columns are in two.
inline Index block_start(Index block, Index count) { return min(block * kBlock, count - kBlock); }

template <class T>
bool widen(const void* row, double sign, Index count, double* out) {
  const T* costs = static_cast<const T*>(row);
  Mask valid = Doubles{} == 0;
  Index j = 0;
  for (; j + kLanes <= count; j += kLanes) {
    const Doubles value = sign * widened(costs + j);
    valid &= value > -kHuge;
    store(out + j, value);
  }
  bool rest_valid = true;
  for (; j < count; ++j) {
    out[j] = sign * static_cast<double>(costs[j]);
    rest_valid &= out[j] > -kHuge;
  }
  return rest_valid && lanes(~valid) == 0;
}

template <class T>
bool lower_envelope(const void* row, double sign, double shift, Index count, std::int64_t owner,
                    double* minima, std::int64_t* owners) {
  const T* costs = static_cast<const T*>(row);
  Mask valid = Doubles{} == 0;
  Index j = 0;
  // Minima seldom fall once many rows have passed. Before that, a branch would be mispredicted.
  const bool settled = owner > 32 * kLanes;
  for (; j + kLanes <= count; j += kLanes) {
    const Doubles cost = sign * widened(costs + j), value = cost - shift, old = load(minima + j);
    if (settled && lanes(value >= old) == (1U << kLanes) - 1) continue;
    valid &= cost > -kHuge;
    store(owners + j, value < old ? owner - Mask{} : load_as<Mask>(owners + j));
    store(minima + j, min(value, old));
  }
  bool rest_valid = true;
  for (; j < count; ++j) {
    const double cost = sign * static_cast<double>(costs[j]);
    rest_valid &= cost > -kHuge;
    if (cost - shift < minima[j]) minima[j] = cost - shift, owners[j] = owner;
  }
  return rest_valid && lanes(~valid) == 0;
}

// The first free column at this distance, or else the first from `turn` on, or else the first.
inline Index column_at(double target, const Frontier& f) {
  Index first = -1;
  for (Index block = 0; block * kBlock < f.count; ++block) {
    if (lanes(load(f.block_minima + block * kLanes) == target) == 0) continue;
    const Index start = block_start(block, f.count);
    unsigned any = 0, free = 0;
#pragma GCC unroll 8
    for (Index k = 0; k < kBlock; k += kLanes) {
      const Doubles distance = load(f.distance + start + k);
      any |= lanes(distance == target) << k;
      free |= lanes(distance + load(f.taken + start + k) == target) << k;
    }
    if (free != 0) return start + __builtin_ctz(free);
    if (first < 0 || (first < f.turn && start >= f.turn)) first = start + __builtin_ctz(any);
  }
  return first;
}

template <class T, bool kFirst>
Index relax(const void* row, double sign, double shift, const Frontier& frontier) {
  const T* costs = static_cast<const T*>(row);
  const Frontier f = frontier;
  Doubles nearest = all(kHuge);
  Mask valid = Doubles{} == 0;
  for (Index block = 0; block * kBlock < f.count; ++block) {
    const Index start = block_start(block, f.count);
    Doubles lowest{};
    // Rows come first in order, and the hardware's own prefetching stops at each page.
    for (std::size_t k = 0; kFirst && k < kBlock * sizeof(T); k += 64)
      __builtin_prefetch(reinterpret_cast<const char*>(costs + start) + k + 4096, 0, 2);
#pragma GCC unroll 8
    for (Index v = 0; v < kVectorsPerBlock; ++v) {
      const Index j = start + v * kLanes;
      Doubles distance = sign * widened(costs + j) + load(f.prices + j);
      if (!kFirst) distance = min(distance + shift, load(f.distance + j));
      if (kFirst && T(0.5) != 0) valid &= distance > -kHuge;
      store(f.distance + j, distance);
      lowest = v == 0 ? distance : min(distance, lowest);
    }
    store(f.block_minima + block * kLanes, lowest);
    nearest = min(lowest, nearest);
  }
  if (lanes(~valid) != 0) return kInvalidEntry;
  const double target = least(nearest);
  return target < kHuge ? column_at(target, f) : kNoColumn;
}

template <class T>
Bid best_two(const void* row, double sign, const double* prices, Index count) {
  const T* costs = static_cast<const T*>(row);
  const auto values = [&](Index j) { return sign * widened(costs + j) + load(prices + j); };
  // For each lane, its least value, the block that has it, and the least in its other blocks.
  Doubles best = all(kHuge), second = all(kHuge);
  Mask starts{};
  for (Index block = 0; block * kBlock < count; ++block) {
    const Index start = block_start(block, count);
    Doubles lowest = values(start);
#pragma GCC unroll 8
    for (Index v = 1; v < kVectorsPerBlock; ++v) lowest = min(values(start + v * kLanes), lowest);
    starts = lowest < best ? start - Mask{} : starts;
    second = min(max(lowest, best), second);
    best = min(lowest, best);
  }
  Bid bid{kNoColumn, least(best), kHuge};
  if (!(bid.best < kHuge)) return bid;
  const int lane = __builtin_ctz(lanes(best == bid.best));
  const Index start = starts[lane];
  // The best's own lane has its runner-up in another block, or beside it in this one.
  Mask positions{};
  for (Index k = 0; k < kLanes; ++k) positions[k] = k;
  second = positions == lane ? second : best;
  unsigned found = 0;
#pragma GCC unroll 8
  for (Index k = 0; k < kBlock; k += kLanes) {
    const Doubles value = values(start + k);
    found |= lanes(value == bid.best) << k;
    second = min(value == bid.best ? all(kHuge) : value, second);
  }
  bid.column = start + __builtin_ctz(found);
  bid.second = (found & (found - 1)) != 0 ? bid.best : least(second);
  return bid;
}

template <class T>
constexpr StoredKernels kStoredKernels = {widen<T>, lower_envelope<T>, relax<T, true>,
                                          relax<T, false>, best_two<T>};

}  // namespace
}  // namespace unshuffle
