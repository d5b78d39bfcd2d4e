// A block's columns, ready to be met by any of its rows.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "core/pairs/factors.hpp"

namespace unshuffle {

// The logs of evenly spread uniforms below `top`, twice over. Each row reads them from a different
// starting point, so each column also meets each of them once.
inline Vector<double> noise_table(Index size, double top) {
  const Vector<Id> order = scattered(size);
  Vector<double> noise(2 * size);
  for (Index j = 0; j < size; ++j) {
    noise[j] = noise[j + size] = std::log(top * (order[j] + 0.5) / static_cast<double>(size));
  }
  return noise;
}

// A row meets a window of consecutive slots. Unless that is all of them, their order is random.
class Pool {
 public:
  Pool(const Side& right, const Id* ids, Index size, const double* all_handicaps, Index width)
      : count(size),
        window(width),
        share(static_cast<double>(window) / static_cast<double>(size)),
        noise(noise_table(window, share)),
        sorted_(ids),
        slots_(size) {
    // A window may start at any slot, so the first columns are repeated at the end.
    const Vector<Id> order = thin() ? scattered(size) : sequence(size);
    for (Id slot = 0; slot < size + (thin() ? window : 0); ++slot) {
      members.push_back(ids[order[slot % size]]);
      handicaps.push_back(all_handicaps[members.back()]);
      if (slot < size) slots_[order[slot]] = slot;
    }
    least_handicap = *std::min_element(handicaps.begin(), handicaps.end());
    side.emplace(right, members);
  }

  bool thin() const { return window < count; }

  Id slot_of(Id column) const {
    const Id* found = std::lower_bound(sorted_, sorted_ + count, column);
    return found != sorted_ + count && *found == column ? slots_[found - sorted_] : kNone;
  }

  const Index count;
  const Index window;
  const double share;
  const Vector<double> noise;  // for a window
  Vector<Id> members;
  Vector<double> handicaps;
  double least_handicap = 0;
  std::optional<OwnedSide> side;

 private:
  const Id* sorted_;
  Vector<Id> slots_;
};

}  // namespace unshuffle
