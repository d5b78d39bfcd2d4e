// Fast ways to read a row-major table one short run of one column at a time.
#pragma once

#include <algorithm>
#include <memory>

#include "core/runtime/scratch.hpp"
#include "core/simd/kernels.hpp"

namespace unshuffle {

// Serves the columns of one table's tile of rows. Those that share cache lines are copied together.
class ColumnReader {
 public:
  const double* read(Strided table, Index columns, Index column, Index first, Index count) {
    const Index step = table.row_step, within = table.column_step == 0 ? 0 : column % kBlock;
    const double* source = table.data + first * step + (column - within) * table.column_step;
    if (step == 1) return source + within * table.column_step;
    const Index left = table.column_step == 0 ? 1 : columns - (column - within);
    if (source != held_ || count != count_) {
      if (table.column_step == 1 && left >= kBlock) {
        transpose({source, step, 1}, count, kBlock);  // the constants let it unroll
      } else {
        transpose({source, step, table.column_step}, count, std::min(kBlock, left));
      }
    }
    // The next block arrives from memory, a part for each column, while this one is worked on.
    if (table.column_step == 1 && left > kBlock) {
      const double* next = source + std::min(2 * kBlock, left) - 1;
      for (Index i = within; i < count; i += kBlock) __builtin_prefetch(next + i * step, 0, 2);
    }
    return block_[within];
  }

 private:
  static constexpr Index kBlock = kCacheLine / sizeof(double);

  void transpose(Strided source, Index count, Index width) {
    for (Index i = 0; i < count; ++i) {
      for (Index k = 0; k < width; ++k) block_[k][i] = source(i, k);
    }
    held_ = source.data;
    count_ = count;
  }

  const double* held_ = nullptr;
  Index count_ = 0;
  alignas(kCacheLine) double block_[kBlock][kTileRows + kBlock];  // padded off one cache set
};

// A 16-bit copy of the runs that hold only small counts, made as they are first read. A pass over
// it moves a quarter of the bytes, and in order. Threads must keep to tiles of their own.
class CountCache {
 public:
  CountCache(Index rows, Index first_column, Index columns)
      : first_column_(first_column),
        columns_(columns),
        states_(ceil_div(rows, kTileRows) * columns, State::unseen),
        counts_(new std::uint16_t[states_.size() * kTileRows]) {}

  // Null if the run is not held.
  const std::uint16_t* find(Index column, Index first) const {
    const Index at = slot(column, first);
    return states_[at] == State::held ? &counts_[at * kTileRows] : nullptr;
  }

  void offer(Index column, Index first, const double* values, Index count) {
    const Index at = slot(column, first);
    if (states_[at] != State::unseen) return;
    std::uint16_t packed[kTileRows];
    states_[at] = kernels().pack_counts(values, count, packed) ? State::held : State::unfit;
    if (states_[at] == State::held) std::copy_n(packed, count, &counts_[at * kTileRows]);
  }

 private:
  enum class State : char { unseen, held, unfit };

  Index slot(Index column, Index first) const {
    return first / kTileRows * columns_ + column - first_column_;
  }

  Index first_column_;
  Index columns_;
  Vector<State> states_;
  std::unique_ptr<std::uint16_t[]> counts_;
};

}  // namespace unshuffle
