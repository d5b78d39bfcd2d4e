#include "core/fit/marginals.hpp"

#include <algorithm>
#include <cmath>

namespace unshuffle {

void marginal_costs(const Marginals& model, Table<const Id> columns, Table<double> out,
                    Context& context) {
  constexpr Index kLanes = 4, kTermsAProduct = 32;  // whose product is finite, if none exceeds:
  constexpr double kLargest = 1e9;
  const Index m = model.z.columns;
  Vector<double> precisions(model.means.rows);
  for (Index j = 0; j < precisions.size(); ++j) {
    precisions[j] = std::exp(-2 * model.log_scales[j]) / model.freedom;
  }
  const auto work = static_cast<double>(columns.rows * columns.columns * (m + 10));
  context.for_ranges(columns.rows, 512, work, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      const double* z = model.z[i];
      const auto seen = std::count_if(z, z + m, [](double value) { return !std::isnan(value); });
      for (Index k = 0; k < columns.columns; ++k) {
        const Id j = columns[i][k];
        out[i][k] = kInfinity;
        if (j == kNone) continue;
        const auto term = [&, mean = model.means[j], precision = precisions[j]](Index l) {
          const double square = (z[l] - mean[l]) * (z[l] - mean[l]) * precision;
          return 1 + (square > 0 ? std::min(square, kLargest) : 0);  // NaN gives 1
        };
        double logs = 0;
        for (Index l = 0; l < m;) {
          double products[kLanes] = {1, 1, 1, 1};
          const Index last = std::min(l + kTermsAProduct, m);
          for (; l + kLanes <= last; l += kLanes) {
            for (Index lane = 0; lane < kLanes; ++lane) products[lane] *= term(l + lane);
          }
          for (; l < last; ++l) products[0] *= term(l);
          logs += std::log(products[0] * products[1] * products[2] * products[3]);
        }
        out[i][k] =
            (model.freedom + 1) / 2 * logs + static_cast<double>(seen) * model.log_scales[j];
      }
    }
  });
}

}  // namespace unshuffle
