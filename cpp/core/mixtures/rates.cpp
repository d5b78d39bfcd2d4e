#include "core/mixtures/rates.hpp"

#include <algorithm>
#include <cmath>

namespace unshuffle {
namespace {

// Each row's factor is at least exp(-20), so a product of this many is far from underflow.
constexpr Index kRowsPerRateProduct = 32;
constexpr Index kRowsATask = 8192;

}  // namespace

void rate_loglik(const double* ratios, Index rows, const double* levels, Index count, double* out,
                 Context& context) {
  Vector<double> moving(count), staying(count), sums(ceil_div(rows, kRowsATask) * count, 0.0);
  for (Index g = 0; g < count; ++g) {
    moving[g] = 1 / (1 + std::exp(-levels[g]));
    staying[g] = 1 / (1 + std::exp(levels[g]));
  }
  context.for_ranges(
      rows, kRowsATask, static_cast<double>(rows * count), [&](Index begin, Index end) {
        double* own = &sums[begin / kRowsATask * count];
        Vector<double> products(count);
        for (Index first = begin; first < end; first += kRowsPerRateProduct) {
          std::fill(products.begin(), products.end(), 1.0);
          double taken_out = 0;
          for (Index i = first; i < std::min(first + kRowsPerRateProduct, end); ++i) {
            const double lesser = std::exp(-std::abs(ratios[i]));
            const double home = ratios[i] > 0 ? 1 : lesser, anywhere = ratios[i] > 0 ? lesser : 1;
            taken_out += std::max(ratios[i], 0.0);
            for (Index g = 0; g < count; ++g)
              products[g] *= staying[g] * home + moving[g] * anywhere;
          }
          for (Index g = 0; g < count; ++g) own[g] += std::log(products[g]) + taken_out;
        }
      });
  std::fill_n(out, count, 0.0);
  for (Index k = 0; k < sums.size(); ++k) out[k % count] += sums[k];
}

}  // namespace unshuffle
