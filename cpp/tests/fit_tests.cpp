// The loops of `fit`: candidates, offsets, averages and drawn pairings.
#include <cmath>
#include <numeric>

#include "checks.hpp"
#include "core/fit/averages.hpp"
#include "core/fit/balance.hpp"
#include "core/fit/candidates.hpp"
#include "core/fit/matchings.hpp"
#include "core/fit/offsets.hpp"

namespace unshuffle {
namespace {

void test_candidates(Index n, Index pool, Index width) {
  const RandomSide left(n, 3, n), right(pool, 3, pool);
  const OneBlock all(n), members(pool);
  Vector<Id> columns(n * width);
  Vector<std::int64_t> keys(all.members.begin(), all.members.end());
  Vector<double> weights(n * width), move(weights), pair(weights), zeros(pool, 0.0), scales(n, 1.0);
  Vector<double> never(n, -kInfinity), stay(n), alone(n), totals(n, 0.0);
  const PairScore score{left.side, right.side};
  const Table<const Id> listed{columns.data(), n, width};
  Context context(kThreads);
  sample_candidates(score, all.view(), members.view(),
                    {all.members.data(), keys.data(), zeros.data(), 1},
                    {{columns.data(), n, width}, {weights.data(), n, width}}, context);
  score_candidates(score, listed, {move.data(), n, width}, context);
  double sampled = 0, exact = 0;
  for (Index k = 0; k < move.size(); ++k) sampled += std::exp(weights[k] - move[k]);
  for (Index k = 0; k < n * pool; ++k)
    exact += std::exp(-pair_cost(left.side, k / pool, right.side, k % pool));
  check(std::abs(sampled / exact - 1) < 0.05, "the candidates stand for all pairs");
  if (pool > n) return;

  balance({listed,
           {weights.data(), n, width},
           {move.data(), n, width},
           zeros.data(),
           zeros.data(),
           never.data()},
          all.view(), all.view(), n, {2000, 1e-9, false},
          {{pair.data(), n, width}, stay.data(), alone.data(), scales.data()}, context);
  for (Index k = 0; k < pair.size(); ++k) totals[std::max(columns[k], 0)] += pair[k];
  check(std::all_of(totals.begin(), totals.end(), [](double t) { return std::abs(t - 1) < 1e-3; }),
        "each column is used once");
}

void test_offsets(Index n) {
  constexpr Index kStates = 3;
  Vector<double> fits(n * kStates, -2.0), ends(kStates, 0.0), chances(n);
  Vector<Id> expected(n, 1), path(n);
  std::fill(expected.begin() + n / 2, expected.end(), 2);
  for (Index i = 0; i < n; ++i) fits[i * kStates + expected[i]] = 3;
  Context context(kThreads);
  follow_offsets({{fits.data(), n, kStates}, ends.data(), ends.data(), -4.0}, path.data(),
                 chances.data(), context);
  check(path == expected, "the path follows the best offsets");
  check(*std::min_element(chances.begin(), chances.end()) > 0.9, "and is nearly sure of each");
}

void test_averages(Index n, Index pool, Index width) {
  const RandomSide left(n, 3, n), right(pool, 3, pool);
  const std::int64_t rows[] = {0, n / 3, n / 3, n}, columns[] = {0, 1, 2, pool};
  const Vector<double> values = uniforms(pool * width);
  Vector<double> log_means(n), means(n * width);
  Context context(kThreads);
  average_over_windows(left.side, right.side, {rows, columns, 3}, {values.data(), pool, width},
                       log_means.data(), {means.data(), n, width}, context);
  double worst = 0;
  for (Index i = 0; i < n; ++i) {
    const Index window = i < n / 3 ? 0 : 2, first = columns[window], last = columns[window + 1];
    double total = 0, weighted = 0;
    for (Index j = first; j < last; ++j) {
      const double weight = std::exp(-pair_cost(left.side, i, right.side, j));
      total += weight;
      if (width > 0) weighted += weight * values[j * width];
    }
    const double mean = total / static_cast<double>(last - first);
    worst = std::max(worst, std::abs(log_means[i] - std::log(mean)));
    if (width > 0) worst = std::max(worst, std::abs(means[i * width] - weighted / total));
  }
  check(worst < 1e-10, "the averages are those over each window");
}

// Rows 2k and 2k + 1 share two columns, and take them crosswise with the chance 1 / 10.
void test_matchings(Index n) {
  Vector<std::int64_t> starts(n + 1);
  Vector<Id> columns(2 * n), slots(2 * n, kNone);
  Vector<double> weights(2 * n), alone(n, -40), free(n, 1), scales(n, 1), shares(2 * n);
  for (Index e = 0; e < 2 * n; ++e) {
    starts[e / 2 + 1] = e + 1;
    columns[e] = static_cast<Id>(e / 2 ^ e % 2);
    weights[e] = e % 2 == 0 ? std::log(3.0) : 0;
  }
  Context context(kThreads);
  const Graph graph{starts.data(), columns.data(), weights.data(), alone.data(), free.data(), n, n};
  sample_matchings(graph, {20, 10, 10 + 40000 / n, 1}, {{slots.data(), 2, n}, scales.data()},
                   shares.data(), context);
  double crossed = 0;
  for (Index i = 0; i < n; ++i) crossed += shares[2 * i + 1] / static_cast<double>(n);
  check(std::abs(crossed - 0.1) < 0.01, "pairings are drawn by their weights");
}

}  // namespace

void test_fit() {
  test_candidates(20, 20, 32);
  test_candidates(700, 700, 32);
  test_candidates(3300, 3300, 64);
  test_candidates(300, 12001, 32);
  test_offsets(1);
  test_offsets(70000);
  test_matchings(2);
  test_matchings(110000);
  test_averages(10, 7, 0);
  test_averages(2000, 301, 5);
}

}  // namespace unshuffle
