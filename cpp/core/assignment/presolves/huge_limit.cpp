#include "core/assignment/presolves/huge_limit.hpp"

#include <algorithm>
#include <utility>

namespace unshuffle {

double sufficient_limit(const SparseCosts& costs, double limit) {
  if (limit == kInfinity) return limit;
  const double size = costs.largest();
  // A path adds one pair more than it takes away.
  return std::min(limit, (size > 0 ? size : 1) * 2 * static_cast<double>(costs.rows + 1));
}

// The rise goes to every row and column that an alternating path reaches from a row that stays out.
// No such path reaches a free place, or there could be more pairs (Konig, 1931).
void raise_limit(const SparseCosts& costs, double rise, Assignment out) {
  Vector<Id> first(costs.columns, kNone), next(costs.rows, kNone), reached;
  for (Id i = 0; i < costs.rows; ++i) {
    if (out.column_of[i] == kNone) {
      reached.push_back(i);
    } else {
      next[i] = std::exchange(first[out.column_of[i]], i);
    }
  }
  Vector<char> seen(costs.columns, false);
  for (Index k = 0; k < reached.size(); ++k) {
    out.row_duals[reached[k]] += rise;
    costs.each_pair(reached[k], [&](Id j, double) {
      if (std::exchange(seen[j], true)) return;
      out.column_duals[j] -= rise;
      for (Id i = first[j]; i != kNone; i = next[i]) reached.push_back(i);
    });
  }
}

}  // namespace unshuffle
