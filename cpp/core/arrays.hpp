// Index types and non-owning views shared by the whole core.
#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <vector>

#include "core/runtime/pages.hpp"

namespace unshuffle {

using Index = std::ptrdiff_t;  // sizes and offsets, which may pass 2^31
using Id = std::int32_t;       // a row or column number stored in bulk

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
constexpr Id kNone = -1;

// A std::vector with signed sizes.
template <class T>
class Vector : public std::vector<T, Allocator<T>> {
 public:
  using std::vector<T, Allocator<T>>::vector;
  Index size() const { return static_cast<Index>(std::vector<T, Allocator<T>>::size()); }
};

// A contiguous row-major matrix.
template <class T>
struct Table {
  T* data = nullptr;
  Index rows = 0;
  Index columns = 0;

  T* operator[](Index row) const { return data + row * columns; }
};
using Matrix = Table<const double>;

// A matrix of any layout. A step of zero repeats one row or column.
struct Strided {
  const double* data = nullptr;
  Index row_step = 0;
  Index column_step = 0;

  explicit operator bool() const { return data != nullptr; }
  double operator()(Index row, Index column) const {
    return data[row * row_step + column * column_step];
  }
};

constexpr Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }
constexpr Index round_up(Index a, Index b) { return ceil_div(a, b) * b; }

// 0, 1, ..., count - 1.
inline Vector<Id> sequence(Index count) {
  Vector<Id> ids(count);
  for (Index i = 0; i < count; ++i) ids[i] = static_cast<Id>(i);
  return ids;
}

// The SplitMix64 finaliser: spreads nearby integers over all 64 bits.
constexpr std::uint64_t scramble(std::uint64_t x) {
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9ULL;
  x = (x ^ (x >> 27)) * 0x94d049bb133111ebULL;
  return x ^ (x >> 31);
}

// 0, 1, ..., count - 1 in a fixed order that has no relation to the data's.
inline Vector<Id> scattered(Index count) {
  Vector<Id> ids(count);
  for (Index i = 0; i < count; ++i) {
    const Index other = static_cast<Index>(scramble(i + 1) % static_cast<std::uint64_t>(i + 1));
    ids[i] = ids[other];
    ids[other] = static_cast<Id>(i);
  }
  return ids;
}

// One position from each of `size` equal stretches of 0, 1, ..., count - 1, or all if they are
// fewer.
inline Vector<Id> spread_over(Index count, Index size, Index seed = 0) {
  if (count <= size) return sequence(count);
  const Index stretch = count / size;
  Vector<Id> ids(size);
  for (Index k = 0; k < size; ++k) {
    ids[k] = static_cast<Id>(k * stretch + scramble(1 + seed * size + k) % stretch);
  }
  return ids;
}

}  // namespace unshuffle
