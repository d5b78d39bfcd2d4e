#include "core/assignment/solvers/scale.hpp"

#include <algorithm>
#include <cmath>

namespace unshuffle {
namespace {

constexpr Index kScaleSample = 512;
constexpr double kOutlying = 4;  // times the median

double median(Vector<double>& values) {
  if (values.empty()) return 0;
  std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
  return values[values.size() / 2];
}

}  // namespace

double typical_spread(const Market& market) {
  Vector<double> spreads, gaps;
  for (const Id i : spread_over(market.costs.rows, kScaleSample)) {
    const double best = market.lists.choose(i, market.prices.data()).best;
    gaps.clear();
    for (Index k = 0; k < market.lists.count(i); ++k) {
      const double gap =
          market.lists.costs(i)[k] + market.prices[market.lists.columns(i)[k]] - best;
      if (gap > 0) gaps.push_back(gap);
    }
    if (gaps.empty()) continue;
    const double worst = *std::max_element(gaps.begin(), gaps.end());
    const double spread = std::min(worst, kOutlying * median(gaps));
    if (spread > 0 && spread < kInfinity) spreads.push_back(spread);
  }
  return median(spreads);
}

double finest_epsilon(const Market& market) {
  Vector<double> sizes;
  for (const Id i : spread_over(market.costs.rows, kScaleSample)) {
    const auto choice = market.lists.choose(i, market.prices.data());
    if (choice.column != kNone)
      sizes.push_back(std::abs(choice.best) + std::abs(market.prices[choice.column]));
  }
  return 0x1p-48 * median(sizes);
}

bool lists_are_flat(const Market& market) {
  const double spread = typical_spread(market);
  return spread > 0 && spread < 5 * finest_epsilon(market);
}

}  // namespace unshuffle
