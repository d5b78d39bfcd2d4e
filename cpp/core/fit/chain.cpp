#include "core/fit/chain.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace unshuffle {
namespace {

constexpr Index kRowsBetweenPolls = 1 << 16;

// Scales the weights to sum to 1, and returns their sum before.
double normalise(double* weights, Index count) {
  const double total = std::accumulate(weights, weights + count, 0.0), scale = 1 / total;
  for (Index k = 0; k < count; ++k) weights[k] *= scale;
  return total;
}

}  // namespace

void likeliest_path(const HiddenChain& chain, Id* path, Context& context) {
  const Index n = chain.fits.rows, states = chain.fits.columns;
  Vector<double> best(chain.first, chain.first + states);
  Vector<Id> leaders(n);
  Vector<char> changed(n * states);
  const auto leader = [&] { return std::max_element(best.begin(), best.end()) - best.begin(); };
  for (Index i = 0; i < n; ++i) {
    if (i % kRowsBetweenPolls == 0) context.poll();
    leaders[i] = static_cast<Id>(leader());
    const double change = i > 0 ? chain.changes[i] : 0, scale = (1 - change) / best[leaders[i]];
    for (Index k = 0; k < states; ++k) {
      const double arriving = change * chain.shares[k], keeping = best[k] * scale;
      changed[i * states + k] = arriving > keeping;
      best[k] = std::max(arriving, keeping) * chain.fits[i][k];
    }
  }
  for (Index k = 0; k < states; ++k) best[k] *= chain.last[k];
  Id state = static_cast<Id>(leader());
  for (Index i = n; i-- > 0;) {
    path[i] = state;
    if (changed[i * states + state]) state = leaders[i];
  }
}

double smooth_states(const HiddenChain& chain, Table<double> chances, Context& context) {
  const Index n = chain.fits.rows, states = chain.fits.columns;
  double log_total = 0;
  for (Index i = 0; i < n; ++i) {
    if (i % kRowsBetweenPolls == 0) context.poll();
    const double* before = i > 0 ? chances[i - 1] : chain.first;
    const double change = i > 0 ? chain.changes[i] : 0;
    for (Index k = 0; k < states; ++k) {
      chances[i][k] = ((1 - change) * before[k] + change * chain.shares[k]) * chain.fits[i][k];
    }
    log_total += std::log(normalise(chances[i], states));
  }

  Vector<double> backward(chain.last, chain.last + states);
  for (Index i = n; i-- > 0;) {
    for (Index k = 0; k < states; ++k) chances[i][k] *= backward[k];
    const double total = normalise(chances[i], states);
    if (i == n - 1) log_total += std::log(total);
    for (Index k = 0; k < states; ++k) backward[k] *= chain.fits[i][k];
    normalise(backward.data(), states);
    const double change = chain.changes[i];
    const double fresh = std::inner_product(backward.begin(), backward.end(), chain.shares, 0.0);
    for (double& weight : backward) weight += change * (fresh - weight);
  }
  return log_total;
}

}  // namespace unshuffle
