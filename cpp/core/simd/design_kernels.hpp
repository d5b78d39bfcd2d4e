// Kernels that work on a tile of the design. kernels.hpp says what each does.
#pragma once

#include "core/simd/lanes.hpp"

namespace unshuffle {
namespace {

template <class T>
void split_missing(const double* values, Index count, T* y, T* observed) {
  for (Index i = 0; i < count; ++i) {
    const auto value = static_cast<T>(values[i]);
    y[i] = value == value ? value : 0;
    observed[i] = value == value ? 1 : 0;
  }
}

constexpr std::int32_t kMissingCount = 0xffff;

// `min` turns NaN into kMissingCount.
bool pack_counts(const double* values, Index count, std::uint16_t* out) {
  using Wholes = std::int32_t __attribute__((vector_size(kBytes / 2)));
  std::int32_t wholes[kTileRows];
  Mask misfits{};
  for (Index i = 0; i < count; i += kLanes) {
    const Doubles value = load_some(values + i, count - i);
    const Wholes whole =
        __builtin_convertvector(max(min(value, all(kMissingCount)), Doubles{}), Wholes);
    const Doubles kept = __builtin_convertvector(whole, Doubles);
    misfits |= (value < kept) | (value > kept) | (value == kMissingCount);
    store(wholes + i, whole);
  }
  for (Index i = 0; i < count; ++i) out[i] = static_cast<std::uint16_t>(wholes[i]);
  return lanes(misfits) == 0;
}

template <class T>
void unpack_counts(const std::uint16_t* counts, Index count, T* y, T* observed) {
  for (Index i = 0; i < count; ++i) {
    const auto value = static_cast<T>(std::int32_t{counts[i]});
    y[i] = value < kMissingCount ? value : 0;
    observed[i] = value < kMissingCount ? 1 : 0;
  }
}

void narrow(const double* values, Index count, float* out) {
  for (Index i = 0; i < count; ++i) out[i] = static_cast<float>(values[i]);
}

void gram(Panel<const double> runs, Index size, const double* weights, Index count,
          double* square) {
  constexpr Index kRows = kGramRows;
  for (Index a = 0; a < size; a += kRows) {
    for (Index b = a; b < size; b += kRows) {
      const double *left = runs.data + a * runs.step, *right = runs.data + b * runs.step;
      Doubles sums[kRows * kRows] = {};
      const auto add = [&](Index k, Doubles weight) {
        Doubles weighted[kRows];
#pragma GCC unroll 3
        for (Index i = 0; i < kRows; ++i) weighted[i] = weight * load(left + i * runs.step + k);
#pragma GCC unroll 9
        for (Index e = 0; e < kRows * kRows; ++e) {
          sums[e] += weighted[e % kRows] * load(right + e / kRows * runs.step + k);
        }
      };
      Index k = 0;
      for (; k + kLanes <= count; k += kLanes) add(k, load(weights + k));
      if (k < count) add(k, load_some(weights + k, count - k));
#pragma GCC unroll 9
      for (Index e = 0; e < kRows * kRows; ++e) {
        const Index i = a + e % kRows, j = b + e / kRows;
        if (i <= j && j < size) square[i * size + j] += sum(sums[e]);
      }
    }
  }
}

// How many vectors of sums fit in registers beside the operands.
constexpr Index kHeld = kBytes == 64 ? 24 : 12;

// A block of the product, which is held in registers.
template <Index kRows, Index kVectors, class T>
inline void product_block(Index inner, Panel<const T> a, Panel<const T> b, bool add, Panel<T> out) {
  using V = decltype(load(b.data));
  V sums[kRows][kVectors];
#pragma GCC unroll 24
  for (Index e = 0; e < kRows * kVectors; ++e) {
    const Index i = e / kVectors, v = e % kVectors;
    sums[i][v] = add ? load(out.data + i * out.step + v * kLanesOf<T>) : V{};
  }
  for (Index k = 0; k < inner; ++k, b.data += b.step) {
#pragma GCC unroll 24
    for (Index e = 0; e < kRows * kVectors; ++e) {
      const Index i = e / kVectors, v = e % kVectors;
      sums[i][v] += a.data[i * a.step + k] * load(b.data + v * kLanesOf<T>);
    }
  }
#pragma GCC unroll 24
  for (Index e = 0; e < kRows * kVectors; ++e) {
    const Index i = e / kVectors, v = e % kVectors;
    store(out.data + i * out.step + v * kLanesOf<T>, sums[i][v]);
  }
}

template <Index kVectors, class T>
void product_strip(Index rows, Index inner, Panel<const T> a, Panel<const T> b, bool add,
                   Panel<T> out) {
  constexpr Index kRows = kVectors * 8 <= kHeld ? 8 : kVectors * 6 <= kHeld && kVectors > 2 ? 6 : 4;
  const auto from = [](auto panel, Index i) { return panel.data += i * panel.step, panel; };
  Index i = 0;
  for (; i + kRows <= rows; i += kRows) {
    product_block<kRows, kVectors>(inner, from(a, i), b, add, from(out, i));
  }
  for (; i + 2 <= rows; i += 2) product_block<2, kVectors>(inner, from(a, i), b, add, from(out, i));
  if (i < rows) product_block<1, kVectors>(inner, from(a, i), b, add, from(out, i));
}

// BLAS would spend as long packing operands this thin as multiplying them.
template <class T>
void product(Index rows, Index columns, Index inner, Panel<const T> a, Panel<const T> b, bool add,
             Panel<T> out) {
  constexpr Index kMost = kBytes == 64 ? 4 : 3;
  constexpr decltype(&product_strip<1, T>) kStrips[] = {
      product_strip<1, T>, product_strip<2, T>, product_strip<3, T>, product_strip<kMost, T>};
  for (Index left = (columns + kLanesOf<T> - 1) / kLanesOf<T>; left > 0;) {
    const Index vectors = left == kMost + 1 ? kMost - 1 : min(left, kMost);
    kStrips[vectors - 1](rows, inner, a, b, add, out);
    b.data += vectors * kLanesOf<T>;
    out.data += vectors * kLanesOf<T>;
    left -= vectors;
  }
}

template <class T>
void pair_products(Panel<const T> x, Index rows, Index rank, Index first, Index last,
                   Panel<T> out) {
  for (Index i = 0; i < rows; ++i, x.data += x.step, out.data += out.step) {
    T* next = out.data;
    for (Index a = first; a < last; next += rank - a, ++a) {
      const T factor = x.data[a];
      for (Index b = a; b < rank; b += kLanesOf<T>) store(next + b - a, factor * load(x.data + b));
    }
    store(next, decltype(load(next)){});
  }
}

}  // namespace
}  // namespace unshuffle
