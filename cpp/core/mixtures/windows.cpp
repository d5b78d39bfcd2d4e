#include "core/mixtures/windows.hpp"

#include <algorithm>
#include <cmath>

namespace unshuffle {
namespace {

constexpr Index kRowsAtOnce = 64;

struct Tile {
  Index window;
  Index first;
  Index last;
};

}  // namespace

void average_over_windows(const Side& left, const Side& right, Windows windows, double* log_means,
                          Context& context, const std::function<void(const WindowTile&)>& visit) {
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
  context.for_each(tiles.size(), 3 * pairs, [&](Index t) {
    const auto [window, first, last] = tiles[t];
    const Index start = windows.columns[window], count = windows.columns[window + 1] - start;
    Vector<double> weights((last - first) * count);
    fill_costs(left, first, last, right.slice(start, count), weights.data());
    double totals[kRowsAtOnce];
    for (Index i = first; i < last; ++i) {
      double least = 0;
      totals[i - first] = kernels().weigh(&weights[(i - first) * count], count, &least);
      log_means[i] = std::log(totals[i - first] / static_cast<double>(count)) - least;
    }
    if (visit) visit({first, start, {weights.data(), last - first, count}, totals});
  });
}

}  // namespace unshuffle
