#include "core/mixtures/binned_mixture.hpp"

#include <numeric>

#include "core/glm/cholesky.hpp"
#include "core/runtime/blas.hpp"

namespace unshuffle {
namespace {

constexpr Index kRounds = 4, kStepsARound = 25;  // the curvature is measured afresh in each round
constexpr double kSettled = 0.002;               // nats
// A moved row counts this much toward the curvature: where few rows stay, their blocks still
// inform.
constexpr double kMovedWeight = 0.14;
constexpr Index kRowsAProduct = 16, kMixtureTile = 256;

}  // namespace

BinnedMixture::BinnedMixture(BinChances& chances, const MixtureRows& rows, const NormalPrior& prior,
                             Context& context)
    : chances_(chances),
      rows_(rows),
      prior_(prior),
      context_(context),
      anywhere_(rows.count),
      mixed_(rows.count),
      weights_(chances.values().size()) {}

double BinnedMixture::evaluate(const double* theta, double* gradient) {
  context_.poll();
  chances_.evaluate(theta, context_);
  const double* values = chances_.values().data();
  const std::int64_t* starts = rows_.cell_starts;
  const auto size = [&](Index c) { return static_cast<double>(starts[c + 1] - starts[c]); };
  // Without windows, all rows share one empty cell.
  Vector<double> means(rows_.cell_count + 1, 0.0), pulls(means);
  for (Index c = 0; c < rows_.cell_count; ++c) {
    means[c] = std::accumulate(values + starts[c], values + starts[c + 1], 0.0) / size(c);
  }
  double loglik = 0, product = 1;
  for (Index i = 0; i < rows_.count; ++i) {
    const double rate = rows_.rates[i];
    anywhere_[i] = rows_.listed[i] * means[rows_.cells[i]] + rows_.unlisted[i];
    product *= mixed_[i] = (1 - rate) * values[i] + rate * anywhere_[i];
    const double inverse = 1 / mixed_[i];
    weights_[i] = (1 - rate) * inverse;
    pulls[rows_.cells[i]] += rate * rows_.listed[i] * inverse;
    if (i % kRowsAProduct == 0 || i == rows_.count - 1) loglik += std::log(product), product = 1;
  }
  for (Index c = 0; c < rows_.cell_count; ++c) {
    std::fill(weights_.data() + starts[c], weights_.data() + starts[c + 1], pulls[c] / size(c));
  }
  chances_.gradient(weights_.data(), gradient);
  for (Index k = 0; k < chances_.parameters(); ++k) {
    const double gap = theta[k] - prior_.means[k];
    gradient[k] -= prior_.precisions[k] * gap;
    loglik -= prior_.precisions[k] * gap * gap / 2;
  }
  return loglik;
}

void BinnedMixture::rate_scores(double* out) const {
  for (Index i = 0; i < rows_.count; ++i) {
    out[i] = (anywhere_[i] - chances_.values()[i]) / mixed_[i];
  }
}

void BinnedMixture::covariance(Table<double> out) const {
  const Index size = out.rows;
  Vector<double> scores(kMixtureTile * size), packed;
  std::fill_n(out.data, size * size, 0.0);
  for (Index first = 0; first < rows_.count; first += kMixtureTile) {
    const Index count = std::min(kMixtureTile, rows_.count - first);
    for (Index i = first; i < first + count; ++i) {
      double* own = &scores[(i - first) * size];
      chances_.score(i, own);
      const double stay = weights_[i] * chances_.values()[i];
      const double weight = std::max(stay, kMovedWeight * rows_.rates[i]);
      for (Index k = 0; k < size; ++k) own[k] *= weight;
    }
    multiply<double>(size, size, count, {scores.data(), size, true}, {scores.data(), size}, 1,
                     out.data, size);
  }
  for (Index a = 0; a < size; ++a) {
    out[a][a] += prior_.precisions[a] + 1e-9 * out[a][a];
    packed.insert(packed.end(), out[a] + a, out[a] + size);
  }
  Cholesky factor;
  factor.factor(packed.data(), size, {});
  for (Index a = 0; a < size; ++a) {
    for (Index b = 0; b < size; ++b) out[a][b] = a == b;
    factor.solve(out[a]);
  }
}

Ascent BinnedMixture::maximise(double* theta) {
  const Index size = chances_.parameters();
  Vector<double> guess(size * size), gradient(size);
  const Objective objective = [this](const double* at, double* out) { return evaluate(at, out); };
  Ascent found{0, 0, false};
  for (Index round = 0; round < kRounds && !found.settled; ++round) {
    evaluate(theta, gradient.data());
    covariance({guess.data(), size, size});
    const Index before = found.steps;
    found =
        unshuffle::maximise(objective, theta, {guess.data(), size, size}, kSettled, kStepsARound);
    found.steps += before;
  }
  return found;
}

}  // namespace unshuffle
