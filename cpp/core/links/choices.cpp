#include "core/links/choices.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace unshuffle {
namespace {

void add(const double* values, double weight, Index size, double* out) {
  for (Index a = 0; a < size; ++a) out[a] += weight * values[a];
}

void add_square(const double* values, double weight, Table<double> out) {
  for (Index a = 0; a < out.rows; ++a) add(values, weight * values[a], out.rows, out[a]);
}

}  // namespace

void LinkChoices::chances(Index i, const double* theta, double* out) const {
  const Index first = starts[i], count = starts[i + 1] - first;
  double top = 0;
  for (Index k = 0; k < count; ++k) {
    out[k] = std::inner_product(theta, theta + features.columns, features[first + k],
                                offsets[first + k]);
    top = std::max(top, out[k]);
  }
  double total = std::exp(-top);
  for (Index k = 0; k < count; ++k) total += out[k] = std::exp(out[k] - top);
  for (Index k = 0; k < count; ++k) out[k] /= total;
}

void sum_choices(const LinkChoices& choices, const double* theta, const double* chances,
                 const ChoiceSums& out, Context& context) {
  const Index size = choices.features.columns;
  for (double* sums : {out.score, out.slope}) std::fill_n(sums, size, 0.0);
  for (double* sums : {out.scatter.data, out.complete.data}) std::fill_n(sums, size * size, 0.0);
  Vector<double> own, expected, seen;
  double squares = 1e-9;
  for (Index i = 0; i < choices.rows; ++i) {
    if (i % 4096 == 0) context.poll();
    const Index first = choices.starts[i], count = choices.starts[i + 1] - first;
    own.resize(count), expected.assign(size, 0.0), seen.assign(size, 0.0);
    choices.chances(i, theta, own.data());
    double square = 0;
    for (Index k = 0, e = first; k < count; ++k, ++e) {
      const double* features = choices.features[e];
      add(features, own[k], size, expected.data());
      add(features, chances[e], size, seen.data());
      add(features, chances[e] * chances[e], size, out.slope);
      add_square(features, own[k], out.complete);
      square += chances[e] * chances[e];
    }
    squares += square;
    add(seen.data(), -square, size, out.slope);
    add_square(expected.data(), -1, out.complete);
    add(expected.data(), -1, size, seen.data());
    add(seen.data(), 1, size, out.score);
    add_square(seen.data(), 1, out.scatter);
  }
  for (Index a = 0; a < size; ++a) out.slope[a] /= squares;
}

void pull_back(const LinkChoices& choices, const double* chances, const double* slopes,
               double* gradient) {
  const Index size = choices.features.columns;
  std::fill_n(gradient, size, 0.0);
  for (Index i = 0; i < choices.rows; ++i) {
    const Index first = choices.starts[i], last = choices.starts[i + 1];
    const double mean = std::inner_product(chances + first, chances + last, slopes + first, 0.0);
    for (Index e = first; e < last; ++e) {
      add(choices.features[e], chances[e] * (slopes[e] - mean), size, gradient);
    }
  }
}

}  // namespace unshuffle
