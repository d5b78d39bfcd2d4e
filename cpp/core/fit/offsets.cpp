#include "core/fit/offsets.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/simd/kernels.hpp"

namespace unshuffle {
namespace {

constexpr Index kRowsBetweenPolls = 1 << 16;

void likeliest_path(const OffsetChain& chain, Id* path, Context& context) {
  const Index n = chain.fits.rows, states = chain.fits.columns;
  Vector<double> best(chain.first, chain.first + states);
  Vector<Id> leaders(n);
  Vector<char> changed(n * states);
  const auto leader = [&] { return std::max_element(best.begin(), best.end()) - best.begin(); };
  for (Index i = 0; i < n; ++i) {
    if (i % kRowsBetweenPolls == 0) context.poll();
    leaders[i] = static_cast<Id>(leader());
    const double arriving = best[leaders[i]] + chain.change;
    for (Index k = 0; k < states; ++k) {
      const bool changes = i > 0 && arriving > best[k];
      changed[i * states + k] = changes;
      best[k] = (changes ? arriving : best[k]) + chain.fits[i][k];
    }
  }
  for (Index k = 0; k < states; ++k) best[k] += chain.last[k];
  Id state = static_cast<Id>(leader());
  for (Index i = n; i-- > 0;) {
    path[i] = state;
    if (changed[i * states + state]) state = leaders[i];
  }
}

// Scales the weights to sum to 1, and returns their sum before.
double normalise(Vector<double>& weights) {
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (double& weight : weights) weight /= total;
  return total;
}

Vector<double> exponentials(const double* logs, Index count) {
  Vector<double> values(logs, logs + count);
  kernels().exp(values.data(), count);
  return values;
}

}  // namespace

double follow_offsets(const OffsetChain& chain, Id* path, double* chances, Context& context) {
  const Index n = chain.fits.rows, states = chain.fits.columns;
  likeliest_path(chain, path, context);
  const Vector<double> fits = exponentials(chain.fits[0], n * states);
  const double change = std::exp(chain.change);
  const auto step = [change](Vector<double>& weights) {
    for (double& weight : weights) weight += change * (1 - weight);
  };

  Vector<double> forward(n * states), weights = exponentials(chain.first, states);
  double log_total = 0;
  for (Index i = 0; i < n; ++i) {
    if (i % kRowsBetweenPolls == 0) context.poll();
    if (i > 0) step(weights);
    for (Index k = 0; k < states; ++k) weights[k] *= fits[i * states + k];
    log_total += std::log(normalise(weights));
    std::copy(weights.begin(), weights.end(), forward.data() + i * states);
  }

  Vector<double> backward = exponentials(chain.last, states);
  log_total += std::log(std::inner_product(weights.begin(), weights.end(), backward.begin(), 0.0));
  for (Index i = n; i-- > 0;) {
    const double* own = forward.data() + i * states;
    chances[i] = own[path[i]] * backward[path[i]] /
                 std::inner_product(backward.begin(), backward.end(), own, 0.0);
    for (Index k = 0; k < states; ++k) backward[k] *= fits[i * states + k];
    normalise(backward);
    step(backward);
  }
  return log_total;
}

}  // namespace unshuffle
