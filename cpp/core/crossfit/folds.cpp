#include "core/crossfit/folds.hpp"

#include <algorithm>
#include <cmath>

#include "core/runtime/blas.hpp"
#include "core/simd/kernels.hpp"

namespace unshuffle {
namespace {

constexpr Index kTile = 256;

}  // namespace

void fold_products(const FoldedPairs& pairs, const double* weights, Index fold_count, double* out,
                   Context& context) {
  const Index p = pairs.x.columns, size = p + pairs.y.columns;
  const double work = static_cast<double>(pairs.count * size * (size + 16)) / 16;
  context.for_each(fold_count, work, [&](Index fold) {
    double* square = out + fold * size * size;
    std::fill_n(square, size * size, 0.0);
    Vector<double> tile(kTile * size);
    for (Index e = 0; e < pairs.count;) {
      Index filled = 0;
      for (; e < pairs.count && filled < kTile; ++e) {
        if (pairs.folds[e] != fold) continue;
        double* own = tile.data() + size * filled++;
        const double root = weights ? std::sqrt(weights[e]) : 1;
        const double *x = pairs.x[pairs.x_rows[e]], *y = pairs.y[pairs.y_rows[e]];
        for (Index k = 0; k < p; ++k) own[k] = root * x[k];
        for (Index k = p; k < size; ++k) own[k] = root * y[k - p];
      }
      if (filled == 0) break;
      multiply<double>(size, size, filled, {tile.data(), size, true}, {tile.data(), size}, 1,
                       square, size);
    }
  });
}

void fold_distances(const FoldedPairs& pairs, Index width, const FoldMaps& maps, double* out,
                    Context& context) {
  const Index p = pairs.x.columns, m = pairs.y.columns, count = maps.variates;
  const double work = static_cast<double>(pairs.count * width * (count * p / 4 + 5));
  const auto dot = kernels().dot;
  context.for_ranges(
      pairs.count, std::max<Index>(16384 / width, 1), work, [&](Index begin, Index end) {
        Vector<double> point(count);
        for (Index e = begin; e < end; ++e) {
          const double* of_x = maps.of_x + pairs.folds[e] * count * p;
          const double* of_y = maps.of_y + pairs.folds[e] * count * m;
          for (Index k = 0; k < count; ++k)
            point[k] = dot(of_y + k * m, pairs.y[pairs.y_rows[e]], m);
          for (Index at = e * width; at < (e + 1) * width; ++at) {
            const Id row = pairs.x_rows[at];
            double squares = 0;
            for (Index k = 0; k < count; ++k) {
              const double gap = point[k] - (row == kNone ? 0 : dot(of_x + k * p, pairs.x[row], p));
              squares += gap * gap;
            }
            out[at] = squares;
          }
        }
      });
}

}  // namespace unshuffle
