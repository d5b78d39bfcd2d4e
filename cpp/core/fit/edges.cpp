#include "core/fit/edges.hpp"

#include <algorithm>

namespace unshuffle {

constexpr Index kRowsPerEdgeTask = 1024;

void score_edges(const PairScore& score, const Id* rows, const std::int64_t* starts,
                 const Id* columns, double* costs, Context& context) {
  const Index count = score.left.rows();
  const double work = static_cast<double>(count * (20 + score.left.factors.columns));
  context.for_ranges(count, kRowsPerEdgeTask, work, [&](Index begin, Index end) {
    for (Index k = begin; k < end; ++k) {
      const Index first = starts[rows[k]], last = starts[rows[k] + 1];
      for (Index e = first; e < last; ++e) {
        costs[e] = pair_cost(score.left, k, score.right, columns[e]);
      }
      score.convert(k, costs + first, last - first);
    }
  });
}

void greatest_edges(const std::int64_t* starts, const double* values, Table<std::int64_t> edges,
                    Context& context) {
  const double work = 3.0 * static_cast<double>(starts[edges.rows]);
  context.for_ranges(edges.rows, kRowsPerEdgeTask, work, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      std::int64_t* best = edges[i];
      std::fill_n(best, edges.columns, -1);
      for (std::int64_t e = starts[i]; e < starts[i + 1]; ++e) {
        if (!(values[e] > 0)) continue;
        Index k = edges.columns;
        for (; k > 0 && (best[k - 1] < 0 || values[best[k - 1]] < values[e]); --k) {
          if (k < edges.columns) best[k] = best[k - 1];
        }
        if (k < edges.columns) best[k] = e;
      }
    }
  });
}

}  // namespace unshuffle
