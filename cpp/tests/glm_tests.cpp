// IRLS, a GLM's costs and its sandwich sums.
#include <cmath>
#include <numeric>

#include "checks.hpp"
#include "core/glm/cost_factors.hpp"
#include "core/glm/irls.hpp"
#include "core/sandwich/sums.hpp"

namespace unshuffle {
namespace {

// The model fits each row exactly, and its first response is Gaussian with row 0 missing.
void test_sandwich(const Fitted& model) {
  const Index n = model.responses.rows, m = model.beta.rows, rank = model.rank();
  const Vector<Id> own = sequence(n), blocks(n, 0);
  const Vector<double> halves(n, 0.5), steps(2 * m * rank, 0.0);
  Vector<std::int64_t> starts(n + 1);
  std::iota(starts.begin(), starts.end(), 0);
  const Pairs pairs{starts.data(), own.data(), halves.data(), n};
  const Strided mean{halves.data(), 0, 0};
  const Mixed mixed{own.data(),    own.data(), halves.data(), halves.data(),
                    blocks.data(), mean,       mean,          n};
  const ScoreLayout layout{3, false, {halves.data(), n, 1}};
  const Index size = layout.size(rank), square = rank * rank;
  Vector<double> plain(m * (rank + square)), both(m * (2 * rank + square)),
      products(3 * m * square);
  Vector<double> scatters(ceil_div(m, 3) * 2 * size * size);
  Context context(kThreads);
  sum_equations(model, pairs, {plain.data(), m, rank + square}, context);
  sum_mixed_equations(model, mixed, {both.data(), m, 2 * rank + square}, context);
  sum_mixed_products(model, mixed, {steps.data(), m, 2 * rank}, {products.data(), m, 3 * square},
                     context);
  sum_scatters(model, pairs, layout, {scatters.data(), ceil_div(m, 3), 2 * size * size}, context);
  const double squares =
      std::inner_product(model.basis[0] + 1, model.basis[0] + n, model.basis[0] + 1, 0.0);
  check(std::abs(plain[rank] - squares / 2) + std::abs(both[2 * rank] - squares / 2) < 1e-8,
        "the information is the weighted scatter of X");
  check(std::abs(plain[0]) + products[0] + scatters[0] < 1e-8, "an exact fit has no score");
  check(scatters[size * size - 1] == 2 * scatters[2 * size * size - 1],
        "a pair's chance counts once in its scatter, and twice in its row's");
}

// Responses equal to their means must be fitted exactly, and cost nothing on their own rows.
void test_glm(Index rows, Index rank) {
  constexpr Index m = 10;
  Vector<double> basis = uniforms(rank * rows), truth = uniforms(m * rank), y(rows * m);
  Vector<double> design(rows * rank), counts(m, static_cast<double>(rows - 1));
  Vector<Family> families(m);
  for (double& value : basis) value = 2 * value - 1;
  for (Index l = 0; l < m; ++l) {
    families[l] = static_cast<Family>(l % 5);
    for (Index i = 0; i < rows; ++i) {
      double eta = 0;
      for (Index a = 0; a < rank; ++a)
        eta += truth[l * rank + a] * (design[i * rank + a] = basis[a * rows + i]);
      y[i * m + l] = families[l] == Family::gaussian   ? eta
                     : families[l] == Family::binomial ? 1 / (1 + std::exp(-eta))
                                                       : std::exp(eta);
    }
    y[l * m + l] = kNaN;
  }
  const Responses responses{{y.data(), m, 1}, {}, {}, families.data(), rows, m};
  Vector<double> beta(m * rank), dispersion(m, 1.0), deviance(m), zeros(m, 0.0);
  Vector<Status> status(m);
  Vector<Id> iterations(m);
  Context context(kThreads);
  fit_glms({{basis.data(), rank, rows}, responses, nullptr, {}}, counts.data(), counts.data(), {},
           {{beta.data(), m, rank},
            dispersion.data(),
            deviance.data(),
            {},
            status.data(),
            iterations.data()},
           context);
  check(std::equal(beta.begin(), beta.end(), truth.begin(),
                   [](double a, double b) { return std::abs(a - b) < 1e-6; }),
        "IRLS recovers the coefficients");
  test_sandwich({{basis.data(), rank, rows},
                 nullptr,
                 responses,
                 nullptr,
                 {truth.data(), m, rank},
                 dispersion.data()});

  const Vector<Id> slots = sequence(m);
  std::fill(dispersion.begin(), dispersion.end(), 1.0);
  const CostModel model{
      families.data(), {truth.data(), m, rank}, zeros.data(), dispersion.data(), slots.data()};
  Vector<double> u(rows * (rank + m)), v(u), u_term(rows), v_term(rows), saturated(rows);
  response_side(model, responses, nullptr, {{u.data(), rows, rank + m}, u_term.data(), {}},
                saturated.data(), context);
  design_side(model, {design.data(), rows, rank}, {{v.data(), rows, rank + m}, v_term.data(), {}},
              context);
  const Side left{{u.data(), rows, rank + m}, u_term.data(), {}},
      right{{v.data(), rows, rank + m}, v_term.data(), {}};
  double worst = 0;
  for (Index i = 0; i < rows; ++i) worst = std::max(worst, std::abs(pair_cost(left, i, right, i)));
  check(worst < 1e-8, "a perfect fit has no cost");
}

}  // namespace

void test_glms() {
  test_glm(1501, 3);
  test_glm(1100, 18);
  test_glm(4500, 24);
}

}  // namespace unshuffle
