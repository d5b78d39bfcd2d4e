#include "core/fit/beam.hpp"

#include <algorithm>
#include <limits>
#include <tuple>

namespace unshuffle {

Vector<Id> beam_search(Matrix wanted, Matrix offered, Index seeds, double noise, Index width,
                       Context& context) {
  constexpr float kNever = std::numeric_limits<float>::infinity();
  const double worst = 12 * noise;  // one wild row must not sink the right branch
  const Index n = offered.rows;
  Vector<Id> paths = sequence(seeds);
  Vector<float> costs(1, 0.0F), misfits(n * n);
  for (Index row = seeds; row < wanted.rows; ++row) {
    const double length = wanted[row][row];
    Vector<float> totals(costs.size() * n);
    for (Index e = 0; e < totals.size(); ++e) {
      const double gap = offered[e % n][e % n] - length;
      totals[e] = costs[e / n] + static_cast<float>(gap * gap / (4 * length + 1e-9));
    }
    for (Index earlier = 0; earlier < row; ++earlier) {
      context.poll();
      const double scale = 1 / (length + wanted[earlier][earlier] + 1e-9);
      for (Index e = 0; e < n * n; ++e) {
        const double gap = offered.data[e] - wanted[row][earlier];
        misfits[e] = static_cast<float>(std::min(gap * gap * scale, worst));
      }
      for (Index j = 0; j < n; ++j) misfits[j * n + j] = kNever;
      for (Index path = 0; path < costs.size(); ++path) {
        const float* own = &misfits[paths[path * row + earlier] * n];
        for (Index j = 0; j < n; ++j) totals[path * n + j] += own[j];
      }
    }
    Vector<Id> best = sequence(totals.size());
    const auto last = best.begin() + std::min(width, best.size());
    std::partial_sort(best.begin(), last, best.end(),
                      [&](Id a, Id b) { return std::tie(totals[a], a) < std::tie(totals[b], b); });
    Vector<Id> longer;
    costs.clear();
    for (auto kept = best.begin(); kept != last && totals[*kept] < kNever; ++kept) {
      const Id* start = paths.data() + *kept / n * row;
      longer.insert(longer.end(), start, start + row);
      longer.push_back(static_cast<Id>(*kept % n));
      costs.push_back(totals[*kept]);
    }
    paths.swap(longer);
  }
  return paths;
}

}  // namespace unshuffle
