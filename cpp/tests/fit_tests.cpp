// The loops of `fit`: candidates, the hidden chain and drawn pairings.
#include <cmath>
#include <numeric>

#include "checks.hpp"
#include "core/fit/balance.hpp"
#include "core/fit/candidates.hpp"
#include "core/fit/chain.hpp"
#include "core/fit/matchings.hpp"
#include "core/links/choices.hpp"
#include "core/links/graph.hpp"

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

  const bool optional = false;
  balance({listed,
           {weights.data(), n, width},
           {move.data(), n, width},
           zeros.data(),
           zeros.data(),
           never.data()},
          all.view(), all.view(), n, {2000, 1e-9, &optional},
          {{pair.data(), n, width}, stay.data(), alone.data(), scales.data()}, context);
  for (Index k = 0; k < pair.size(); ++k) totals[std::max(columns[k], 0)] += pair[k];
  check(std::all_of(totals.begin(), totals.end(), [](double t) { return std::abs(t - 1) < 1e-3; }),
        "each column is used once");
}

void test_chain(Index n) {
  constexpr Index kStates = 3;
  Vector<double> fits(n * kStates, 0.1), even(kStates, 1.0 / kStates), changes(n, 0.05),
      chances(fits);
  Vector<Id> expected(n, 1), path(n);
  std::fill(expected.begin() + n / 2, expected.end(), 2);
  for (Index i = 0; i < n; ++i) fits[i * kStates + expected[i]] = 20;
  Context context(kThreads);
  const HiddenChain chain{
      {fits.data(), n, kStates}, even.data(), even.data(), changes.data(), even.data()};
  likeliest_path(chain, path.data(), context);
  smooth_states(chain, {chances.data(), n, kStates}, context);
  check(path == expected, "the path follows the best states");
  check(chances[(n - 1) * kStates + 2] > 0.9, "and is nearly sure of the last");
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

// Rows 2k and 2k + 1 each list column k alone, at odds of 2 and 1.
void test_links(Index n) {
  Vector<std::int64_t> starts(n + 1);
  Vector<Id> columns(n);
  Vector<double> odds(n), offers(n, 0.0), chances(n), quantiles(n), ones(n, 1.0);
  std::iota(starts.begin(), starts.end(), 0);
  for (Index e = 0; e < n; ++e) {
    columns[e] = static_cast<Id>(e / 2);
    odds[e] = e % 2 == 0 ? std::log(2.0) : 0;
  }
  Context context(kThreads);
  const Links links{starts.data(), columns.data(), n, n / 2};
  propagate(links, odds.data(), 5, offers.data(), chances.data(), context);
  check(std::abs(chances[n - 2] - 0.5) + std::abs(chances[n - 1] - 0.25) < 1e-9,
        "rivals share their column");
  log_quantiles(links, odds.data(), quantiles.data(), context);
  check(std::abs(std::exp(quantiles[n - 2]) - 0.5) < 1e-9, "a weaker rival counts by its odds");

  double theta = 0, score, scatter, complete, slope;
  sum_choices({starts.data(), n, {ones.data(), n, 1}, odds.data()}, &theta, chances.data(),
              {&score, {&scatter, 1, 1}, {&complete, 1, 1}, &slope}, context);
  check(std::abs(score / static_cast<double>(n) + 5.0 / 24) < 1e-9, "conflicts lower the level");
}

}  // namespace

void test_fit() {
  test_candidates(20, 20, 32);
  test_candidates(700, 700, 32);
  test_candidates(3300, 3300, 64);
  test_candidates(300, 12001, 32);
  test_chain(1);
  test_chain(70000);
  test_matchings(2);
  test_matchings(110000);
  test_links(2);
  test_links(110000);
}

}  // namespace unshuffle
