// The mixtures of `fit`, its cross-fitting and Cox's likelihood, at sizes that cross their tiles.
#include <cmath>
#include <memory>
#include <numeric>

#include "checks.hpp"
#include "core/crossfit/folds.hpp"
#include "core/crossfit/ranks.hpp"
#include "core/glm/cox.hpp"
#include "core/mixtures/binned_mixture.hpp"
#include "core/mixtures/family_mixture.hpp"
#include "core/mixtures/rates.hpp"

namespace unshuffle {
namespace {

bool near(double a, double b, double share = 1e-8) {
  return std::abs(a - b) <= share * (1 + std::abs(b));
}

void test_windows(Index n, Index pool) {
  const RandomSide left(n, 3, n), right(pool, 3, pool);
  const std::int64_t rows[] = {0, n / 3, n / 3, n}, columns[] = {0, 1, 2, pool};
  Vector<double> log_means(n);
  Context context(kThreads);
  average_over_windows(left.side, right.side, {rows, columns, 3}, log_means.data(), context);
  double total = 0;
  for (Index j = 2; j < pool; ++j) total += std::exp(-pair_cost(left.side, n - 1, right.side, j));
  check(near(log_means[n - 1], std::log(total / static_cast<double>(pool - 2))),
        "an average is over its window");

  const double levels[] = {-16, 0};
  double curve[2], expected = 0;
  rate_loglik(log_means.data(), n, levels, 2, curve, context);
  for (const double ratio : log_means) expected += std::log((std::exp(ratio) + 1) / 2);
  check(near(curve[1], expected), "the rate's log-likelihood is a sum over the rows");
}

void test_family(Index n, Family family) {
  const Vector<double> x = uniforms(n), ones(n, 1.0), zeros(n, 0.0);
  const Vector<Id> homes = sequence(n);
  const std::unique_ptr<bool[]> whole(new bool[n]());
  const std::int64_t starts[] = {0, n / 2, n};
  const double beta = 0.5;
  Vector<double> ratios(n), stay(n), scores(2 * n), terms(2 * n), eta(3 * n), by_eta(3 * n),
      unseen(4, 0.0);
  Context context(kThreads);
  family_scores({&family, {&beta, 1, 1}, ones.data(), zeros.data(), {x.data(), 1, n}, nullptr},
                {{ones.data(), n, 1},
                 {ones.data(), n, 1},
                 homes.data(),
                 zeros.data(),
                 x.data(),
                 whole.get(),
                 homes.data(),
                 static_cast<double>(n)},
                {starts, starts, 2},
                {ratios.data(),
                 stay.data(),
                 {scores.data(), n, 2},
                 {terms.data(), n, 2},
                 {eta.data(), 3 * n, 1},
                 {by_eta.data(), 3 * n, 1},
                 {unseen.data(), 2, 2}},
                context);
  double total = 0;
  for (const double ratio : ratios) total += std::exp(ratio);
  check(near(total, static_cast<double>(n)), "with equal responses, the ratios have the mean 1");
}

void test_binned(Index n, Link link) {
  const double spans[] = {0, 0, 1, 0, 1, 1, 1, 0, 1, 1, 0, 0}, scales[] = {1, 1, 1};
  const Vector<double> x = uniforms(n), rates(n, 0.1), listed(n, 0.5), unlisted(n, 0.5 / 3);
  Vector<Id> rows(n + 3), bins(n + 3), cells(n);
  for (Index e = 0; e < n + 3; ++e) {
    rows[e] = static_cast<Id>(e % n);
    bins[e] = e < n ? static_cast<Id>(std::fmod(2 * x[e] + static_cast<double>(e % 2), 3))
                    : static_cast<Id>(e - n);
  }
  std::copy_n(bins.begin(), n, cells.begin());
  const std::int64_t starts[] = {n, n + 1, n + 2, n + 3};
  const Bins form{link, {spans, 6, 2}, scales, true};
  const BinDesign design{{x.data(), n, 1}, {x.data(), n, 1}};
  const Vector<double> means(8, 0.0), precisions(8, 1.0);
  Vector<double> theta(means), gradient(8), table(3 * n);
  Context context(kThreads);
  BinChances chances(form, design, {rows.data(), bins.data(), n + 3});
  BinnedMixture mixture(chances,
                        {n, rates.data(), listed.data(), unlisted.data(), cells.data(), starts, 3},
                        {means.data(), precisions.data()}, context);
  const double before = mixture.evaluate(theta.data(), gradient.data());
  check(mixture.maximise(theta.data()).value > before, "BFGS climbs");
  binned_table(form, design, theta.data(), {table.data(), n, 3}, context);
  const double* last = &table[3 * (n - 1)];
  check(near(std::exp(last[0]) + std::exp(last[1]) + std::exp(last[2]), 1, 1e-6),
        "the bins' chances add up to 1");
}

void test_cross_fitting(Index n) {
  const Vector<double> x = uniforms(n * 9), identity = {1, 1};
  Vector<double> scores(n * 9), sums(2 * 4), distances(n);
  Vector<Id> rows = sequence(n), folds(n);
  for (Index i = 0; i < n; ++i) folds[i] = static_cast<Id>(i % 2);
  Context context(kThreads);
  normal_scores({x.data(), 9, 1}, {scores.data(), n, 9}, context);
  check((scores[8] < scores[17]) == (x[8] < x[17]), "normal scores keep the order");
  const FoldedPairs pairs{{x.data(), n, 1}, {scores.data(), n, 1}, rows.data(),
                          rows.data(),      folds.data(),          n};
  fold_products(pairs, nullptr, 2, sums.data(), context);
  fold_distances(pairs, 1, {identity.data(), identity.data(), 1}, distances.data(), context);
  check(near(sums[0] + sums[3] - 2 * sums[1] + sums[4] + sums[7] - 2 * sums[5],
             std::accumulate(distances.begin(), distances.end(), 0.0)),
        "the folds' products give the distances");
}

void test_cox(Index n) {
  const Vector<double> x = uniforms(n), zeros(n, 0.0), ones(n, 1.0);
  const std::unique_ptr<bool[]> events(new bool[n]);
  Vector<std::int64_t> steps(n), entries(n);
  for (Index e = 0; e < n; ++e) steps[e] = e % 8, events[e] = e % 8 > 0 && e % 3 > 0;
  for (Index e = 0; e < n; ++e) entries[e] = e % 5 > 0 ? 0 : steps[e] / 2;
  const double beta = 0.3;
  const PartialLikelihood likelihood(
      {entries.data(), steps.data(), events.get(), 7, {x.data(), 1, n}, zeros.data(), ones.data()},
      &beta);
  double gradient = 0, hessian = 0, total = 0;
  Vector<double> scores(n * 4);
  likelihood.derivatives(&gradient, {&hessian, 1, 1});
  likelihood.scores({scores.data(), n, 4});
  for (Index e = 0; e < n; ++e) total += scores[4 * e];
  check(near(total, gradient) && hessian > 0, "the pairs' scores add up to the gradient");
}

}  // namespace

void test_mixtures() {
  test_windows(10, 7);
  test_windows(9000, 301);
  for (const Index n : {22, 9002}) {
    test_binned(n, Link::sinh_arcsinh);
    test_binned(n, Link::box_cox);
    test_cross_fitting(n);
    test_cox(n);
  }
  for (const Family family : {Family::gaussian, Family::poisson, Family::binomial, Family::gamma,
                              Family::negative_binomial}) {
    test_family(700, family);
  }
}

}  // namespace unshuffle
