#include "core/fit/swaps.hpp"

#include <cmath>
#include <utility>

namespace unshuffle {

void swap_partners(const Side& left, const Side& right, const Id* rows, const Id* blocks,
                   Index count, double power, std::uint64_t seed, Id* partners) {
  const auto next = [&seed] { return scramble(seed += 0x9e3779b97f4a7c15ULL); };  // SplitMix64
  Vector<Id> order = sequence(count);
  for (Index first = 0, last = 0; first < count; first = last) {
    for (; last < count && blocks[last] == blocks[first]; ++last) {
      std::swap(order[last], order[first + static_cast<Index>(next() % (last - first + 1))]);
    }
    for (Index k = first; k + 1 < last; k += 2) {
      const Id a = order[k], b = order[k + 1];
      const auto cost = [&](Id row, Id of) {
        return pair_cost(left, rows[row], right, partners[of]);
      };
      const double loss = cost(a, b) + cost(b, a) - cost(a, a) - cost(b, b);
      const double uniform = static_cast<double>(next() >> 11) * 0x1p-53;
      if (uniform * (1 + std::exp(power * loss)) < 1) std::swap(partners[a], partners[b]);
    }
  }
}

}  // namespace unshuffle
