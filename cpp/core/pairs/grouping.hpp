// A table's rows in blocks, and a loop over the blocks.
#pragma once

#include "core/runtime/context.hpp"

namespace unshuffle {

// Block b holds members[starts[b]], ..., members[starts[b + 1] - 1], in increasing order.
struct Grouping {
  const Id* members;
  const std::int64_t* starts;
  Index count;

  const Id* of(Index block) const { return members + starts[block]; }
  Index size(Index block) const { return starts[block + 1] - starts[block]; }
};

// A large block keeps every thread busy by itself; the others run side by side.
inline void for_each_block(Grouping rows, Context& context,
                           const std::function<void(Index)>& task) {
  constexpr Index kLargeBlock = 4096;
  Vector<Index> modest;
  for (Index b = 0; b < rows.count; ++b) {
    if (rows.size(b) >= kLargeBlock) {
      task(b);
    } else if (rows.size(b) > 0) {
      modest.push_back(b);
    }
  }
  context.for_each(modest.size(), 500.0 * static_cast<double>(rows.starts[rows.count]),
                   [&](Index k) { task(modest[k]); });
}

}  // namespace unshuffle
