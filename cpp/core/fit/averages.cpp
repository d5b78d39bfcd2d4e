#include "core/fit/averages.hpp"

#include <algorithm>
#include <cmath>

#include "core/runtime/blas.hpp"

namespace unshuffle {
namespace {

constexpr Index kRowsAtOnce = 64;
constexpr Index kLanes = 8;  // independent running sums, which the compiler vectorises
// Weights are at least exp(-kFarthest): below that, their products would be slow denormals.
constexpr double kFarthest = 200;

struct Tile {
  Index window;
  Index first;
  Index last;
};

template <class Combine>
double fold(const double* values, Index count, double start, Combine combine) {
  double lanes[kLanes];
  std::fill_n(lanes, kLanes, start);
  Index j = 0;
  for (; j + kLanes <= count; j += kLanes) {
    for (Index k = 0; k < kLanes; ++k) lanes[k] = combine(lanes[k], values[j + k]);
  }
  for (; j < count; ++j) start = combine(start, values[j]);
  for (const double lane : lanes) start = combine(start, lane);
  return start;
}

// Turns costs into weights, and returns their sum. `least` is the cost of weight 1.
double weigh(double* costs, Index count, double& least) {
  const double best =
      fold(costs, count, kInfinity, [](double a, double b) { return a < b ? a : b; });
  for (Index j = 0; j < count; ++j) costs[j] = std::max(best - costs[j], -kFarthest);
  kernels().exp(costs, count);
  least = best;
  return fold(costs, count, 0, std::plus<>());
}

}  // namespace

void average_over_windows(const Side& left, const Side& right, Windows windows, Matrix values,
                          double* log_means, Table<double> means, Context& context) {
  Vector<Tile> tiles;
  double pairs = 0;
  for (Index w = 0; w < windows.count; ++w) {
    const Index end = windows.rows[w + 1];
    for (Index first = windows.rows[w]; first < end; first += kRowsAtOnce) {
      tiles.push_back({w, first, std::min(first + kRowsAtOnce, end)});
    }
    pairs += static_cast<double>((end - windows.rows[w]) *
                                 (windows.columns[w + 1] - windows.columns[w]));
  }
  const Index width = values.columns;
  context.for_each(tiles.size(), pairs * (2 + static_cast<double>(width) / 16), [&](Index t) {
    const auto [window, first, last] = tiles[t];
    const Index start = windows.columns[window], count = windows.columns[window + 1] - start;
    Vector<double> weights((last - first) * count);
    fill_costs(left, first, last, right.slice(start, count), weights.data());
    double totals[kRowsAtOnce];
    for (Index i = first; i < last; ++i) {
      double least = 0;
      totals[i - first] = weigh(&weights[(i - first) * count], count, least);
      log_means[i] = std::log(totals[i - first] / static_cast<double>(count)) - least;
    }
    multiply<double>(last - first, width, count, {weights.data(), count}, {values[start], width}, 0,
                     means[first], width);
    for (Index i = first; i < last; ++i) {
      const double scale = 1 / totals[i - first];
      for (Index k = 0; k < width; ++k) means[i][k] *= scale;
    }
  });
}

}  // namespace unshuffle
